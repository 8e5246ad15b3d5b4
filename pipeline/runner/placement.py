"""Which trial goes to which node next. This is plain bookkeeping, with no call to Ray.

Ray Tune has one window of pending trials, in which GPU trials can hide CPU trials from idle nodes,
and it lets CPU trials take any core. So Tune is asked for a worker only where a node has room.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from pipeline.trials.plan import Resources, Trial
from sqngd_engine.errors import InputError

CARD_BYTES = 8e9  # the smallest card that the default shares allow for
SHARES = (0.25, 0.5)
SLACK = 1e-6
# CPU trials get the cores first, which leaves more for the GPUs to do. But short trials are needed
# to fill the gaps at the end. So once the queue is shorter than this many rounds of a GPU trial on
# every core, the longest goes first as it would without a GPU. The gaps then cost 1/20 at most.
CLOSING_ROUNDS = 20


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


class Need(NamedTuple):
    """What a trial takes if it can, and the least that it runs on: the same, or the cores alone."""

    best: Demand
    least: Demand


def need_of(trial: Trial, nodes: Iterable[Node]) -> Need:
    asked, best = trial.resources or Resources(), demand_of(trial, nodes)
    pinned = asked.gpu is not None or asked.keeps_to_gpus
    return Need(best, best if pinned else Demand(best.cpu))


def no_node_for(trial: Trial, demand: Demand, nodes: list[Node], embedded: bool) -> InputError:
    shapes = dict.fromkeys(str(Demand(node.cpus, node.gpus)) for node in nodes)
    fix = "attach to a cluster with --address" if embedded else "add --wait-for-nodes"
    return InputError(
        f"a trial needs {demand}, and no node has that (nodes: {'; '.join(shapes) or 'none'}); "
        f"ask for less in the spec, or {fix}",
        f"resources.{trial.method}",
    )


class Placement:
    """A queue for each need, longest trial first, and what is in use on each node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._queues: dict[Need, list[tuple[float, int, Trial]]] = {}
        self._queued_core_seconds = 0.0
        self._in_use: dict[str, Counter[Demand]] = defaultdict(Counter)
        self._running: Counter[bool] = Counter()  # by whether they are on a GPU
        self._arrivals = count()
        self._shapes: list[Node] = []  # one node of each size

    @property
    def queued(self) -> Counter[Demand]:
        """How many trials wait, by the least that each can run on."""
        counts = Counter[Demand]()
        for need, queue in self._queues.items():
            counts[need.least] += len(queue)
        return counts

    def set_nodes(self, nodes: list[Node]) -> None:
        """When GPUs come or go, trials that leave the choice to the runner change queues."""
        self.nodes = sorted(nodes, key=lambda node: node.gpus > 0)
        before = {node.cpus for node in self._shapes if node.gpus}
        self._shapes = list({(node.cpus, node.gpus): node for node in nodes}.values())
        if before != {node.cpus for node in self._shapes if node.gpus}:
            waiting = sorted(item for queue in self._queues.values() for item in queue)
            self._queues, self._queued_core_seconds = {}, 0.0
            for _, _, trial in waiting:
                self.push(trial)

    def push(self, trial: Trial) -> None:
        need = need_of(trial, self._shapes)
        heapq.heappush(
            self._queues.setdefault(need, []), (-trial.cost, next(self._arrivals), trial)
        )
        self._queued_core_seconds += trial.cost * need.least.cpu

    def take(self, has_idle_worker: Callable[[Slot], bool]) -> tuple[Trial, Slot] | None:
        """The next trial that has room, and the place that it now occupies."""
        needs = sorted(self._queues, key=lambda need: self._queues[need][0][:2])
        on_gpu = self._first_fit((need, need.best) for need in needs if need.best.gpu)
        for_cores = sorted(needs, key=self._can_wait_for_a_gpu)
        on_cpu = self._first_fit(
            (need, need.least)
            for need in for_cores
            if not need.least.gpu and not (on_gpu and need.best.gpu)
        )
        offers = [offer for offer in (on_gpu, on_cpu) if offer]
        if not offers:
            return None
        # The kind with fewer trials running goes first, so that a cap starves neither.
        need, demand, free = min(
            offers, key=lambda offer: (self._running[offer[1].gpu > 0], needs.index(offer[0]))
        )
        warm = (node for node in free if has_idle_worker(Slot(node, demand)))
        node = next(warm, None) or min(free, key=self._load)
        return self._pop(need), self.occupy(Slot(node, demand))

    def elsewhere(self, trial: Trial, avoided: Container[Node]) -> Slot | None:
        for demand in need_of(trial, self._shapes):
            if free := [node for node in self._with_room(demand) if node not in avoided]:
                return Slot(min(free, key=self._load), demand)
        return None

    def occupy(self, slot: Slot) -> Slot:
        self._in_use[slot.node.id][slot.demand] += 1
        self._running[slot.demand.gpu > 0] += 1
        return slot

    def release(self, slot: Slot) -> None:
        self._in_use[slot.node.id] -= Counter([slot.demand])
        self._running[slot.demand.gpu > 0] -= 1

    def homeless(self) -> list[tuple[Trial, Demand]]:
        """For each demand that no node could hold even when empty, a trial that has it."""
        return [
            (queue[0][2], need.least)
            for need, queue in self._queues.items()
            if not any(need.least.fits(node) for node in self.nodes)
        ]

    def _can_wait_for_a_gpu(self, need: Need) -> bool:
        if not need.best.gpu:
            return False
        one_round = self._queues[need][0][2].cost * sum(node.cpus for node in self.nodes)
        return self._queued_core_seconds > CLOSING_ROUNDS * one_round

    def _first_fit(
        self, offers: Iterable[tuple[Need, Demand]]
    ) -> tuple[Need, Demand, list[Node]] | None:
        """The first of the offers that has room, with the nodes where it has."""
        held_back: set[Node] = set()
        for need, demand in offers:
            if free := [node for node in self._with_room(demand) if node not in held_back]:
                return need, demand, free
            # Small trials must not keep refilling the one node that a larger, longer one waits for.
            if awaited := next((it for it in self.nodes if self._capacity(it, demand)), None):
                held_back.add(awaited)
        return None

    def _pop(self, need: Need) -> Trial:
        queue = self._queues[need]
        trial = heapq.heappop(queue)[2]
        self._queued_core_seconds -= trial.cost * need.least.cpu
        if not queue:
            del self._queues[need]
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
        return [node for node in self.nodes if self._has_room(node, demand)]

    def _has_room(self, node: Node, demand: Demand) -> bool:
        cores, plain, _ = self._used(node)
        if cores + demand.cpu > node.cpus + SLACK:
            return False
        if demand.gpu:
            return self._room_on_cards(node, demand) > 0
        return plain + demand.cpu <= self._spare_cores(node, demand) + SLACK

    def _room_on_cards(self, node: Node, demand: Demand) -> int:
        """How many more such trials the node's cards can take."""
        by_share = math.floor((node.gpus - self._used(node)[2]) / demand.gpu + SLACK)
        return min(by_share, self._capacity(node, demand) - self._in_use[node.id][demand])

    def _capacity(self, node: Node, demand: Demand) -> int:
        """How many such trials the node can hold. A share cannot span two cards."""
        if not demand.gpu:
            return math.floor(self._spare_cores(node, demand) / demand.cpu + SLACK)
        on_cards = math.floor(node.gpus) * math.floor(1 / demand.gpu + SLACK)
        return min(on_cards, math.floor(node.cpus / demand.cpu + SLACK))

    def _spare_cores(self, node: Node, demand: Demand) -> float:
        """The cores open to CPU trials: those that GPU trials, running or queued, cannot use."""
        spare, least = self._beyond_gpu_trials(node)
        # Where CPU trials have nowhere else to go, they get one place if each card stays in use.
        if spare < demand.cpu <= node.cpus - least and not any(
            self._beyond_gpu_trials(other)[0] >= demand.cpu for other in self._shapes
        ):
            return demand.cpu
        return spare

    def _beyond_gpu_trials(self, node: Node) -> tuple[float, float]:
        """The cores left once the queue has filled the cards, and those of one trial a card."""
        if not node.gpus:
            return node.cpus, 0.0
        cores, plain, _ = self._used(node)
        kinds = [need.best for need in self._queues if need.best.gpu and need.best.fits(node)]
        to_come = max((it.cpu * self._room_on_cards(node, it) for it in kinds), default=0.0)
        least = max((it.cpu * node.gpus for it in kinds), default=0.0)
        return max(node.cpus - (cores - plain) - to_come, 0.0), least
