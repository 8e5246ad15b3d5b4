"""The loop that drives every method: clock, time limit, best so far, history and stop reason."""

import math
import time
from bisect import bisect_right
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from sqngd_engine.arrays import Array, on_host
from sqngd_engine.problem.hardware import emitted, feasible_taps
from sqngd_engine.running.contract import Candidate, Step, Steps, Task
from sqngd_engine.running.result import DIVERGED_DB, Progress, StopReason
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
    training: dict[str, float]  # those of `Result`'s TRAINING_FIELDS that the run has


class Recorder:
    """The history: the evaluator's level of the best design at each mark, scored off the clock."""

    def __init__(self, task: Task) -> None:
        self.points: list[Progress] = []
        self._task, self._mark, self._spent, self._heard = task, 0, 0.0, 0.0
        self._scored: Candidate | None = None
        self._trained: Candidate | None = None
        self.polish_start: list[Progress] = []
        self.training: dict[str, float] = {}

    def report(self, step: Step, best: Candidate) -> Progress | None:
        """Where the run stands, if a mark was passed or it has been silent for a while."""
        seconds, mark = self._task.clock.seconds, bisect_right(MARKS, step.fraction + 1e-9)
        due = step.plotted or mark > self._mark or best.beats(self._scored, LEAP)
        if step.fraction >= 1 or not (due or seconds > self._heard + SILENCE_SECONDS):
            return None
        self._mark, self._heard = mark, seconds
        affordable = self._spent < FREE_SCORING_SECONDS + SCORING_SHARE * seconds
        if due and affordable and best is not self._scored:
            self.points.append(Progress(step.fraction, step.iteration, seconds, self._score(best)))
        return Progress(step.fraction, step.iteration, seconds, self.points[-1].wpsl_db)

    def note_training(self, step: Step, best: Candidate) -> None:
        """Note how the method's own iterations ended, and the design from which a polish starts."""
        if self._trained is not None:
            seconds, level = self._task.clock.seconds, self._score(self._trained)
            self.polish_start = [Progress(step.fraction, step.iteration, seconds, level)]
            self.training["before_polish_db"], self._trained = level, None
        if step.last_level is not None and best.level:
            ratio = step.last_level / best.level if math.isfinite(step.last_level) else math.inf
            self.training["last_above_best_db"] = 20 * math.log10(max(1.0, ratio))
            self._trained = best

    def _score(self, candidate: Candidate) -> float:
        with self._task.clock.paused():
            started, problem = time.perf_counter(), self._task.problem
            codes, filters = finished(self._task, candidate)
            level = wpsl_db(problem, emitted(problem, codes), filters)
            self._scored, self._spent = candidate, self._spent + time.perf_counter() - started
        return level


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
            recorder.note_training(step, best)
            if clock.expired:
                reason = StopReason.TIME_LIMIT
            elif (progress := recorder.report(step, best)) and on_progress:
                with clock.paused():
                    reason = StopReason.STOPPED if on_progress(progress) else None
        seconds = clock.seconds
    if best is None:
        raise RuntimeError("the method ended without a design")
    if (
        reason != StopReason.STOPPED
        and recorder.training.get("last_above_best_db", 0) > DIVERGED_DB
    ):
        reason = StopReason.DIVERGED
    # The final score is the point of the last iteration, and a polish counts none of its own.
    points = [point for point in recorder.points if point.iteration < iteration]
    points += recorder.polish_start
    codes, filters = finished(task, best)
    return LoopResult(
        codes, filters, seconds, iteration, reason, points, best.source, recorder.training
    )


def finished(task: Task, candidate: Candidate) -> tuple[Array, Array]:
    """The codes and feasible taps of a candidate, as arrays in double precision."""
    problem = task.problem
    codes = on_host(candidate.codes).astype(np.int64) % problem.B
    filters = None if candidate.filters is None else on_host(candidate.filters)
    if filters is not None and not np.isfinite(filters).all():
        raise FloatingPointError("the method gave NaN filters; lower its learning rates")
    return codes, feasible_taps(problem, emitted(problem, codes), filters)
