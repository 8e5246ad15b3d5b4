"""Gold, Kasami and m-sequence sets. Each has N = 2^n − 1 chips of 0 or 180 degrees."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_LENGTH
from sqngd_engine.methods.classical.arithmetic import totient
from sqngd_engine.methods.classical.family import Family, Request, either
from sqngd_engine.methods.classical.shift_register import (
    decimate,
    distinct_steps,
    m_sequence,
    preferred_step,
)
from sqngd_engine.methods.classical.shifts import Shifts, rotated

DEGREES = range(2, MAX_LENGTH.bit_length())
# The GPS C/A code of each PRN from 1 to 32 is G1 plus G2 delayed by this many chips (IS-GPS-200).
GPS_DEGREE, GPS_G1, GPS_G2 = 10, (3,), (2, 3, 6, 8, 9)
GPS_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)


@dataclass(frozen=True)
class RegisterFamily(Family):
    """`size(n)` codes of degree n exist, and `bits(n, size, M, seed)` gives M of them."""

    title: str
    lengths: str
    size: Callable[[int], int]
    bits: Callable[[int, int, int, int], list[Array]]

    def fits(self, request: Request) -> bool:
        M, N, B, *_ = request
        return _is_maximal(N) and B % 2 == 0 and self.size(N.bit_length()) >= M

    def refuse(self, request: Request) -> None:
        M, N, B, *_ = request
        sizes = {2**degree - 1: self.size(degree) for degree in DEGREES}
        fitting = [length for length, size in sizes.items() if size >= M]
        nearest = [n for n in fitting if n < N][-1:] + [n for n in fitting if n > N][:1]
        advice = f"use N = {either(nearest)}" if nearest else "use gold"
        if not sizes.get(N):
            raise InputError(f"{self.title} have {self.lengths} chips, not {N}; {advice}", "N")
        if sizes[N] < M:
            raise InputError(
                f"there are only {sizes[N]} {self.title} of {N} chips, not {M}; "
                f"lower M, or {advice}",
                "M",
            )
        raise InputError(
            f"{self.title} are binary, and {B} phases do not include 180 degrees; "
            f"use an even B, such as {either([2, B + 1])}",
            "B",
        )

    def codes(self, request: Request, seed: int) -> Array:
        degree = request.N.bit_length()
        bits = self.bits(degree, self.size(degree), request.M, seed)
        return np.array(bits, np.int32) * (request.B // 2)


def _is_maximal(N: int) -> bool:
    return N & (N + 1) == 0


def _members(size: int, M: int, seed: int) -> list[int]:
    rng = np.random.default_rng(seed)
    return rng.choice(size, M, replace=False).tolist() if seed else list(range(M))


def _gold(degree: int, size: int, M: int, seed: int) -> list[Array]:
    """u + v delayed by each of 0 to N − 1 chips, then u and v themselves: a preferred pair."""
    N = 2**degree - 1
    order = list(range(size))
    if degree == GPS_DEGREE:
        u, v = m_sequence(degree, GPS_G1), m_sequence(degree, GPS_G2)
        order = list(dict.fromkeys([*GPS_DELAYS, *order]))
    else:
        u = m_sequence(degree)
        v = decimate(u, preferred_step(degree) or 1)
    delays = [order[member] for member in _members(size, M, seed)]
    return [u ^ np.roll(v, k) if k < N else (u, v)[k - N] for k in delays]


def _large_kasami_size(degree: int) -> int:
    return 2 ** (degree // 2) * (2**degree + 1) - (degree % 4 == 0)


def _kasami(degree: int, size: int, M: int, seed: int) -> list[Array]:
    """First the small set: u, and u + w at each delay, where w repeats every 2^(n/2) − 1 chips.
    The large set goes on with those plus v, a decimation of u, from each start; and last v + w.
    """
    u, small, N = m_sequence(degree), 2 ** (degree // 2), 2**degree - 1
    # From one start in every 2^(n/2) + 1, the decimation is all zeros.
    w = next(w for start in (0, 1) if (w := decimate(u, small + 1, start)).any())

    def member(start: int, k: int) -> Array:
        # If 4 divides n, v repeats three times a period, and its three starts are not shifts.
        if start > N and degree % 4 == 0:
            return decimate(u, 2 * small + 1, k % 3) ^ np.roll(w, k // 3)
        bits = np.roll(w, k - 1) if k else np.zeros_like(w)
        if start:
            bits ^= decimate(u, 2 * small + 1, start)
        return bits if start > N else bits ^ u

    return [member(*divmod(index, small)) for index in _members(size, M, seed)]


def _m_sequences(degree: int, size: int, M: int, seed: int) -> list[Array]:
    """Of different polynomials, a preferred pair first. A seed keeps the periodic levels."""
    u, steps = m_sequence(degree), distinct_steps(degree).tolist()
    chosen = sorted(steps, key=lambda step: step not in (1, preferred_step(degree)))[:M]
    if not seed:
        return [decimate(u, step) for step in chosen]
    random = np.random.default_rng(seed)
    u = decimate(u, random.choice(steps))
    return [decimate(u, step, int(random.integers(len(u)))) for step in chosen]


GOLD_CODES = RegisterFamily(
    "Gold codes",
    "2^n - 1 (n from 3, no multiple of 4)",
    lambda degree: 2**degree + 1 if degree > 2 and preferred_step(degree) else 0,
    _gold,
)
KASAMI_CODES = RegisterFamily(
    "Kasami codes",
    "2^n - 1 (n even, from 4)",
    lambda degree: 2 ** (degree // 2) if degree > 2 and degree % 2 == 0 else 0,
    _kasami,
)
LARGE_KASAMI_CODES = RegisterFamily(
    "codes of the large Kasami set",
    KASAMI_CODES.lengths,
    lambda degree: _large_kasami_size(degree) if KASAMI_CODES.size(degree) else 0,
    _kasami,
)
M_SEQUENCES = RegisterFamily(
    "m-sequences", "2^n - 1", lambda degree: totient(2**degree - 1) // degree, _m_sequences
)
M_SEQUENCE_SHIFTS = Shifts(
    "m-sequences",
    "2^n - 1",
    lambda N: 2 * _is_maximal(N),
    lambda request, seed: np.where(
        rotated(m_sequence(request.N.bit_length()), seed), request.B // 2, 0
    ),
)
