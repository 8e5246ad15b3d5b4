"""Which trial goes to which node next. This is plain bookkeeping, with no call to Ray.

Ray Tune has one window of pending trials, in which GPU trials can hide CPU trials from idle nodes,
and it lets CPU trials take any core. So a trial is handed to Tune only when a node has room for it.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from itertools import count

from pipeline.plan import Resources, Trial
from sqngd_engine.errors import InputError

CARD_BYTES = 8e9  # the smallest card that the default shares allow for
SHARES = (0.25, 0.5)
SLACK = 1e-6


@dataclass(frozen=True)
class Node:
    id: str
    host: str
    cpus: float
    gpus: float


@dataclass(frozen=True)
class Demand:
    cpu: float
    gpu: float = 0.0

    def fits(self, node: Node) -> bool:
        return self.cpu <= node.cpus + SLACK and self.gpu <= node.gpus + SLACK

    def __str__(self) -> str:
        cores = f"{self.cpu:g} CPU"
        return f"{cores} + {self.gpu:g} GPU" if self.gpu else cores


@dataclass(frozen=True)
class Slot:
    node: Node
    demand: Demand


def demand_of(trial: Trial, nodes: Iterable[Node]) -> Demand:
    """What the spec asks for, or else a share of a GPU if the method and a node can use one."""
    asked = trial.resources or Resources()
    if asked.gpu is not None:
        return Demand(asked.cpu, asked.gpu)
    if trial.gpu_bytes is not None:
        need = trial.gpu_bytes / CARD_BYTES
        shared = Demand(asked.cpu, next((share for share in SHARES if need <= share), 1.0))
        if any(shared.fits(node) for node in nodes):
            return shared
    return Demand(asked.cpu)


def no_node_for(trial: Trial, demand: Demand, nodes: list[Node], embedded: bool) -> InputError:
    shapes = dict.fromkeys(str(Demand(node.cpus, node.gpus)) for node in nodes)
    fix = "attach to a cluster with --address" if embedded else "add --wait-for-nodes"
    return InputError(
        f"a trial needs {demand}, and no node has that (nodes: {'; '.join(shapes) or 'none'}); "
        f"ask for less in the spec, or {fix}",
        f"resources.{trial.method}",
    )


class Placement:
    """A queue for each kind of demand, longest trial first, and what is in use on each node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._queues: dict[Demand, list[tuple[float, int, Trial]]] = {}
        self._in_use: dict[str, Counter[Demand]] = defaultdict(Counter)
        self._running: Counter[Demand] = Counter()
        self._arrivals = count()
        self._shapes: list[Node] = []  # one node of each size

    @property
    def queued(self) -> dict[Demand, int]:
        return {demand: len(queue) for demand, queue in self._queues.items()}

    def set_nodes(self, nodes: list[Node]) -> None:
        """When GPUs come or go, trials that leave the choice to the runner change queues."""
        self.nodes = sorted(nodes, key=lambda node: node.gpus > 0)
        before = {node.cpus for node in self._shapes if node.gpus}
        self._shapes = list({(node.cpus, node.gpus): node for node in nodes}.values())
        if before != {node.cpus for node in self._shapes if node.gpus}:
            waiting = sorted(item for queue in self._queues.values() for item in queue)
            self._queues = {}
            for _, _, trial in waiting:
                self.push(trial)

    def push(self, trial: Trial) -> None:
        queue = self._queues.setdefault(demand_of(trial, self._shapes), [])
        heapq.heappush(queue, (-trial.cost, next(self._arrivals), trial))

    def take(self, has_idle_worker: Callable[[Slot], bool]) -> tuple[Trial, Slot] | None:
        """The next trial that has room, and the place that it now occupies."""
        # The kind with fewer trials running goes first, so that a cap starves neither.
        running = Counter[bool]()
        for demand, number in self._running.items():
            running[demand.gpu > 0] += number
        order = sorted(self._queues, key=lambda it: (running[it.gpu > 0], self._queues[it][0][:2]))
        held_back: set[tuple[Node, bool]] = set()
        for demand in order:
            kind = demand.gpu > 0
            free = [node for node in self._with_room(demand) if (node, kind) not in held_back]
            if free:
                warm = (node for node in free if has_idle_worker(Slot(node, demand)))
                node = next(warm, None) or min(free, key=self._load)
                return self._pop(demand), self.occupy(Slot(node, demand))
            # Small trials must not keep refilling the one node that a larger, longer one waits for.
            if awaited := next((it for it in self.nodes if self._capacity(it, demand)), None):
                held_back.add((awaited, kind))
        return None

    def elsewhere(self, demand: Demand, avoided: Container[Node]) -> Slot | None:
        free = [node for node in self._with_room(demand) if node not in avoided]
        return Slot(min(free, key=self._load), demand) if free else None

    def has_room(self, demand: Demand) -> bool:
        return bool(self._with_room(demand))

    def occupy(self, slot: Slot) -> Slot:
        self._in_use[slot.node.id][slot.demand] += 1
        self._running[slot.demand] += 1
        return slot

    def release(self, slot: Slot) -> None:
        self._in_use[slot.node.id] -= Counter([slot.demand])
        self._running -= Counter([slot.demand])

    def homeless(self) -> list[tuple[Trial, Demand]]:
        """For each demand that no node could hold even when empty, a trial that has it."""
        return [
            (queue[0][2], demand)
            for demand, queue in self._queues.items()
            if not any(demand.fits(node) for node in self.nodes)
        ]

    def _pop(self, demand: Demand) -> Trial:
        queue = self._queues[demand]
        trial = heapq.heappop(queue)[2]
        if not queue:
            del self._queues[demand]
        return trial

    def _load(self, node: Node) -> tuple[bool, float]:
        return node.gpus > 0, self._used(node)[0] / node.cpus

    def _used(self, node: Node) -> tuple[float, float, float]:
        """The cores in use, those of them that CPU trials hold, and the GPUs in use."""
        cores = plain = gpus = 0.0
        for demand, number in self._in_use[node.id].items():
            cores += demand.cpu * number
            plain += 0 if demand.gpu else demand.cpu * number
            gpus += demand.gpu * number
        return cores, plain, gpus

    def _with_room(self, demand: Demand) -> list[Node]:
        found = []
        for node in self.nodes:
            cores, plain, gpus = self._used(node)
            if cores + demand.cpu > node.cpus + SLACK:
                continue
            if demand.gpu:
                alike = self._in_use[node.id][demand]
                if gpus + demand.gpu <= node.gpus + SLACK and alike < self._capacity(node, demand):
                    found.append(node)
            elif plain + demand.cpu <= self._spare_cores(node, demand) + SLACK:
                found.append(node)
        return found

    def _capacity(self, node: Node, demand: Demand) -> int:
        """How many such trials the node can hold. A share cannot span two cards."""
        if not demand.gpu:
            return math.floor(self._spare_cores(node, demand) / demand.cpu + SLACK)
        on_cards = math.floor(node.gpus) * math.floor(1 / demand.gpu + SLACK)
        return min(on_cards, math.floor(node.cpus / demand.cpu + SLACK))

    def _spare_cores(self, node: Node, demand: Demand) -> float:
        """The cores open to CPU trials: those that GPU trials, running or queued, cannot use."""
        if not node.gpus:
            return node.cpus
        spare, least = self._beyond_gpu_trials(node)
        # Where CPU trials have nowhere else to go, they get one place if each card stays in use.
        if spare < demand.cpu <= node.cpus - least and not any(
            self._beyond_gpu_trials(other)[0] >= demand.cpu for other in self._shapes
        ):
            return demand.cpu
        return spare

    def _beyond_gpu_trials(self, node: Node) -> tuple[float, float]:
        """The cores left when the cards are full, and the cores that one trial a card takes."""
        kinds = [it for it in (*self._queues, *self._running) if it.gpu and it.fits(node)]
        full = max((it.cpu * self._capacity(node, it) for it in kinds), default=0.0)
        return node.cpus - full, max((it.cpu * node.gpus for it in kinds), default=0.0)
