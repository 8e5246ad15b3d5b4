"""Integer taps: shrink the largest, which sets the quantisation step, then lock a few at a time.

The taps that are still free move so as to cancel, inside the region, what rounding the others did.
"""

import math

import numpy as np

from sqngd_engine.arrays import Array, within_loss
from sqngd_engine.descent.ranker import COARSE_TOLERANCE, Ranker, Stage, grid_for, weight_ceiling
from sqngd_engine.descent.tap_descent import TapDescent
from sqngd_engine.descent.taper import choose_taper
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import emitted, has_real_taps, largest_part, turned_to_code
from sqngd_engine.running.contract import Candidate, Work
from sqngd_engine.running.schedule import Budget

NEGLIGIBLE = 1e-3  # rounding noise over the peak sidelobe, below which plain rounding will do
FEWEST_ITERATIONS = 100  # with fewer, each step of the limit gets hardly one
# The share of plain rounding's cost that a finer step is credited with. Locking leaves a fifth, but
# also wins back some of what clipping seems to cost at first.
LEFT_OVER = 0.5
LIMIT_STEP, MOST_LIMIT_STEPS = 0.94, 12  # half a dB at a time, and in all about one bit
SHARES = (0.2, 0.8)  # of the work: lowering the limit, which may end early, and locking
LOCKING_EXPONENT = 2.5  # free parts ∝ (share of work left) to this power: the last are hardest
ROUND_ITERATIONS = 8  # about what it takes to repair the damage of one round of locks
# A peak that stands far above the noise has been flattened, and a low order would undo that. So the
# norm's order is this many times their ratio, within these limits.
ORDER_A_RATIO, LOWEST_ORDER, HIGHEST_ORDER = 3, 8, 256
# The share of the SNR loss that the taps may use. Locking adds loss, so it starts with a reserve.
LEAST_ALLOWANCE, LAST_ALLOWANCE = 0.95, 0.997
RESERVE = 0.3  # that reserve, over the ratio of the noise to the peak
# The phase rotations that are tried within a quarter circle. Each is judged by a norm of this order
# and not by its largest part, as clipping will remove the few largest.
ROTATIONS, PART_ORDER = 16, 8


def quantisation_noise(problem: Problem, h: Array) -> float:
    """The RMS sidelobe over √N that plain rounding adds to filters with ‖h‖² = N."""
    if problem.filter_bits is None:
        return 0.0
    step = max(np.abs(h.real).max(), np.abs(h.imag).max()) / largest_part(problem.filter_bits)
    return float(step) / math.sqrt(6)


def lock_taps(ranker: Ranker, budget: Budget, start: Candidate) -> Stage:
    """Integer taps near the exact filters of the candidate that `ranker` ranked last."""
    problem, rng = ranker.task.problem, np.random.default_rng(ranker.task.seed)
    assert start.filters is not None
    x = emitted(problem, start.codes)
    h = _rotated(problem, x, start.filters)
    noise = quantisation_noise(problem, h)
    if noise < NEGLIGIBLE * ranker.psl or budget.iterations < FEWEST_ITERATIONS:
        return start
    order = 2 ** round(math.log2(ORDER_A_RATIO * ranker.psl / noise))
    p = int(np.clip(order, LOWEST_ORDER, HIGHEST_ORDER))
    psl, density = max(ranker.psl, noise), grid_for(p)[0]
    soft, kernel = (ranker.new_kernel(density, COARSE_TOLERANCE * noise) for _ in range(2))
    if p == LOWEST_ORDER:
        soft.precondition(weight_ceiling(psl))
    held = 0 if choose_taper(problem, ranker.psl) is None else problem.wrapped_taps
    descent, probe = TapDescent(kernel, x, h, held), rng.normal(size=2 * h.size)
    first = min(LAST_ALLOWANCE, max(LEAST_ALLOWANCE, 1 - RESERVE * noise / ranker.psl))
    descent.allowance = first
    lowering, locking = budget.split(*SHARES)
    descent.aim_at(soft, ranker.objective(soft, density), p, probe)
    yield from _lower_limit(descent, lowering)
    descent.aim_at(kernel, ranker.objective(kernel, density), p, probe)

    def lock(reached: float) -> None:
        descent.allowance = first + (LAST_ALLOWANCE - first) * reached
        descent.update_multipliers()
        descent.lock(descent.parts - round(descent.parts * (1 - reached) ** LOCKING_EXPONENT))

    rounds = max(1, round(locking.iterations / ROUND_ITERATIONS))
    yield from locking.in_rounds(rounds, lock, descent.step)
    descent.lock(descent.parts)
    found = ranker.rank(start.codes, descent.integers())
    yield budget.counter.step(found)
    return found


def _rotated(problem: Problem, x: Array, h: Array) -> Array:
    """The filters at the phase that gives the smallest parts, such as 45° for B=4.

    It is the same for every channel, as a beamformer takes their mainlobes to be in phase.
    """
    h = turned_to_code(x, within_loss(x, h, problem.least_mainlobe))
    if has_real_taps(problem):
        return within_loss(x, h.real, problem.least_mainlobe)
    rotated = (phasor * h for phasor in np.exp(0.5j * np.pi * np.arange(ROTATIONS) / ROTATIONS))
    return min(rotated, key=lambda one: (one.view(float) ** PART_ORDER).sum())


def _lower_limit(descent: TapDescent, budget: Budget) -> Work:
    """Lower the largest part for as long as the finer step saves more than the clipping costs."""
    lowest, kept = math.inf, (descent.limit, descent.search.point.clone())
    for part in budget.equal_parts(MOST_LIMIT_STEPS):
        descent.update_multipliers()
        yield from part.repeat(descent.step)
        cost = descent.search.value + LEFT_OVER * descent.rounding_cost
        if cost >= lowest:
            break
        lowest, kept = cost, (descent.limit, descent.search.point.clone())
        descent.limit *= LIMIT_STEP
    descent.limit = kept[0]
    descent.search.point.copy_(kept[1])
