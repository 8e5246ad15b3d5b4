"""The best filters for fixed codes, under the exact limit on SNR loss."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.descent.descent import Descent
from sqngd_engine.descent.parametrisation import Parametrisation
from sqngd_engine.descent.ranker import (
    COARSE_DENSITY,
    COARSE_TOLERANCE,
    DENSITY,
    SMOOTH_UP_TO,
    Ranker,
    Stage,
    weight_ceiling,
)
from sqngd_engine.descent.taps import lock_taps, rounding_depth
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import emitted, has_real_taps, turned_to_code
from sqngd_engine.running.contract import Candidate, Steps, Task
from sqngd_engine.running.schedule import Budget, ProgressCounter

# The orders of the norms, in turn. A low one converges fast, and gives the next its start. Filters
# that a method has already fitted skip the lowest.
WHOLE_POWERS, CLOSING_POWERS = (2, 2, 4, 8, 32, 128, 512, 2048), (16, 64, 256)
WHOLE_ITERATIONS = 2000  # of a fit from the matched filters: 250 on each norm
# Norms of the highest orders find the gaps in any but a dense grid. The tolerance is of the depth.
DENSE_FROM, DENSE_DENSITY, DENSE_TOLERANCE = 1024, 14, 1e-3
PRECONDITIONED_UP_TO = 4  # it moves the optimum a little, so the higher orders do without
STUCK_CHECK = 50  # iterations between looks at whether the descent has ended
CAP_ROUNDS = 3  # more runs on the last norm, each with the aim corrected by the one before
# Exact taps whose sidelobes are below this share of the noise of rounding give no better integers.
BELOW_QUANTISATION_NOISE = 0.15
ROUNDING_WORK = 1.0  # iterations on integer taps for each on exact ones


def design_filters(
    task: Task, codes: Array, iterations: float = WHOLE_ITERATIONS, samples: int | None = None
) -> Steps:
    """A whole run that keeps `codes`."""
    counter, ranker = ProgressCounter(task.clock), Ranker(task, samples)
    matched = ranker.rank(codes)
    yield counter.step(matched)
    yield from polish(ranker, Budget(counter, iterations), matched, WHOLE_POWERS)
    return None


def finish(task: Task, budget: Budget, best: Candidate, samples: int | None) -> Stage:
    """The closing stage of a method that held the SNR loss only by a penalty."""
    ranker = Ranker(task, samples)
    start = ranker.rank(best.codes, best.filters)
    yield budget.counter.step(start, remeasured=True)
    return (yield from polish(ranker, budget, start, CLOSING_POWERS, counted=False))


def polish(
    ranker: Ranker,
    budget: Budget,
    start: Candidate,
    powers: Sequence[int],
    counted: bool = True,
    rounding: Budget | None = None,
) -> Stage:
    """Improve the filters of the candidate that `ranker` ranked last, on norms of rising order p.

    With `filter_bits` the taps then become integers: in the budget `rounding`, if that is given.
    """
    problem, best = ranker.task.problem, start
    if rounding is None:
        budget, rounding = with_rounding(problem, budget)
    if problem.cap:
        powers = [*powers, *[powers[-1]] * CAP_ROUNDS]
    latest, rng = start, np.random.default_rng(ranker.task.seed)
    for p, part in zip(powers, budget.equal_parts(len(powers)), strict=True):
        latest = yield from _descend(ranker, part, latest, p, rng, counted)
        best = latest if latest.beats(best) else best
        below_noise = ranker.depth < BELOW_QUANTISATION_NOISE * rounding_depth(
            problem, latest.filters
        )
        if below_noise and not problem.cap:
            break
    if problem.filter_bits is not None:
        latest = yield from lock_taps(ranker, rounding, latest, counted)
        best = latest if latest.beats(best) else best
    return best


def with_rounding(problem: Problem, budget: Budget) -> list[Budget]:
    """The whole budget, and after it one with as many more iterations as integer taps take."""
    more = ROUNDING_WORK if problem.filter_bits and problem.snrl_db else 0.0
    return replace(budget, iterations=(1 + more) * budget.iterations).split(1, more)


def _descend(
    ranker: Ranker,
    budget: Budget,
    start: Candidate,
    p: int,
    rng: np.random.Generator,
    counted: bool,
) -> Stage:
    problem, density, tolerance = ranker.task.problem, DENSITY, None
    if p <= SMOOTH_UP_TO:
        density, tolerance = COARSE_DENSITY, COARSE_TOLERANCE * ranker.depth
    elif p >= DENSE_FROM:
        density, tolerance = DENSE_DENSITY, DENSE_TOLERANCE * ranker.depth
    kernel = ranker.new_kernel(density, tolerance)
    if p <= PRECONDITIONED_UP_TO:
        kernel.precondition(weight_ceiling(ranker.depth))
    x, filters = emitted(problem, start.codes), start.filters
    if has_real_taps(problem) and filters is not None:
        filters = turned_to_code(x, filters).real
    variables = Parametrisation(problem, kernel.backend)
    objective = ranker.objective(kernel, density)
    point = variables.encode(np.angle(x), filters, rng, np.abs(x))
    descent = Descent(variables, objective, point, phases_move=False)
    for done, _ in enumerate(budget.positions(counted=counted), 1):
        descent.step(p)
        yield budget.counter.step()
        if done % STUCK_CHECK == 0 and descent.search.stuck:
            break
    latest = ranker.rank(start.codes, descent.filters())
    ranker.correct_aim(objective, variables.x, variables.h)
    yield budget.counter.step(latest)
    return latest
