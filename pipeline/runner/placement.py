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
# Trials start in the order given, but a long one must not be left to run alone at the end. It goes
# first once the queue would last fewer than this many times its length, which is only a guess.
CLOSING_LENGTHS = 3
# Another number of cores, or share of a card, takes a new worker and seconds of imports. So trials
# that have an idle worker may run ahead of the order by this many seconds of every core's work.
LEAD_SECONDS = 150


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


class _Queue:
    """The trials of one need. A trial's place is the core-seconds of work queued before it."""

    def __init__(self) -> None:
        self.entries: dict[int, tuple[float, Trial]] = {}  # by a serial number
        self.seconds = 0.0
        self._heaps: dict[bool, list[tuple[float, int]]] = {False: [], True: []}

    def add(self, number: int, place: float, trial: Trial) -> None:
        self.entries[number] = place, trial
        self.seconds += trial.cost
        heapq.heappush(self._heaps[False], (place, number))
        heapq.heappush(self._heaps[True], (-trial.cost, number))

    def head(self, longest: bool) -> tuple[float, int]:
        """The place of the earliest trial, or minus the cost of the longest, and its number."""
        heap = self._heaps[longest]
        while heap[0][1] not in self.entries:
            heapq.heappop(heap)
        return heap[0]

    def pop(self, number: int) -> Trial:
        trial = self.entries.pop(number)[1]
        self.seconds -= trial.cost
        return trial


class _Offer(NamedTuple):
    """The trial that a queue would start next, with what it would take. The lowest goes first."""

    can_wait: bool
    place: float
    number: int
    need: Need
    demand: Demand


class Placement:
    """A queue for each need, and what is in use on each node."""

    def __init__(self, max_concurrent: int | None = None) -> None:
        self.nodes: list[Node] = []
        self._max_concurrent = max_concurrent or math.inf
        self._queues: dict[Need, _Queue] = defaultdict(_Queue)
        self._last_place = 0.0
        self._in_use: dict[str, Counter[Demand]] = defaultdict(Counter)
        self._running: Counter[bool] = Counter()  # by whether they are on a GPU
        self._arrivals = count()
        self._shapes: list[Node] = []  # one node of each size

    @property
    def queued(self) -> Counter[Demand]:
        """How many trials wait, by the least that each can run on."""
        counts = Counter[Demand]()
        for need, queue in self._queues.items():
            counts[need.least] += len(queue.entries)
        return counts

    def set_nodes(self, nodes: list[Node]) -> None:
        """When GPUs come or go, trials that leave the choice to the runner change queues."""
        self.nodes = sorted(nodes, key=lambda node: node.gpus > 0)
        before = {node.cpus for node in self._shapes if node.gpus}
        self._shapes = list({(node.cpus, node.gpus): node for node in nodes}.values())
        if before != {node.cpus for node in self._shapes if node.gpus}:
            waiting = [item for queue in self._queues.values() for item in queue.entries.items()]
            self._queues.clear()
            for number, (place, trial) in waiting:
                self._queues[need_of(trial, self._shapes)].add(number, place, trial)

    def push(self, trial: Trial, again: bool = False) -> None:
        """A trial that is queued `again` has had its turn, so it goes to the front."""
        need, place = need_of(trial, self._shapes), -math.inf if again else self._last_place
        self._queues[need].add(next(self._arrivals), place, trial)
        self._last_place += trial.cost * need.least.cpu

    def take(self, has_idle_worker: Callable[[Slot], bool]) -> tuple[Trial, Slot] | None:
        """The next trial that has room, and the place that it now occupies."""
        needs = list(self._queues)
        on_gpu = self._first_fit(
            self._offer(need, need.best, has_idle_worker) for need in needs if need.best.gpu
        )
        on_cpu = self._first_fit(
            self._offer(need, need.least, has_idle_worker)
            for need in needs
            if not need.least.gpu and not (on_gpu and need.best.gpu)
        )
        if not (fits := [fit for fit in (on_gpu, on_cpu) if fit]):
            return None
        # The kind with fewer trials running goes first, so that a cap starves neither.
        (_, _, number, need, demand), free = min(
            fits, key=lambda fit: self._running[fit[0].demand.gpu > 0]
        )
        trial = self._queues[need].pop(number)
        if not self._queues[need].entries:
            del self._queues[need]
        warm = (node for node in free if has_idle_worker(Slot(node, demand)))
        return trial, self.occupy(Slot(next(warm, None) or min(free, key=self._load), demand))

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
            (queue.entries[queue.head(longest=False)[1]][1], need.least)
            for need, queue in self._queues.items()
            if not any(need.least.fits(node) for node in self.nodes)
        ]

    def _offer(self, need: Need, demand: Demand, has_idle_worker: Callable[[Slot], bool]) -> _Offer:
        queue = self._queues[need]
        cores = min(sum(node.cpus for node in self.nodes), self._max_concurrent * demand.cpu) or 1
        lasts = sum(it.seconds * kind.least.cpu for kind, it in self._queues.items()) / cores
        if need.least.gpu:  # pinned to the cards, so it cannot spread over the cores
            places = sum(self._capacity(node, demand) for node in self.nodes)
            lasts = max(lasts, queue.seconds / (places or 1))
        minus_cost, number = queue.head(longest=True)
        if lasts <= CLOSING_LENGTHS * -minus_cost:
            return _Offer(False, minus_cost, number, need, demand)
        place, number = queue.head(longest=False)
        is_warm = any(has_idle_worker(Slot(node, demand)) for node in self.nodes)
        return _Offer(True, place - is_warm * LEAD_SECONDS * cores, number, need, demand)

    def _first_fit(self, offers: Iterable[_Offer]) -> tuple[_Offer, list[Node]] | None:
        """The first of the offers that has room, with the nodes where it has."""
        held_back: set[Node] = set()
        for offer in sorted(offers):
            if free := [node for node in self._with_room(offer.demand) if node not in held_back]:
                return offer, free
            # Small trials must not keep refilling the one node that a larger one waits for.
            if awaited := next((it for it in self.nodes if self._capacity(it, offer.demand)), None):
                held_back.add(awaited)
        return None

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
