"""The loop that drives every method: clock, time limit, best so far, history and stop reason."""

import time
from bisect import bisect_right
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from sqngd_engine.arrays import Array, on_host
from sqngd_engine.problem.hardware import emitted, feasible_taps
from sqngd_engine.running.contract import Candidate, Step, Steps, Task
from sqngd_engine.running.result import Progress, StopReason
from sqngd_engine.scoring import wpsl_db

# Progress is reported at these fractions of a run: densely at first, then every 2%.
MARKS = (*np.geomspace(2e-4, 0.016, 14).tolist(), *(mark / 50 for mark in range(1, 50)))
LEAP = 0.9  # and whenever the best design has improved by this factor, about 1 dB
SILENCE_SECONDS = 0.5  # the longest wait between reports, so that a stop is heard promptly
# The history is thinned where scoring would cost more than this, plus a share of the run.
FREE_SCORING_SECONDS, SCORING_SHARE = 0.5, 0.03


@dataclass(frozen=True)
class LoopResult:
    codes: Array
    filters: Array
    seconds: float
    iterations: int
    stop_reason: StopReason
    points: list[Progress]
    source: str | None


class Recorder:
    """The history: the evaluator's level of the best design at each mark, scored off the clock."""

    def __init__(self, task: Task) -> None:
        self.points: list[Progress] = []
        self._task, self._mark, self._spent, self._heard = task, 0, 0.0, 0.0
        self._scored: Candidate | None = None

    def report(self, step: Step, best: Candidate) -> Progress | None:
        """Where the run stands, if a mark was passed or it has been silent for a while."""
        clock, problem = self._task.clock, self._task.problem
        seconds, mark = clock.seconds, bisect_right(MARKS, step.fraction + 1e-9)
        due = step.plotted or mark > self._mark or best.beats(self._scored, LEAP)
        if step.fraction >= 1 or not (due or seconds > self._heard + SILENCE_SECONDS):
            return None
        self._mark, self._heard = mark, seconds
        affordable = self._spent < FREE_SCORING_SECONDS + SCORING_SHARE * seconds
        if due and affordable and best is not self._scored:
            with clock.paused():
                started = time.perf_counter()
                codes, filters = finished(self._task, best)
                level = wpsl_db(problem, emitted(problem, codes), filters)
                self._scored, self._spent = best, self._spent + time.perf_counter() - started
            self.points.append(Progress(step.fraction, step.iteration, seconds, level))
        return Progress(step.fraction, step.iteration, seconds, self.points[-1].wpsl_db)


def drive(
    task: Task, steps: Steps, on_progress: Callable[[Progress], bool | None] | None
) -> LoopResult:
    """Run `steps` until it ends, the time is up, or `on_progress` returns True."""
    clock, recorder = task.clock, Recorder(task)
    best: Candidate | None = None
    reason: StopReason | None = None
    iteration = 0
    with closing(steps), clock.running():
        while reason is None:
            try:
                step = next(steps)
            except StopIteration as end:
                reason = (
                    StopReason.TIME_LIMIT if clock.hurried else end.value or StopReason.COMPLETE
                )
                break
            iteration, offer = step.iteration, step.candidate
            if offer and (step.remeasured or offer.beats(best)):
                best = offer
            if best is None:
                continue
            if clock.expired:
                reason = StopReason.TIME_LIMIT
            elif (progress := recorder.report(step, best)) and on_progress:
                with clock.paused():
                    reason = StopReason.STOPPED if on_progress(progress) else None
        seconds = clock.seconds
    if best is None:
        raise RuntimeError("the method ended without a design")
    return LoopResult(
        *finished(task, best), seconds, iteration, reason, recorder.points, best.source
    )


def finished(task: Task, candidate: Candidate) -> tuple[Array, Array]:
    """The codes and feasible taps of a candidate, as arrays in double precision."""
    problem = task.problem
    codes = on_host(candidate.codes).astype(np.int64) % problem.B
    filters = None if candidate.filters is None else on_host(candidate.filters)
    if filters is not None and not np.isfinite(filters).all():
        raise FloatingPointError("the method gave NaN filters; lower its learning rates")
    return codes, feasible_taps(problem, emitted(problem, codes), filters)
