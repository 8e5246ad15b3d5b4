"""The driver's loop: launch trials where there is room, store what returns, mend what breaks."""

import json
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import ray

from pipeline.interrupts import raise_if_interrupted
from pipeline.plan import Trial
from pipeline.runner.autoscaling import MOST_REQUESTS, NodeRequests
from pipeline.runner.controller import Controller, Handle
from pipeline.runner.nodes import Roster, code_fault, node_name
from pipeline.runner.options import ClusterOptions
from pipeline.runner.placement import Demand, Node, Placement, Slot, no_node_for
from pipeline.runner.progress import Display, duration
from pipeline.schema import FAILED
from pipeline.store import Outcome

MAX_ATTEMPTS = 3
ROUND_SECONDS = 1.0
BLOCKED_SECONDS = 15.0  # without its resources for this long, a trial is behind someone else's job
START_SECONDS = 900.0


@dataclass
class _Attempt:
    trial: Trial
    slot: Slot
    launched: float = field(default_factory=time.monotonic)
    waited: float = field(default_factory=time.monotonic)  # when it last had no worker
    started: float | None = None
    killed_for: str | None = None

    @property
    def age(self) -> float:
        return time.monotonic() - (self.started or self.launched)


@dataclass
class Dispatcher:
    """`store(trial, outcome)` makes a result durable and gives its row. `idle` runs each round."""

    controller: Controller
    roster: Roster
    placement: Placement
    options: ClusterOptions
    display: Display
    store: Callable[[Trial, Outcome], dict[str, Any]]
    idle: Callable[[], None]
    refill: Callable[[], list[Trial]] | None = None
    _attempts: dict[Handle, _Attempt] = field(default_factory=dict)
    _crashes: Counter[str] = field(default_factory=Counter)
    _crashes_in_a_row: dict[Node, set[str]] = field(default_factory=dict)
    _requests: NodeRequests = field(default_factory=NodeRequests)
    _last_demand: Demand | None = None
    _changed: bool = True

    def run(self, trials: list[Trial]) -> None:
        self._enqueue(trials)
        next_round = 0.0
        while True:
            raise_if_interrupted()
            if time.monotonic() >= next_round:
                self._round()
                next_round = time.monotonic() + ROUND_SECONDS
            if self._changed:
                self._launch()
            if not self._attempts and not self.placement.queued:
                self._requests.withdraw()
                return
            self.controller.step()
            if not self._attempts and not self._changed:
                time.sleep(ROUND_SECONDS / 4)

    def started(self, handle: Handle) -> None:
        self._attempts[handle].started = time.monotonic()

    def finished(self, handle: Handle, outcome: Outcome) -> None:
        attempt = self._end(handle)
        node = attempt.slot.node
        self._crashes_in_a_row.pop(node, None)
        if fault := code_fault(json.loads(outcome.row["versions"]), self.roster.versions):
            if not self.roster.embedded:
                self._expel(node, fault)
                self.placement.push(attempt.trial)
                return
            self.display.warn_once(
                "the source of sqngd has changed since this run began, and new workers use the "
                "new code; the column `versions` tells the rows apart"
            )
        if attempt.slot.demand.gpu and outcome.row.get("device") == "cpu":
            self.display.warn_once(
                f"torch finds no CUDA device on {node_name(node)}, so its GPU trials run on its "
                "CPUs; see `sqngd doctor`"
            )
        self._keep(attempt, outcome)

    def crashed(self, handle: Handle, error: BaseException) -> None:
        raise_if_interrupted()
        attempt = self._end(handle)
        trial, node = attempt.trial, attempt.slot.node
        self.placement.set_nodes(self.roster.refresh())
        if not getattr(error, "preempted", False):
            self._crashes[trial.id] += 1
        cause = attempt.killed_for or _cause_of_death(error)
        if attempt.started is None:
            self._note_failed_start(attempt, cause)
        if attempt.killed_for is None and self._crashes[trial.id] < MAX_ATTEMPTS:
            self.display.warn_once(f"{trial.describe()} on {node_name(node)}: {cause}; retrying")
            self._retry(attempt)
            return
        if attempt.killed_for is None:
            cause = f"{cause}, in each of {MAX_ATTEMPTS} attempts"
        self._keep(attempt, Outcome(trial.row() | {"status": FAILED, "error": cause}))

    def _retry(self, attempt: _Attempt) -> None:
        """On another node if one has room, since the fault may lie with this one."""
        if slot := self.placement.elsewhere(attempt.slot.demand, [attempt.slot.node]):
            self._start(attempt.trial, self.placement.occupy(slot))
        else:
            self.placement.push(attempt.trial)

    def _note_failed_start(self, attempt: _Attempt, cause: str) -> None:
        """A node where no worker starts would otherwise draw in, and fail, the whole queue."""
        node = attempt.slot.node
        victims = self._crashes_in_a_row.setdefault(node, set())
        victims.add(attempt.trial.id)
        if len(victims) >= MAX_ATTEMPTS and len(self.placement.nodes) > 1:
            self._expel(node, f"cannot start workers ({cause})")

    def _expel(self, node: Node, fault: str) -> None:
        self.roster.expel(node, fault)
        self.placement.set_nodes(self.roster.refresh())

    def _enqueue(self, trials: list[Trial]) -> None:
        for trial in trials:
            self.placement.push(trial)
            self.display.time_left.add(trial)

    def _launch(self) -> None:
        self._changed = False
        while self._room() > 0:
            if self.refill and not self.placement.queued and self._could_start_another():
                self._enqueue(self.refill())
            taken = self.placement.take(self.controller.has_idle_worker)
            if taken is None:
                return
            self._start(*taken)

    def _queue_ahead(self) -> None:
        """An autoscaler sees only queued trials, so ask `refill` before there is room."""
        wanted = min(self._room(), MOST_REQUESTS)
        while self.refill and sum(self.placement.queued.values()) < wanted:
            if not (trials := self.refill()):
                return
            self._enqueue(trials)

    def _could_start_another(self) -> bool:
        demand = self._last_demand
        return demand is None or not self._attempts or self.placement.has_room(demand)

    def _room(self) -> int:
        return (self.options.max_concurrent or 10**9) - len(self._attempts)

    def _start(self, trial: Trial, slot: Slot) -> None:
        self._last_demand = slot.demand
        self._attempts[self.controller.launch(trial, slot)] = _Attempt(trial, slot)

    def _end(self, handle: Handle) -> _Attempt:
        attempt = self._attempts.pop(handle)
        self.placement.release(attempt.slot)
        self._changed = True
        return attempt

    def _keep(self, attempt: _Attempt, outcome: Outcome) -> None:
        node = attempt.slot.node
        place = {"host": node.host, "node": node.id, "gpu": attempt.slot.demand.gpu}
        row = self.store(attempt.trial, replace(outcome, row=place | outcome.row))
        self.display.stored(attempt.trial, row, time.monotonic() - (attempt.started or 0))

    def _round(self) -> None:
        self.placement.set_nodes(self.roster.refresh())
        self._changed = True
        self._move_waiting_trials()
        self._kill_hung_trials()
        self._check_homeless_trials()
        if self.options.wait_for_nodes:
            self._launch()
            self._queue_ahead()
            self._requests.update(self.placement.queued, self.roster.alive, self._room())
        self.idle()
        running = [(it.trial, it.age) for it in self._attempts.values() if it.started]
        self.display.refresh(running)

    def _move_waiting_trials(self) -> None:
        waiting = {
            handle: attempt
            for handle, attempt in self._attempts.items()
            if attempt.started is None and not self.controller.has_worker(handle)
        }
        blocked = {it.slot.node for it in waiting.values() if it.age > BLOCKED_SECONDS}
        for handle, attempt in waiting.items():
            attempt.waited = time.monotonic()
            if attempt.slot.node not in self.placement.nodes:
                self.controller.withdraw(handle)
                self.placement.push(self._end(handle).trial)
            elif attempt.age > BLOCKED_SECONDS:
                if slot := self.placement.elsewhere(attempt.slot.demand, blocked):
                    self.controller.withdraw(handle)
                    self._start(self._end(handle).trial, self.placement.occupy(slot))
                elif len(waiting) == len(self._attempts):
                    self.display.warn_once("other jobs hold the cluster's resources; waiting")

    def _kill_hung_trials(self) -> None:
        for handle, attempt in self._attempts.items():
            if attempt.started is None:
                # Ray would wait for ever for a worker whose node died as it was starting.
                stuck = time.monotonic() - attempt.waited > START_SECONDS
                if stuck or attempt.slot.node not in self.placement.nodes:
                    self.controller.kill(handle)
            elif attempt.age > attempt.trial.patience:
                attempt.killed_for = (
                    f"hung: no result after {duration(attempt.trial.patience)}; if it needs "
                    "longer, set time_limit or kill_after in the spec"
                )
                self.controller.kill(handle)

    def _check_homeless_trials(self) -> None:
        """A trial that no node can hold would wait for ever, so waiting must be asked for."""
        if self.roster.checking:
            return
        for trial, demand in self.placement.homeless():
            if self.options.wait_for_nodes:
                self.display.warn_once(f"waiting for a node with {demand} for {trial.method}")
            elif not self._attempts:
                self.roster.blame_expelled(demand)
                raise no_node_for(trial, demand, self.placement.nodes, self.roster.embedded)


def _cause_of_death(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "running low on memory" in text:
        return "out of memory: Ray ended the worker as its node ran low"
    if isinstance(error, ray.exceptions.RayTaskError) or "creation task" in text:
        return f"the worker failed: {str(error).strip().splitlines()[-1][:500]}"
    if "node has died" in text or "node was terminated" in text:
        return "the node died"
    return "the worker died (a crash, a kill, or out of memory)"
