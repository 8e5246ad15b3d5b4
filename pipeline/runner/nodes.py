"""The nodes that trials may use: those that are alive, and run the same code as the driver."""

import time
from collections.abc import Callable
from threading import Event
from typing import Any

import ray

from pipeline.runner.lifeline import ClusterLostError
from pipeline.runner.placement import Demand, Node, no_node_for
from pipeline.runner.versions import versions
from pipeline.trials.plan import Trial
from sqngd_engine.errors import InputError

NODE_LABEL = "ray.io/node-id"
# A silent node draws a warning after the first of these times, and is given up after the second.
SLOW_ANSWER_SECONDS, NO_ANSWER_SECONDS = 10, 120
PROBE_ATTEMPTS = 3
PORTS_ADVICE = "check its load, and that its worker ports (10002 to 19999 by default) are open"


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
            from pipeline.runner.versions import versions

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
        self._admitted: set[Node] = set()
        self._faults: dict[Node, str] = {}
        self._asked: dict[Node, tuple[Any, float]] = {}  # the answer to come, and since when
        self._unanswered: list[Node] = []
        self._slow: set[Node] = set()
        self._lost: list[Node] = []
        self.alive: list[Node] = []

    @property
    def checking(self) -> bool:
        now = time.monotonic()
        return any(now - since < NO_ANSWER_SECONDS for _, since in self._asked.values())

    def first_nodes(self, halted: Event) -> list[Node]:
        """Raises if a node has other code: at the start, the user is still there to mend that.

        A node that is much slower than the others holds nothing up, and joins when it answers.
        """
        nodes, last_joined = self.refresh(quietly=True), time.monotonic()
        while self.checking and not self._faults and not halted.is_set():
            if nodes and time.monotonic() > last_joined + SLOW_ANSWER_SECONDS:
                break
            ray.wait([answer for answer, _ in self._asked.values()], timeout=1)
            before, nodes = nodes, self.refresh(quietly=True)
            last_joined = last_joined if nodes == before else time.monotonic()
        if self._faults:
            raise InputError(
                f"{next(iter(self._faults.values()))}; install the same sqngd on every node. "
                "`sqngd doctor` lists them",
                "--address",
            )
        return nodes

    def refresh(self, quietly: bool = False) -> list[Node]:
        self.alive = [node for node in live_nodes() if node.cpus > 0]
        if self.embedded:
            return self.alive
        for node in self._admitted.difference(self.alive):
            self._admitted.remove(node)
            self._lost.append(node)
            self._warn(
                f"node {node_name(node)} has left the cluster; it is used again once Ray is "
                "started on it anew"
            )
        self._asked = {node: asked for node, asked in self._asked.items() if node in self.alive}
        for node in self.alive:
            if node in self._asked:
                self._collect(node, quietly)
            elif node not in self._admitted and node not in self._faults:
                self._asked[node] = ask_versions(node), time.monotonic()
        return [node for node in self.alive if node in self._admitted]

    def expel(self, node: Node, fault: str, quietly: bool = False) -> None:
        if node not in self._faults and not quietly:
            self._warn(f"node {node_name(node)} {fault}, so it gets no trials")
        self._admitted.discard(node)
        self._faults[node] = f"node {node_name(node)} {fault}"

    def why_no_node(self, trial: Trial, demand: Demand) -> InputError:
        """The spec is to blame only if no node that was or is there could hold the trial."""
        for node in filter(demand.fits, self.alive):
            fault = f"node {node_name(node)} does not answer; {PORTS_ADVICE}"
            if node in self._faults:
                fault = f"{self._faults[node]}; install the same sqngd on every node"
            return InputError(
                f"no usable node is left for a trial that needs {demand}: {fault}, check the "
                "nodes with `sqngd doctor`, and run the command again",
                "--address",
            )
        if lost := [node_name(node) for node in self._lost if demand.fits(node)]:
            names = ", ".join(lost[:3]) + ", …" * (len(lost) > 3)
            return ClusterLostError(f"every node that had {demand} has left: {names}")
        if not self.alive:
            return InputError(
                "no node of the cluster offers a CPU; start one with `ray start`, or add "
                "--wait-for-nodes",
                "--address",
            )
        return no_node_for(trial, demand, self.alive, self.embedded)

    def _collect(self, node: Node, quietly: bool) -> None:
        answer, since = self._asked[node]
        if not ray.wait([answer], timeout=0)[0]:
            if time.monotonic() - since > SLOW_ANSWER_SECONDS and node not in self._slow:
                self._slow.add(node)
                self._warn(
                    f"node {node_name(node)} has not answered in {SLOW_ANSWER_SECONDS} s, and gets "
                    f"no trials until it does; {PORTS_ADVICE}"
                )
            return
        del self._asked[node]
        try:
            fault = code_fault(ray.get(answer), self.versions)
        except ray.exceptions.RayError as error:
            self._unanswered.append(node)
            if self._unanswered.count(node) < PROBE_ATTEMPTS:
                self._asked[node] = ask_versions(node), since
                return
            fault = f"cannot start a worker ({type(error).__name__})"
        if fault is None:
            self._admitted.add(node)
        else:
            self.expel(node, fault, quietly)
