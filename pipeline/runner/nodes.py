"""The nodes that trials may use: those that are alive, and run the same code as the driver."""

from collections.abc import Callable
from typing import Any

import ray

from pipeline.runner.controller import NODE_LABEL
from pipeline.runner.placement import Demand, Node
from pipeline.versions import versions
from sqngd_engine.errors import InputError

FIRST_ANSWERS_SECONDS = 120
PROBE_ATTEMPTS = 3


def live_nodes() -> list[Node]:
    found = [
        Node(
            record["NodeID"],
            record["NodeManagerHostname"],
            record["Resources"].get("CPU", 0.0),
            record["Resources"].get("GPU", 0.0),
        )
        for record in ray.nodes()
        if record["Alive"]
    ]
    return sorted(found, key=lambda node: (node.host, node.id))


def node_name(node: Node) -> str:
    return f"{node.host} ({node.id[:8]})"


def ask_versions(node: Node) -> Any:
    """A reference to the node's answer, which is {"error": cause} if it cannot import sqngd."""

    def report() -> dict[str, str]:  # sent by value, so it needs nothing to be installed there
        try:
            from pipeline.versions import versions

            return versions()
        except Exception as error:
            return {"error": f"{type(error).__name__}: {error}"}

    # A fresh process, since an idle one may have imported code that has since been replaced.
    return ray.remote(num_cpus=0, max_calls=1, label_selector={NODE_LABEL: node.id})(
        report
    ).remote()


def code_fault(theirs: dict[str, str], ours: dict[str, str]) -> str | None:
    if "error" in theirs:
        return f"cannot load sqngd ({theirs['error']})"
    if theirs.get("code") != ours["code"]:
        return (
            f"has another version of the code (sqngd {theirs.get('sqngd')}, source "
            f"{theirs.get('code')}; the driver has {ours['sqngd']}, {ours['code']})"
        )
    return None


class Roster:
    """A node joins once it has shown its code to be the driver's. Embedded Ray needs no proof."""

    def __init__(self, embedded: bool, warn: Callable[[str], None]) -> None:
        self.embedded, self._warn = embedded, warn
        self.versions = versions()
        self._admitted: set[str] = set()
        self._faults: dict[str, str] = {}
        self._asked: dict[Node, Any] = {}
        self._unanswered: list[str] = []
        self.alive: list[Node] = []

    @property
    def checking(self) -> bool:
        return bool(self._asked)

    def first_nodes(self) -> list[Node]:
        """A mismatch at the start is refused, since someone is there to mend it."""
        self.refresh(quietly=True)
        if answers := list(self._asked.values()):
            ray.wait(answers, num_returns=len(answers), timeout=FIRST_ANSWERS_SECONDS)
        nodes = self.refresh(quietly=True)
        if self._faults:
            first, *others = self._faults.values()
            more = f", and {len(others)} more nodes do not match" if others else ""
            raise InputError(
                f"{first}{more}; install the same sqngd on every node. `sqngd doctor` lists them",
                "--address",
            )
        return nodes

    def refresh(self, quietly: bool = False) -> list[Node]:
        self.alive = [node for node in live_nodes() if node.cpus > 0]
        if self.embedded:
            return self.alive
        self._asked = {node: answer for node, answer in self._asked.items() if node in self.alive}
        for node in self.alive:
            if node in self._asked:
                self._collect(node, quietly)
            elif node.id not in self._admitted and node.id not in self._faults:
                self._asked[node] = ask_versions(node)
        return [node for node in self.alive if node.id in self._admitted]

    def expel(self, node: Node, fault: str, quietly: bool = False) -> None:
        if node.id not in self._faults and not quietly:
            self._warn(f"node {node_name(node)} {fault}, so it gets no trials")
        self._admitted.discard(node.id)
        self._faults[node.id] = f"node {node_name(node)} {fault}"

    def blame_expelled(self, demand: Demand) -> None:
        """Raise the fault of a node that would hold this demand, had it not been expelled."""
        for node in self.alive:
            if node.id in self._faults and demand.fits(node):
                raise InputError(
                    f"no usable node is left for a trial that needs {demand}: "
                    f"{self._faults[node.id]}; install the same sqngd on every node, check them "
                    "with `sqngd doctor`, and run the command again",
                    "--address",
                )

    def _collect(self, node: Node, quietly: bool) -> None:
        if not ray.wait([self._asked[node]], timeout=0)[0]:
            return
        try:
            fault = code_fault(ray.get(self._asked.pop(node)), self.versions)
        except ray.exceptions.RayError as error:
            self._unanswered.append(node.id)
            if self._unanswered.count(node.id) < PROBE_ATTEMPTS:
                self._asked[node] = ask_versions(node)
                return
            fault = f"cannot start a worker ({type(error).__name__})"
        if fault is None:
            self._admitted.add(node.id)
        else:
            self.expel(node, fault, quietly)
