"""The settings of a pass, derived from the problem's size and the PSL within reach.

Two figures decide most of them. `psl` is the normalised PSL: the peak sidelobe over √N, about 3 for
random codes. The *noise ratio* is the sidelobe power that rounding every phase at once would add,
over the power that is there. The constants are tuned, not derived; their comments give the trend.
"""

import math
from dataclasses import dataclass

import numpy as np

from sqngd_engine.descent.ranker import SMOOTH_UP_TO, weight_ceiling
from sqngd_engine.descent.taper import choose_taper, least_cosine
from sqngd_engine.interface.limits import LOW_RANK_DOPPLER
from sqngd_engine.methods.progressive.special.plain_problems import is_searchable
from sqngd_engine.problem import Problem
from sqngd_engine.problem.doppler_basis import WEAKEST, doppler_basis
from sqngd_engine.running.workload import (
    MAX_TABLE_CELLS,
    evaluation_seconds,
    rotation_seconds,
    table_cells,
)
from sqngd_engine.scoring.constraints import constraints_of

# Iterations. A brief pass has time only for the strongest Doppler vectors and one lock. A long one
# has time to converge on norms of higher order.
BRIEF_PASS, LONG_PASS = 60, 6000
SHORT_SET = 128  # chips in all; results vary so much that many passes beat a long one

# At a low PSL most sidelobes can be nulled, so least squares suits. At a high one they can only be
# flattened, which takes a norm of high order.
VERY_LOW_PSL, LOW_PSL, HIGH_PSL = 0.004, 0.08, 0.6
BRIEF_PSL = 0.3  # a brief pass aims no lower, and takes least squares for what is lower
CONSTRAINED_PSL = 0.005  # aiming lower slows the descent on a constraint, and gains nothing
LOWEST_GUESS = 1e-6  # a pass works in single precision, which resolves little below this

# The first guess at the PSL. The pilots correct it, so it need only be of the right order.
LOCKED_NOISE = 1 / 4  # of the rounding noise; locking avoids the rest
USABLE_TAPS = 0.8  # the share of a filter's freedom that goes into nulls
FEWEST_NULLED = 0.5  # Doppler vectors a lag, below which no sidelobe is nulled
SPARE_VECTORS, LEFT_SHARE = 0.7, 0.5  # the peak is half the strength of a vector a bit further on
# A long pass gets below its pilot by the first factor or, once that is low, by the second.
HIGH_PILOT_GAIN, LOW_PILOT_GAIN, LOW_PILOT = 0.8, 10, 0.02

# Several final passes, of which every second starts out matched.
FEWEST_TO_SHARE = 4 * BRIEF_PASS  # with fewer, the passes would be brief ones
MOST_PHASES_TO_SHARE = 16  # finer alphabets leave the filters little rounding to absorb
PAIR_ITERATIONS, PAIR_GROWTH = 800, 0.8  # with more work, short sets' passes also grow longer
NOISE_OVER_MISMATCH = 20  # beyond this, the filters can absorb little of the rounding

# Noise ratios. The more the rounding matters, the more work goes from relaxing to locking.
NEGLIGIBLE, SLIGHT, SMALL, NOTABLE, LARGE, DOMINANT = 1e-3, 0.01, 0.1, 0.2, 0.8, 2
RELAXING_SHARES = ((SLIGHT, 0.7), (SMALL, 0.35), (math.inf, 0.12))  # of both, below each ratio
BRIEF_SHARES = (0.57, 0.43, 0, 0, 0)  # the 14 iterations of the first pilot as 8 and 6
POLISHING_SHARE = 0.16  # the filters alone are the easier problem, and start near their best

# Filters that spend their whole allowance early leave the phases no reason to help. Holding it
# back until the locks need it is worth 2 to 6 dB on coarse alphabets.
RESERVE = 4  # times the rounding noise: the filter energy that is held back
LEAST_OPEN = 0.01  # of that energy; at the matched filter the gradient would vanish
BRIEF_ALLOWANCE = 0.5  # a brief pass opens the rest at its lock
HELD_BACK = 0.5  # a first allowance below this means that rounding takes most of the budget

# Locking again gets most of the work where the filters were held back, and some in long passes.
FEWEST_FOR_CYCLES = 1200  # iterations, whose share then holds one cycle that pays
HELD_BACK_CYCLING = {"long": 0.7, "usual": 0.4}
LONG_CYCLING = {"dominant": 0.3, "notable": 0.5}
# Where rounding dominates, a cycle frees this share of the phases and closes the allowance only
# this far. Elsewhere so small a change only returns to the same codes, so it frees them all.
PARTIAL_SHARE, PARTIAL_ALLOWANCE = 0.55, 0.88

# The discrete search. It gets more of the work where it can afford many sweeps over the moves.
FEWEST_SWEEPS, MANY_SWEEPS, FEW_CHIPS = 20, 1000, 256
MENDING_SHARE = 0.1  # for meeting the notches, where there is no such search
SEARCH_SHARES = {"few chips": 0.9, "many sweeps": 0.85, "usual": 0.5}

# A pass's kernel is coarser than the ranker's, as the polish mends what it misses. The tolerance
# is of the PSL. Norms of higher order find the gaps in a grid, so they get a denser one.
TOLERANCE, BRIEF_TOLERANCE = 0.08, 0.05
BRIEF_DENSITY, SMOOTH_DENSITY, SHARP_DENSITY = 2, 3, 5


@dataclass(frozen=True)
class PassPlan:
    """`shares` divides the work among relaxing, locking, locking again, discrete search and polish.

    An *order* is the p of a norm. An *allowance* is the share of the SNR loss that the filters may
    use, as a share of the angle θmax in `Parametrisation`.
    """

    weight_ceiling: float
    tolerance: float
    shares: tuple[float, float, float, float, float]
    relax_orders: tuple[int, ...]
    lock_order: int
    polish_orders: tuple[int, ...]
    density: float
    first_allowance: float
    cycle_allowance: float
    cycle_share: float  # of the phases, that a cycle of locking again sets free
    anneals: bool = False  # whether the discrete search is for the sidelobes too, under notches


def rounding_noise(problem: Problem) -> float:
    """The mean square error of rounding a random phase to the alphabet."""
    return (math.pi / problem.B) ** 2 / 3


def expected_psl(problem: Problem) -> float:
    """A first guess, from counting: how many Doppler vectors can each filter null at every lag?"""
    forced = max((one.bound(problem.delay) for one in constraints_of(problem)), default=0.0)
    forced /= math.sqrt(problem.N)
    mismatch, noise = _mismatch(problem), LOCKED_NOISE * rounding_noise(problem)
    usable = USABLE_TAPS * mismatch / (mismatch + noise) * problem.filter_length / problem.N
    nulled = usable * problem.N / (problem.M * (2 * problem.delay + 1))
    if problem.doppler > LOW_RANK_DOPPLER or nulled < FEWEST_NULLED:
        return max(forced, 1.0)
    strengths = np.log(np.append(doppler_basis(problem.N, problem.doppler).strength, WEAKEST))
    left = math.exp(np.interp(nulled + SPARE_VECTORS, np.arange(len(strengths)), strengths))
    return max(
        CONSTRAINED_PSL if constraints_of(problem) else LOWEST_GUESS, LEFT_SHARE * left, forced
    )


def next_psl(problem: Problem, aimed: float, reached: float) -> float:
    """A short pass falls short of what a long one reaches, the more so the lower its PSL."""
    if constraints_of(problem):  # it spends itself on them, and says nothing of the region
        return aimed
    if reached > LOW_PILOT:
        return HIGH_PILOT_GAIN * reached
    return max(reached / LOW_PILOT_GAIN, min(aimed, reached))


def final_passes(problem: Problem, iterations: float) -> int:
    """How many passes share the work after the pilots. Every second one starts out matched."""
    if problem.snrl_db == 0 or iterations < FEWEST_TO_SHARE or problem.B > MOST_PHASES_TO_SHARE:
        return 1
    if problem.M * problem.N <= SHORT_SET:
        return 2 * math.ceil((iterations / PAIR_ITERATIONS) ** PAIR_GROWTH)
    return 2 if _mismatch(problem) < rounding_noise(problem) / NOISE_OVER_MISMATCH else 1


def plan_pass(problem: Problem, psl: float, iterations: float, samples: int | None) -> PassPlan:
    if iterations < BRIEF_PASS:
        return _brief_plan(psl)
    matched, noise, long = problem.snrl_db == 0, rounding_noise(problem), iterations >= LONG_PASS
    noise_ratio = 2 * noise / psl**2
    p = _lock_order(psl, noise_ratio, long)
    if matched:
        allowance, cycling, polishing = 1.0, 0.0, 0.0
        searching = _search_share(problem.replace(notches=None), noise_ratio, iterations, samples)
    else:
        allowance = math.sqrt(
            max(LEAST_OPEN, 1 - RESERVE * noise / _mismatch(problem, choose_taper(problem, psl)))
        )
        cycling = _cycle_share(noise_ratio, allowance, iterations)
        searching, polishing = 0.0, POLISHING_SHARE
    anneals = searching > 0
    searching = searching or MENDING_SHARE * bool(problem.notches)
    smooth = 1 - searching - polishing - cycling
    relaxing = smooth * next(share for ratio, share in RELAXING_SHARES if noise_ratio < ratio)
    polish_orders = (*(4,) * (psl < LOW_PSL), 16, 64, 256, *(1024,) * long)
    return PassPlan(
        weight_ceiling=weight_ceiling(psl),
        tolerance=TOLERANCE * psl,
        shares=(relaxing, smooth - relaxing, cycling, searching, polishing),
        relax_orders=(*(order for order in (4, 16, 32) if order < p), p),
        lock_order=p,
        polish_orders=tuple(order for order in polish_orders if order > p),
        density=SMOOTH_DENSITY if p <= SMOOTH_UP_TO else SHARP_DENSITY,
        first_allowance=allowance,
        cycle_allowance=PARTIAL_ALLOWANCE if noise_ratio > DOMINANT else allowance,
        cycle_share=PARTIAL_SHARE if noise_ratio > DOMINANT else 1.0,
        anneals=anneals,
    )


def _mismatch(problem: Problem, taper: float | None = None) -> float:
    """The share of a filter's energy that may be orthogonal to the matched filter."""
    return 1 - (problem.least_mainlobe if taper is None else least_cosine(problem, taper)) ** 2


def _brief_plan(psl: float) -> PassPlan:
    p = 2 if psl < BRIEF_PSL else 8
    return PassPlan(
        weight_ceiling=max(BRIEF_PSL, weight_ceiling(psl)),
        tolerance=BRIEF_TOLERANCE,
        shares=BRIEF_SHARES,
        relax_orders=(p,),
        lock_order=p,
        polish_orders=(),
        density=BRIEF_DENSITY,
        first_allowance=BRIEF_ALLOWANCE,
        cycle_allowance=1,
        cycle_share=1,
    )


def _lock_order(psl: float, noise_ratio: float, long: bool) -> int:
    """The order rises with the PSL, and with the time that there is to converge."""
    if psl < HIGH_PSL or noise_ratio > LARGE:
        return 2 if psl < VERY_LOW_PSL else 4 if psl < LOW_PSL else 8
    return 16 * (2 if long else 1) * (2 if noise_ratio < SLIGHT else 1)


def _cycle_share(noise_ratio: float, allowance: float, iterations: float) -> float:
    """Locking again pays where rounding costs much, and there is time for whole cycles."""
    long = iterations >= LONG_PASS
    if iterations >= FEWEST_FOR_CYCLES and noise_ratio > DOMINANT and allowance < HELD_BACK:
        return HELD_BACK_CYCLING["long" if long else "usual"]
    if long and noise_ratio > NOTABLE:
        return LONG_CYCLING["notable" if noise_ratio < DOMINANT else "dominant"]
    return 0.0


def _search_share(
    problem: Problem, noise_ratio: float, iterations: float, samples: int | None
) -> float:
    """Single-chip moves pay where the alphabet matters and enough sweeps can be afforded.

    They are left out above 0 dB, where a fitted filter makes every single move a large loss.
    """
    chips = problem.M * problem.N
    sweep = 2 * chips * rotation_seconds(problem, samples) / evaluation_seconds(problem, samples)
    affordable = table_cells(problem, samples) <= MAX_TABLE_CELLS
    if not is_searchable(problem) or noise_ratio < NEGLIGIBLE or not affordable:
        return 0.0
    if iterations < FEWEST_SWEEPS * sweep:
        return 0.0
    if chips <= FEW_CHIPS:
        return SEARCH_SHARES["few chips"]
    many = iterations >= MANY_SWEEPS * sweep and noise_ratio >= SMALL
    return SEARCH_SHARES["many sweeps" if many else "usual"]
