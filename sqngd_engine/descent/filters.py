"""The best filters for fixed codes, under the exact limit on SNR loss."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.descent.descent import Descent
from sqngd_engine.descent.penalty import Penalised
from sqngd_engine.descent.ranker import Ranker, Stage, grid_for, weight_ceiling
from sqngd_engine.descent.taper import parametrise
from sqngd_engine.descent.taps import lock_taps, quantisation_noise
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import emitted, has_real_taps, turned_to_code
from sqngd_engine.running.contract import Candidate, Task, Work
from sqngd_engine.running.schedule import Budget, ProgressCounter

# The orders of the norms, in turn. A low one converges fast, and gives the next its start. Filters
# that a method has already fitted skip the lowest.
WHOLE_ORDERS, CLOSING_ORDERS = (2, 2, 4, 8, 32, 128, 512, 2048), (16, 64, 256)
WHOLE_ITERATIONS = 2000  # of a fit from the matched filters: 250 on each norm
PRECONDITIONED_UP_TO = 4  # it moves the optimum a little, so the higher orders do without
STUCK_CHECK = 50  # iterations between looks at whether the descent has ended
AIMING_ROUNDS = 3  # under a constraint: more runs on the last norm, each with its aim corrected
# Exact taps whose sidelobes are below this share of the noise of rounding give no better integers.
BELOW_QUANTISATION_NOISE = 0.15
ROUNDING_WORK = 1.0  # iterations on integer taps for each on exact ones


def design_filters(
    task: Task, codes: Array, iterations: float = WHOLE_ITERATIONS, samples: int | None = None
) -> Work:
    """A whole run that keeps `codes`."""
    counter, ranker = ProgressCounter(task.clock), Ranker(task, samples)
    matched = ranker.rank(codes)
    yield counter.step(matched)
    yield from polish(ranker, Budget(counter, iterations), matched, WHOLE_ORDERS)


def finish(task: Task, budget: Budget, best: Candidate, samples: int | None) -> Stage:
    """The closing stage of a method that held the SNR loss only by a penalty."""
    ranker = Ranker(task, samples)
    start = ranker.rank(best.codes, best.filters)
    yield budget.counter.step(start, remeasured=True)
    return (yield from polish(ranker, replace(budget, counted=False), start, CLOSING_ORDERS))


def polish(
    ranker: Ranker,
    budget: Budget,
    start: Candidate,
    orders: Sequence[int],
    rounding: Budget | None = None,
) -> Stage:
    """Improve the filters of the candidate that `ranker` ranked last, on norms of rising order p.

    With `filter_bits` the taps then become integers: in the budget `rounding`, if that is given.
    """
    problem, best = ranker.task.problem, start
    if rounding is None:
        budget, rounding = with_rounding(problem, budget)
    if constrained := any(penalty.constraint.on_filters for penalty in ranker.penalties):
        orders = [*orders, *[orders[-1]] * AIMING_ROUNDS]
    latest, rng = start, np.random.default_rng(ranker.task.seed)
    for p, part in zip(orders, budget.equal_parts(len(orders)), strict=True):
        latest = yield from _descend(ranker, part, latest, p, rng)
        best = latest if latest.beats(best) else best
        noise = quantisation_noise(problem, latest.filters)
        if ranker.psl < BELOW_QUANTISATION_NOISE * noise and not constrained:
            break
    if problem.filter_bits is not None:
        latest = yield from lock_taps(ranker, rounding, latest)
        best = latest if latest.beats(best) else best
    return best


def with_rounding(problem: Problem, budget: Budget) -> list[Budget]:
    """The whole budget, and after it one with as many more iterations as integer taps take."""
    more = ROUNDING_WORK if problem.filter_bits and problem.snrl_db else 0.0
    return replace(budget, iterations=(1 + more) * budget.iterations).split(1, more)


def _descend(
    ranker: Ranker, budget: Budget, start: Candidate, p: int, rng: np.random.Generator
) -> Stage:
    problem, (density, tolerance) = ranker.task.problem, grid_for(p)
    kernel = ranker.new_kernel(density, tolerance and tolerance * ranker.psl)
    if p <= PRECONDITIONED_UP_TO:
        kernel.precondition(weight_ceiling(ranker.psl))
    x, filters = emitted(problem, start.codes), start.filters
    if has_real_taps(problem) and filters is not None:
        filters = turned_to_code(x, filters).real
    variables = parametrise(problem, kernel.backend, ranker.psl)
    objective = ranker.objective(kernel, density)
    point = variables.encode(np.angle(x), filters, rng, np.abs(x))
    descent = Descent(variables, objective, point, phases_move=False)
    for done, _ in enumerate(budget.positions(), 1):
        descent.step(p)
        yield budget.counter.step()
        if done % STUCK_CHECK == 0 and descent.search.stuck:
            break
    latest = ranker.rank(start.codes, descent.design()[1])
    if isinstance(objective, Penalised):
        objective.correct_aim(variables.x, variables.h)
    yield budget.counter.step(latest)
    return latest
