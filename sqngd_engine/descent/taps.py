"""Integer taps: hold down the largest, which sets the step, then lock them a few at a time.

The taps that are still free move so as to cancel, inside the region, what rounding the others did.
"""

import math

import numpy as np

from sqngd_engine.arrays import Array, within_loss
from sqngd_engine.descent.ranker import (
    COARSE_DENSITY,
    COARSE_TOLERANCE,
    DENSITY,
    SMOOTH_UP_TO,
    Ranker,
    Stage,
    weight_ceiling,
)
from sqngd_engine.descent.tap_descent import TapDescent
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import emitted, has_real_taps, largest_part, turned_to_code
from sqngd_engine.running.contract import Candidate, Steps
from sqngd_engine.running.schedule import Budget

NEGLIGIBLE = 1e-3  # rounding noise over the peak sidelobe, below which plain rounding will do
FEWEST_ITERATIONS = 100  # with fewer, each step of the limit gets hardly one
# The share of plain rounding's cost that a finer step is credited with. Locking leaves a fifth, but
# also wins back some of what clipping seems to cost at first.
LEFT_OVER = 0.5
LIMIT_STEP, MOST_LIMIT_STEPS = 0.94, 12  # half a dB at a time, and in all about one bit
SHARES = (0.2, 0.8)  # of the work: lowering the limit, which may end early, and locking
LOCKING_EXPONENT = 2.5  # the free parts fall with this power of the way left: the last are hardest
ROUND_ITERATIONS = 8  # about what it takes to repair the damage of one round of locks
# A peak that stands far above the noise has been flattened, and a low order would undo that. So the
# norm's order is this many times their ratio, within these limits.
POWER_A_RATIO, LOWEST_POWER, HIGHEST_POWER = 3, 8, 256
# Of the SNR loss. Locking strays further from the matched filter, so it starts with some in hand.
LEAST_ALLOWANCE, LAST_ALLOWANCE = 0.95, 0.997
RESERVE = 0.3  # what is in hand, over the ratio of the noise to the peak
# The turns of the filters that are tried within a quarter circle, and the order of the norm that
# stands in for their largest part, a few of which clipping will remove.
TURNS, PART_POWER = 16, 8


def rounding_depth(problem: Problem, h: Array) -> float:
    """The RMS sidelobe over √N that plain rounding adds to filters with ‖h‖² = N."""
    if problem.filter_bits is None:
        return 0.0
    step = max(np.abs(h.real).max(), np.abs(h.imag).max()) / largest_part(problem.filter_bits)
    return float(step) / math.sqrt(6)


def lock_taps(ranker: Ranker, budget: Budget, start: Candidate, counted: bool) -> Stage:
    """Integer taps near the exact filters of the candidate that `ranker` ranked last."""
    problem, rng = ranker.task.problem, np.random.default_rng(ranker.task.seed)
    assert start.filters is not None
    x = emitted(problem, start.codes)
    h = _turned(problem, x, start.filters)
    noise = rounding_depth(problem, h)
    if noise < NEGLIGIBLE * ranker.depth or budget.iterations < FEWEST_ITERATIONS:
        return start
    order = 2 ** round(math.log2(POWER_A_RATIO * ranker.depth / noise))
    p = int(np.clip(order, LOWEST_POWER, HIGHEST_POWER))
    depth, density = max(ranker.depth, noise), COARSE_DENSITY if p <= SMOOTH_UP_TO else DENSITY
    soft, kernel = (ranker.new_kernel(density, COARSE_TOLERANCE * noise) for _ in range(2))
    if p == LOWEST_POWER:
        soft.precondition(weight_ceiling(depth))
    descent, probe = TapDescent(kernel, x, h), rng.normal(size=2 * h.size)
    first = min(LAST_ALLOWANCE, max(LEAST_ALLOWANCE, 1 - RESERVE * noise / ranker.depth))
    descent.allowance = first
    lowering, locking = budget.split(*SHARES)
    descent.aim_at(soft, ranker.objective(soft, density), p, probe)
    yield from _lower_limit(descent, lowering, counted)
    descent.aim_at(kernel, ranker.objective(kernel, density), p, probe)
    rounds, reached = max(1, round(locking.iterations / ROUND_ITERATIONS)), 0.0
    for position in locking.positions(counted):
        if position >= reached:
            reached = (int(position * rounds + 1e-9) + 1) / rounds
            descent.allowance = first + (LAST_ALLOWANCE - first) * reached
            descent.settle()
            descent.lock(descent.parts - round(descent.parts * (1 - reached) ** LOCKING_EXPONENT))
        descent.step()
        yield budget.counter.step()
    descent.lock(descent.parts)
    found = ranker.rank(start.codes, descent.integers())
    yield budget.counter.step(found)
    return found


def _turned(problem: Problem, x: Array, h: Array) -> Array:
    """The filters at the phase that gives the smallest parts, such as 45° for B=4.

    It is the same for every channel, as a beamformer takes their mainlobes to be in phase.
    """
    h = turned_to_code(x, within_loss(x, h, problem.least_mainlobe))
    if has_real_taps(problem):
        return within_loss(x, h.real, problem.least_mainlobe)
    turns = np.exp(0.5j * np.pi * np.arange(TURNS) / TURNS)
    return min((turn * h for turn in turns), key=lambda one: (one.view(float) ** PART_POWER).sum())


def _lower_limit(descent: TapDescent, budget: Budget, counted: bool) -> Steps:
    """Lower the largest part for as long as the finer step saves more than the clipping costs."""
    lowest, kept = math.inf, (descent.limit, descent.search.point.clone())
    for part in budget.equal_parts(MOST_LIMIT_STEPS):
        descent.settle()
        for _ in part.positions(counted):
            descent.step()
            yield budget.counter.step()
        cost = descent.search.value + LEFT_OVER * descent.rounding_cost
        if cost >= lowest:
            break
        lowest, kept = cost, (descent.limit, descent.search.point.clone())
        descent.limit *= LIMIT_STEP
    descent.limit = kept[0]
    descent.search.point.copy_(kept[1])
    return None
