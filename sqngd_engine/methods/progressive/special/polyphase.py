"""Short codes with many phases: hop between minima, sharpen the best, and round it."""

import math

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, waveforms
from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.kernels.chip_table import make_table
from sqngd_engine.methods.progressive.local_search import draw_tenures, tabu
from sqngd_engine.methods.progressive.special.basin_hopping import Landscape, hop, make_landscape
from sqngd_engine.methods.progressive.special.incumbent import Incumbent
from sqngd_engine.methods.progressive.special.plain_problems import correlate, is_plain, last_lag
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Candidate
from sqngd_engine.running.schedule import Budget
from sqngd_engine.running.workload import evaluation_seconds, rotation_seconds

# Locking a few phases at a time does as well on coarser alphabets, where M²·N is larger than this
# for each phase or in all, and where there are so few sidelobes a chip that most can be nulled.
FEWEST_PHASES, SIZE_A_PHASE, LARGEST, FEWEST_LOBES = 8, 12, 512, 1.2
HOPS = 40  # in a round, of which only the best is sharpened; fewer for long codes
EVALUATIONS = 40  # about what a hop takes
ROUND_SECONDS = 0.01  # the longest that a round's hops should take
# A hop may raise the cost by about this much, over √(M·N); colder walks stay in one funnel.
TEMPERATURE = 0.7
# The norm's order, and the gain a step at which its descent ends: for hops, then for sharpening.
HOPPING, SHARPENING = (4, 1e-3), ((16, 1e-4), (64, 2e-5), (512, 5e-6))
SHARPENING_HOPS = 10  # the rest of a round takes about as long as this many
# An evaluation on one core, in seconds: its fixed part, that of a lobe, and a lobe's for each chip.
FIXED_SECONDS, LOBE_SECONDS, PRODUCT_SECONDS = 1e-6, 1e-8, 1.5e-10
START_JITTER = 0.03  # radians; a real code is a saddle point, which noise leaves
ROUNDINGS = 32  # each has other errors, and one batch of FFTs ranks them all
TABU_STEPS = 200  # at most; the walk only mends the rounding
# The tabu walk's order on coarse and on fine alphabets, where only the peaks matter.
COARSE_ORDER, FINE_ORDER, FINE_ABOVE = 8, 32, 32


def suits(problem: Problem) -> bool:
    M, N, B = problem.M, problem.N, problem.B
    return (
        is_plain(problem)
        and problem.states is None  # the passes lock onto measured states
        and B >= FEWEST_PHASES
        and min(SIZE_A_PHASE * B, LARGEST) >= M * M * N
        and M * min(2 * last_lag(problem) + 1, N if problem.periodic else 2 * N) > FEWEST_LOBES * N
    )


def search(ranker: Ranker, budget: Budget, start: Candidate, rng: np.random.Generator) -> Stage:
    problem, incumbent = ranker.task.problem, Incumbent(ranker, start)
    M, N = problem.M, problem.N
    # A pulse's last lag is one chip times another, so its magnitude is 1 whatever the phases.
    delay = last_lag(problem) - (not problem.periodic and last_lag(problem) == N - 1)
    land = make_landscape(M, N, delay, problem.periodic)
    lobes = M * M * (land.delay + N)
    hop_seconds = EVALUATIONS * (FIXED_SECONDS + lobes * (LOBE_SECONDS + PRODUCT_SECONDS * N))
    hops = max(2, min(HOPS, round(ROUND_SECONDS / hop_seconds)))
    seconds = (hops + SHARPENING_HOPS) * hop_seconds
    phases = (2 * np.pi / problem.B * start.codes).astype(np.float32).reshape(-1)
    cost, found = math.inf, phases.copy()
    for done, _ in enumerate(budget.in_batches(math.ceil(seconds / evaluation_seconds(problem)))):
        perturbations = _perturbations(M, N, hops, rng)
        if done == 0:  # the start's own basin
            perturbations[0] = rng.normal(scale=START_JITTER, size=M * N)
        thresholds = np.exp(TEMPERATURE / math.sqrt(M * N) * rng.standard_exponential(hops))
        cost = hop(land, phases, cost, perturbations, thresholds, *HOPPING, found)
        sharp = _sharpened(land, found).reshape(M, N)
        if _peaks(problem, np.exp(1j * sharp)) < incumbent.peak:
            codes = _searched(problem, _rounded(problem, sharp, rng), rng)
            incumbent.offer(codes, float(_peaks(problem, waveforms(codes, problem.B))))
        yield budget.counter.step(incumbent.best)
        if incumbent.at_bound:
            break
    return incumbent.best


def _perturbations(M: int, N: int, count: int, rng: np.random.Generator) -> Array:
    """Each rotates a code's tail by a random angle, twice. Products within a piece stay as they
    were, so this keeps far more of what was good than noise on every chip does.
    """
    perturbations = np.zeros((count, M, N), np.float32)
    for _ in range(2):
        tails = np.arange(N) >= rng.integers(1, N, (count, 1))
        perturbations[np.arange(count), rng.integers(M, size=count)] += tails * rng.uniform(
            -np.pi, np.pi, (count, 1)
        )
    return perturbations.reshape(count, -1)


def _sharpened(land: Landscape, phases: Array) -> Array:
    phases, still = phases.copy(), np.zeros((1, phases.size), np.float32)
    for p, tolerance in SHARPENING:
        hop(land, phases, math.inf, still, np.ones(1), p, tolerance, phases.copy())
    return phases.astype(float)


def _rounded(problem: Problem, phases: Array, rng: np.random.Generator) -> Array:
    """The best of several roundings. No level changes if a code is rotated as a whole or, for
    pulses, if all get the same ramp; but the rounding errors do.
    """
    offsets, ramps = rng.random((ROUNDINGS, problem.M, 1)), rng.random((ROUNDINGS, 1, 1))
    shifts = offsets + ramps * np.arange(problem.N) * (not problem.periodic)
    codes = np.rint(phases * problem.B / (2 * np.pi) + shifts).astype(np.int64) % problem.B
    return codes[_peaks(problem, waveforms(codes, problem.B)).argmin()]


def _searched(problem: Problem, codes: Array, rng: np.random.Generator) -> Array:
    """A tabu walk on the alphabet."""
    p = FINE_ORDER if problem.B > FINE_ABOVE else COARSE_ORDER
    h = matched_filters(waveforms(codes, problem.B), problem.filter_length)
    lobes, _ = make_table(problem, codes, h, np.zeros(1), p, tied=True)
    steps = min(TABU_STEPS, math.ceil(ROUND_SECONDS / (2 * codes.size * rotation_seconds(problem))))
    tabu(lobes, draw_tenures(codes.size, steps, rng), np.zeros_like(codes), codes, 1.0)
    return codes


def _peaks(problem: Problem, x: Array) -> Array:
    """The peak sidelobe of each set in x, which is (…, M, N)."""
    lobes = np.abs(correlate(problem, x[..., None, :], x[..., None, :, :]))
    lobes[..., 0] *= 1 - np.eye(problem.M)
    return lobes.max(axis=(-3, -2, -1))
