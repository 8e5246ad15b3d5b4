"""The loop that drives every method: clock, time limit, best so far, history and stop reason."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, on_host, waveforms, within_loss
from sqngd_engine.methods.base import Candidate, Steps, Task
from sqngd_engine.result import Progress, StopReason
from sqngd_engine.scoring import wpsl_db

# Progress is reported at these fractions of a run: densely at first, then every 2%.
MARKS = (*np.geomspace(2e-4, 0.016, 14), *np.arange(1, 50) / 50, math.inf)
# The history is thinned where scoring would cost more than this, plus a share of the run.
FREE_SCORING_SECONDS, SCORING_SHARE = 0.5, 0.03


@dataclass(frozen=True)
class Outcome:
    codes: Array
    filters: Array
    seconds: float
    iterations: int
    stop_reason: StopReason
    points: list[Progress]


def drive(
    task: Task, steps: Steps, on_progress: Callable[[Progress], bool | None] | None
) -> Outcome:
    """Run `steps` until it ends, the time is up, or `on_progress` returns True."""
    clock = task.clock
    best: Candidate | None = None
    scored: Candidate | None = None
    points: list[Progress] = []
    iteration, mark, scoring_seconds = 0, 0, 0.0
    with clock.running():
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                reason = (
                    StopReason.TIME_LIMIT if clock.hurried else end.value or StopReason.COMPLETE
                )
                break
            iteration = step.iteration
            if step.candidate and (
                best is None or step.remeasured or step.candidate.level < best.level
            ):
                best = step.candidate
            if best is None:
                continue
            if clock.expired:
                reason = StopReason.TIME_LIMIT
                break
            if points and step.fraction < MARKS[mark] - 1e-9:
                continue
            while step.fraction >= MARKS[mark] - 1e-9:
                mark += 1
            seconds = clock.seconds
            with clock.paused():
                affordable = scoring_seconds < FREE_SCORING_SECONDS + SCORING_SHARE * seconds
                if best is not scored and affordable and step.fraction < 1:
                    started = time.perf_counter()
                    codes, filters = finished(task, best)
                    level = wpsl_db(task.problem, waveforms(codes, task.problem.B), filters)
                    points.append(Progress(step.fraction, iteration, seconds, level))
                    scored = best
                    scoring_seconds += time.perf_counter() - started
                if on_progress and points and step.fraction < 1:
                    if on_progress(Progress(step.fraction, iteration, seconds, points[-1].wpsl_db)):
                        reason = StopReason.STOPPED
                        break
        seconds = clock.seconds
    steps.close()
    if best is None:
        raise RuntimeError("the method ended without a design")
    return Outcome(*finished(task, best), seconds, iteration, reason, points)


def finished(task: Task, candidate: Candidate) -> tuple[Array, Array]:
    """The candidate on the host in double precision, with its energy and SNR loss made exact."""
    problem = task.problem
    codes = on_host(candidate.codes).astype(np.int64) % problem.B
    x = waveforms(codes, problem.B)
    if candidate.filters is None:
        return codes, matched_filters(x, problem.filter_length)
    filters = on_host(candidate.filters)
    if not np.isfinite(filters).all():
        raise FloatingPointError("the method gave NaN filters; lower its learning rates")
    return codes, within_loss(x, filters, problem.least_mainlobe)
