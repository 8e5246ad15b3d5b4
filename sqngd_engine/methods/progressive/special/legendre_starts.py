"""Starts for one binary code of any length: a Legendre sequence, rotated, and cut or continued.

Rotated by a quarter, its sidelobes have a sixth of the energy of a random code's, and continuing it
by a few per cent lowers that a little (Borwein, Choi and Jedwab 2004). No search gets there alone
beyond a few hundred chips.
"""

import math
from functools import lru_cache

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.methods.classical.arithmetic import is_prime
from sqngd_engine.methods.classical.legendre import legendre_bits
from sqngd_engine.methods.progressive.special.plain_problems import correlate, last_lag
from sqngd_engine.problem import Problem

SHORTEST = 160  # below this, a search from anywhere does as well
DRAWS = 24  # of a prime and a rotation; each costs one correlation
# A continued sequence has a sidelobe as high as the number of chips that it repeats.
MOST_REPEATED, MOST_CUT = 1.5, 1.0  # in √N
SCATTER = 0.03  # of the rotation around its best, as a share of the period


def legendre_start(problem: Problem, rng: np.random.Generator) -> Array:
    """The signs with the least 4-norm of the sidelobes, among a few primes and rotations."""
    N = problem.N
    periods = rng.choice(_primes_near(N), DRAWS)
    # Three quarters of a period, less half the length: a quarter where the two are equal.
    shifts = rng.normal(0.75 - N / (2 * periods), SCATTER)
    if last_lag(problem) < N // 4:  # the nearest sidelobes depend on the ends alone
        shifts = rng.random(DRAWS)
    chips = np.arange(N) + (shifts * periods).astype(int)[:, None]
    bits = [legendre_bits(period)[n % period] for period, n in zip(periods, chips, strict=True)]
    signs = 1 - 2 * np.array(bits)
    return signs[(np.square(correlate(problem, signs, signs)[:, 1:]) ** 2).sum(1).argmin()]


@lru_cache(maxsize=1)
def _primes_near(N: int) -> list[int]:
    low, high = round(N - MOST_REPEATED * math.sqrt(N)), round(N + MOST_CUT * math.sqrt(N))
    return [n for n in range(low, high + 1) if is_prime(n)]
