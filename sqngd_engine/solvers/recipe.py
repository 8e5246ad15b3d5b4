"""The settings of `progressive`, derived from the problem's size and the depth within reach.

Depth is the peak sidelobe over √N, so random codes have a depth of about 3.
"""

import math
from dataclasses import dataclass

import numpy as np

from sqngd_engine.doppler_basis import doppler_basis
from sqngd_engine.problem import LOW_RANK_DOPPLER, Problem
from sqngd_engine.workload import MAX_TABLE_CELLS, evaluation_seconds, table_cells, turn_seconds


@dataclass(frozen=True)
class Recipe:
    """One pass. `shares` divides its work among relaxing, locking, discrete search and polish."""

    shares: tuple[float, float, float, float]
    relax_powers: tuple[int, ...]
    lock_power: int
    polish_powers: tuple[int, ...]
    density: float
    first_allowance: float


def rounding_noise(problem: Problem) -> float:
    """The mean square error of rounding a random phase to the alphabet."""
    return (math.pi / problem.B) ** 2 / 3


def expected_depth(problem: Problem) -> float:
    """A first guess, from counting: how many Doppler vectors can each filter null at every lag?"""
    budget = 1 - problem.least_mainlobe**2
    noise = rounding_noise(problem) / 4  # locking avoids about three quarters of it
    usable = 0.8 * budget / (budget + noise) * problem.filter_length / problem.N
    nulled = usable * problem.N / (problem.M * (2 * problem.delay + 1))
    if problem.doppler > LOW_RANK_DOPPLER or nulled < 0.5:
        return 1.0
    strengths = np.append(doppler_basis(problem.N, problem.doppler).strength, 1e-13)
    left = math.exp(np.interp(nulled + 0.7, np.arange(len(strengths)), np.log(strengths)))
    return max(1e-6, 0.5 * left)


def make_recipe(problem: Problem, depth: float, iterations: float, samples: int | None) -> Recipe:
    matched, noise = problem.snrl_db == 0, rounding_noise(problem)
    # Rounding at once would add this much sidelobe power, relative to what is there.
    harm = 2 * noise / depth**2
    # Deep designs null most of what they can reach, so least squares suits them. Crowded ones
    # can only flatten their sidelobes, which takes a high order, and the time to converge on it.
    p = 2 if depth < 0.004 else 4 if depth < 0.08 else 8 if depth < 0.6 or harm > 0.5 else 16
    climb = 1 if iterations < 6000 else 2
    relax: tuple[int, ...] = (min(p, 4), p)
    if p == 16 and harm < 0.1:
        p *= climb * (2 if harm < 1e-3 else 1)
        relax = (4, 16, p) if p <= 32 else (4, 16, 32, p)
    relaxing = 0.7 if harm < 1e-3 else 0.35 if harm < 0.1 else 0.12
    polishing = 0.0 if matched else 0.16
    searching = _search_share(problem, harm, iterations, samples)
    smooth = 1 - polishing - searching
    powers = (16, 64, 256) if iterations < 6000 else (16, 64, 256, 1024)
    if depth < 0.08:
        powers = (4, *powers)
    # Filters that spend their whole allowance early leave the phases no reason to help. Holding
    # it back until the locks need it is worth 2 to 6 dB on coarse alphabets.
    allowance = (
        1.0 if matched else math.sqrt(max(0.01, 1 - 4 * noise / (1 - problem.least_mainlobe**2)))
    )
    return Recipe(
        shares=(smooth * relaxing, smooth * (1 - relaxing), searching, polishing),
        relax_powers=relax,
        lock_power=p,
        polish_powers=tuple(power for power in powers if power > p or power == 256),
        density=3 if p <= 16 else 5,
        first_allowance=allowance,
    )


def _search_share(problem: Problem, harm: float, iterations: float, samples: int | None) -> float:
    """Single-chip moves pay where one move is small beside the sidelobes, and sweeps are affordable."""
    if table_cells(problem, samples) > MAX_TABLE_CELLS or harm < 1e-3:
        return 0.0
    chips = problem.M * problem.N
    sweeps = (
        iterations
        * evaluation_seconds(problem, samples)
        / (2 * chips * turn_seconds(problem, samples))
    )
    if problem.snrl_db == 0:
        return (
            0.0
            if sweeps < 20
            else 0.9
            if chips <= 256
            else 0.5
            if sweeps < 1000 or harm < 0.1
            else 0.85
        )
    return 0.0
