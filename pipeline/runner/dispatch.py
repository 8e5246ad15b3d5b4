"""The driver's decisions: give trials to workers, store what returns, and mend what breaks."""

import json
import pickle
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count
from threading import Event
from typing import Any

import ray

from pipeline.runner.autoscaling import MOST_REQUESTS, NodeRequests
from pipeline.runner.nodes import Roster, code_fault, node_name
from pipeline.runner.options import ClusterOptions
from pipeline.runner.placement import Node, Placement, Slot
from pipeline.runner.progress import Display, duration
from pipeline.runner.trainable import Done, Ready, Report
from pipeline.store import Outcome
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED
from sqngd_engine.errors import InputError

MAX_ATTEMPTS = 3
ROUND_SECONDS = 1.0
BLOCKED_SECONDS = 15.0  # a worker that has not started by then is likely behind someone else's job
IDLE_SECONDS = 30.0  # a new worker costs an import of torch, so an idle one is kept for a while


@dataclass(eq=False)
class _Worker:
    """Its slot counts as occupied until it has started, and after that while it has a trial."""

    number: int
    slot: Slot
    trial: Trial | None
    actor: Any = None  # until it has started
    since: float = field(default_factory=time.monotonic)

    @property
    def age(self) -> float:
        """The seconds that it has spent starting, on this trial, or idle."""
        return time.monotonic() - self.since


@dataclass
class Dispatcher:
    """`host` is `tuner.host`. `store` makes a result durable; `Runner.run` explains the others."""

    host: Callable[["Dispatcher"], Exception | None]
    roster: Roster
    placement: Placement
    options: ClusterOptions
    display: Display
    store: Callable[[Trial, Outcome], dict[str, Any]]
    refill: Callable[[], list[Trial]] | None = None
    halted: Event = field(default_factory=Event)
    _workers: dict[int, _Worker] = field(default_factory=dict)
    _idle: dict[Slot, list[_Worker]] = field(default_factory=lambda: defaultdict(list))
    _openings: deque[_Worker] = field(default_factory=deque)
    _numbers: "count[int]" = field(default_factory=count)
    _crashes: Counter[str] = field(default_factory=Counter)
    _failed_starts: dict[Node, set[str]] = field(default_factory=dict)
    _requests: NodeRequests = field(default_factory=NodeRequests)
    _latest: Trial | None = None
    _under_way: int = 0
    _surrenders: int = 0  # by Tune, since the last result
    _next_round: float = 0.0

    def run(self, trials: list[Trial]) -> None:
        self._enqueue(trials)
        try:
            while self._has_work():
                if not self._workers:
                    time.sleep(ROUND_SECONDS / 4)
                    continue
                if error := self.host(self):
                    self._recover_from(error)
                self.dismiss_all()
        finally:
            self._requests.withdraw()

    def needs_workers(self) -> bool:
        return self._has_work() and bool(self._workers)

    def next_opening(self) -> tuple[int, Slot] | None:
        worker = self._openings.popleft() if self._openings else None
        return (worker.number, worker.slot) if worker else None

    def reported(self, number: int, report: Report) -> None:
        worker = self._workers.get(number)
        match report:
            case Ready(actor) if worker:
                trial = self._vacate(worker)
                worker.actor = actor
                self._failed_starts.pop(worker.slot.node, None)
                self._idle[worker.slot].append(worker)
                if trial:
                    self._start(trial, self.placement.occupy(worker.slot))
            case Ready(actor):
                ray.kill(actor)
            case Done() if worker and worker.trial:
                self._finished(worker, worker.trial, report)
                self._launch()

    def died(self, number: int, error: str) -> None:
        if (worker := self._workers.get(number)) is None or self.halted.is_set():
            return
        node, cause = worker.slot.node, _cause_of_death(error)
        if (trial := self._dismiss(worker)) is None:
            return
        self.placement.set_nodes(self.roster.refresh())
        self._crashes[trial.id] += "was preempted" not in error
        if worker.actor is None:
            # A node where no worker starts would otherwise draw in, and fail, the whole queue.
            victims = self._failed_starts.setdefault(node, set())
            victims.add(trial.id)
            if len(victims) >= MAX_ATTEMPTS and len(self.placement.nodes) > 1:
                self._expel(node, f"cannot start workers ({cause})")
        if self._crashes[trial.id] >= MAX_ATTEMPTS:
            self._fail(trial, worker.slot, f"{cause}, in each of {MAX_ATTEMPTS} attempts")
            return
        self.display.warn_once(f"{trial.describe()} on {node_name(node)}: {cause}; retrying")
        if slot := self.placement.elsewhere(trial, [node]):  # the fault may lie with this node
            self._start(trial, self.placement.occupy(slot))
        else:
            self.placement.push(trial, again=True)

    def dismiss_all(self) -> None:
        for worker in list(self._workers.values()):
            if trial := self._dismiss(worker):
                self.placement.push(trial, again=True)

    def _has_work(self) -> bool:
        if self.halted.is_set():
            return False
        if time.monotonic() >= self._next_round or not self._under_way:
            self._round()
            self._next_round = time.monotonic() + ROUND_SECONDS
        return bool(self._under_way or self.placement.queued)

    def _recover_from(self, error: Exception) -> None:
        """Tune ends every worker when Ray kills one for memory. Only that one's trial is blamed."""
        self._surrenders += 1
        for worker in [it for it in self._workers.values() if it.actor]:
            try:
                ray.get(worker.actor.is_alive.remote(), timeout=BLOCKED_SECONDS)
            except ray.exceptions.OutOfMemoryError:
                self._surrenders = 0
                self.died(worker.number, "running low on memory")
            except ray.exceptions.RayError:
                pass
        if self._surrenders >= MAX_ATTEMPTS:
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[-300:]}"
            raise InputError(f"Ray Tune {ray.__version__} keeps giving up ({cause})") from error

    def _enqueue(self, trials: list[Trial]) -> None:
        for trial in trials:
            self.placement.push(trial)
            self.display.time_left.add(trial)

    def _room(self) -> int:
        return (self.options.max_concurrent or 10**9) - self._under_way

    def _launch(self) -> None:
        while self._room() > 0:
            if self.refill and not self.placement.queued and self._could_start_another():
                self._enqueue(self.refill())
            taken = self.placement.take(lambda slot: bool(self._idle.get(slot)))
            if taken is None:
                return
            self._start(*taken)

    def _could_start_another(self) -> bool:
        latest = self._latest if self._under_way else None
        return latest is None or self.placement.elsewhere(latest, ()) is not None

    def _start(self, trial: Trial, slot: Slot) -> None:
        self._latest = trial
        self._under_way += 1
        if self._idle.get(slot):
            worker = self._idle[slot].pop()
            worker.trial, worker.since = trial, time.monotonic()
            worker.actor.assign.remote(pickle.dumps(trial))
        else:
            worker = _Worker(next(self._numbers), slot, trial)
            self._workers[worker.number] = worker
            self._openings.append(worker)

    def _vacate(self, worker: _Worker) -> Trial | None:
        """Free the worker's slot, and take its trial away."""
        trial, worker.trial, worker.since = worker.trial, None, time.monotonic()
        self._under_way -= trial is not None
        if trial or worker.actor is None:
            self.placement.release(worker.slot)
        else:
            self._idle[worker.slot].remove(worker)
        return trial

    def _dismiss(self, worker: _Worker) -> Trial | None:
        del self._workers[worker.number]
        if worker.actor:
            ray.kill(worker.actor)
        elif worker in self._openings:
            self._openings.remove(worker)
        return self._vacate(worker)

    def _finished(self, worker: _Worker, trial: Trial, done: Done) -> None:
        slot, row, seconds = worker.slot, done.outcome.row, worker.age
        self._vacate(worker)
        self._idle[slot].append(worker)
        if slot.demand.gpu and row["status"] == FAILED:
            self._dismiss(worker)  # a CUDA error stays with its process
        if fault := code_fault(json.loads(row["versions"]), self.roster.versions):
            if not self.roster.embedded:
                self._expel(slot.node, fault)
                self.placement.push(trial, again=True)
                return
            self.display.warn_once(
                "the source of sqngd has changed since this run began, and new workers use the "
                "new code; the column `versions` tells the rows apart"
            )
        if done.gpu_fault:
            self.display.warn_once(
                f"torch finds no CUDA device that works on {node_name(slot.node)}, so its GPU "
                f"trials run on its CPUs: {done.gpu_fault}"
            )
        self._keep(trial, slot, done.outcome, seconds)

    def _fail(self, trial: Trial, slot: Slot, cause: str) -> None:
        self._keep(trial, slot, Outcome(trial.row() | {"status": FAILED, "error": cause}), None)

    def _keep(self, trial: Trial, slot: Slot, outcome: Outcome, seconds: float | None) -> None:
        place = {"host": slot.node.host, "node": slot.node.id, "gpu": slot.demand.gpu}
        row = self.store(trial, replace(outcome, row=place | outcome.row))
        self.display.stored(trial, row, seconds)
        self._surrenders = 0

    def _expel(self, node: Node, fault: str) -> None:
        self.roster.expel(node, fault)
        self.placement.set_nodes(self.roster.refresh())

    def _round(self) -> None:
        self.placement.set_nodes(self.roster.refresh())
        self._move_waiting_trials()
        running = [(it, it.trial) for it in self._workers.values() if it.actor and it.trial]
        self.display.refresh([(trial, worker.age) for worker, trial in running])
        for worker, trial in running:
            if worker.age > trial.patience:
                self._dismiss(worker)
                advice = "if it needs longer, set time_limit or kill_after in the spec"
                cause = f"hung: no result after {duration(trial.patience)}; {advice}"
                self._fail(trial, worker.slot, cause)
        self._launch()
        wanted = {it.slot.node for it in self._workers.values() if it.trial and not it.actor}
        for worker in [it for idle in self._idle.values() for it in idle]:
            if worker.age > IDLE_SECONDS or worker.slot.node in wanted:
                self._dismiss(worker)
        self._check_homeless_trials()
        if self.options.wait_for_nodes:
            self._ask_for_nodes()

    def _move_waiting_trials(self) -> None:
        starting = [it for it in self._workers.values() if it.actor is None]
        blocked = {it.slot.node for it in starting if it.age > BLOCKED_SECONDS}
        for worker in starting:
            if worker.slot.node not in self.placement.nodes:
                if trial := self._dismiss(worker):
                    self.placement.push(trial, again=True)
            elif (trial := worker.trial) and worker.age > BLOCKED_SECONDS:
                if slot := self.placement.elsewhere(trial, blocked):
                    worker.trial = None  # Tune cannot take the request back, so it keeps its slot
                    self._under_way -= 1
                    self._start(trial, self.placement.occupy(slot))
                elif len(starting) == len(self._workers) and not self.roster.embedded:
                    self.display.warn_once(
                        "no worker has started yet; other jobs may hold the cluster's resources"
                    )

    def _check_homeless_trials(self) -> None:
        """A trial that no node can hold would wait for ever, so waiting must be asked for."""
        if self.roster.checking:
            return
        for trial, demand in self.placement.homeless():
            if self.options.wait_for_nodes:
                self.display.warn_once(f"waiting for a node with {demand} for {trial.method}")
            elif not self._under_way:
                raise self.roster.why_no_node(trial, demand)

    def _ask_for_nodes(self) -> None:
        """An autoscaler sees only queued trials, so `refill` is asked before there is room."""
        wanted = min(self._room(), MOST_REQUESTS)
        while self.refill and self.placement.queued.total() < wanted:
            if not (trials := self.refill()):
                break
            self._enqueue(trials)
        self._requests.update(self.placement.queued, self.roster.alive, self._room())


def _cause_of_death(error: str) -> str:
    text = " ".join(error.split())
    if "running low on memory" in text:
        return "out of memory: Ray ended the worker as its node ran low"
    if "Designer.train()" in text or "creation task" in text:
        return f"the worker failed: {error.strip().splitlines()[-1][:500]}"
    if "node has died" in text or "node was terminated" in text:
        return "the node died"
    return "the worker died (a crash, a kill, or out of memory)"
