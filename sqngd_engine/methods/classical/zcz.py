"""Zero-correlation zone sets: every periodic auto and cross sidelobe is zero up to some delay.

A set starts from a short one, and grows. Each step interleaves groups of codes through a
paraunitary matrix of polynomials, which multiplies the length and the zone by the same factor.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET
from sqngd_engine.methods.classical.almost_perfect import almost_perfect_bits, has_almost_perfect
from sqngd_engine.methods.classical.arithmetic import divisors, has_only_primes_of, prime_factors
from sqngd_engine.methods.classical.family import Family, Request, either, nearest_lengths
from sqngd_engine.methods.classical.golay import GOLAY_PHASES, golay_matrix
from sqngd_engine.methods.classical.hadamard import hadamard_rows, has_hadamard
from sqngd_engine.methods.classical.perfect import perfect_phases, perfect_sequence
from sqngd_engine.methods.classical.shifts import rotated


class Recipe(NamedTuple):
    """`size` codes from a `base` of `period` chips and a Hadamard matrix of `order`."""

    zone: int
    base: Literal["perfect", "almost perfect", "hadamard"]
    period: int
    order: int
    size: int
    steps: tuple[int, ...]


class ZeroCorrelationZones(Family):
    def fits(self, request: Request) -> bool:
        M, N, B, delay, _ = request
        return M * (delay + 1) <= N and widest_zone(M, N, B) >= delay

    def refuse(self, request: Request) -> None:
        M, N, B, delay, periodic = request
        zone, ways = widest_zone(M, N, B), []
        if exists := zone >= (M == 1):
            ways.append(f"delay = {zone} or less")
        # Where the region is all delays, it would grow with N, so aim for a useful zone instead.
        everywhere = delay >= (N // 2 if periodic else N - 1)
        if not (everywhere and exists):
            wanted = request._replace(delay=max(1, N // (4 * M)) if everywhere else delay)
            if lengths := self._lengths(wanted):
                reach = min(widest_zone(M, n, B) for n in lengths)
                ways.append(f"N = {either(lengths)}" + f" with delay = {reach}" * everywhere)
        for phases in sorted({*(d for d in divisors(2 * N) if 1 < d <= MAX_ALPHABET), 4}):
            if self.fits(request._replace(B=phases)):
                ways.append(f"B = {phases}")
                break
        counts = range(min(M, N // (delay + 1)), 0, -1)
        if fewer := next((m for m in counts if self.fits(request._replace(M=m))), None):
            ways.append(f"M = {fewer}")
        codes = f"{M} code{'s' * (M > 1)} of {N} chips from {B} phases"
        found = f"reaches a delay of {zone}, not {delay}" if exists else "is not available"
        advice = ", or ".join(ways) or "fewer codes and delays, with a power of B as N"
        raise InputError(f"a zone for {codes} {found}; use {advice}", "delay" if exists else "N")

    def codes(self, request: Request, seed: int) -> Array:
        """From the fewest phases that cover the delay, so a finer alphabet changes nothing."""
        M, N, B, delay, _ = request
        phases = next(b for b in divisors(B)[1:] if widest_zone(M, N, b) >= delay)
        recipe = max(_recipes(M, N, phases), key=lambda recipe: recipe.zone)
        codes = _base_set(recipe, phases)
        for factor in recipe.steps:
            codes = _grown(codes, factor, phases)
        return rotated(codes[:M], seed) * (B // phases)

    def _lengths(self, request: Request) -> list[int]:
        M, _, B, delay, _ = request

        def works(n: int) -> bool:
            possible = has_only_primes_of(n, B) or (B % 2 == 0 and n % 4 == 0)
            return possible and self.fits(request._replace(N=n))

        return nearest_lengths(request, works, M * (delay + 1))


def widest_zone(M: int, N: int, B: int) -> int:
    """The largest delay up to which M codes can be made uncorrelated, or −1."""
    return max((recipe.zone for recipe in _recipes(M, N, B)), default=-1)


def _recipes(M: int, N: int, B: int) -> Iterator[Recipe]:
    factors = divisors(N)
    orders = [order for order in factors if has_hadamard(order, B)]
    for growth in factors:
        if (steps := _steps(growth, B)) is None:
            continue
        group, length = math.lcm(*map(_group, steps)), N // growth
        count = -(-M // group) * group
        if B % 2 == 0 and length % 4 == 0 and length // 2 in orders and length // 2 >= count:
            yield Recipe(growth, "hadamard", 2, length // 2, count, steps)
        for order in (order for order in orders if length % order == 0):
            period = length // order
            whole, half = (_spacing(span, order, count) - 1 for span in (period, period // 2))
            if whole >= 0 and B % perfect_phases(period) == 0:
                yield Recipe(whole * growth, "perfect", period, order, count, steps)
            elif half >= 0 and B % 2 == 0 and has_almost_perfect(period):
                yield Recipe(half * growth, "almost perfect", period, order, count, steps)


def _steps(growth: int, B: int) -> tuple[int, ...] | None:
    """`growth` as a product of the lengths of Golay pairs and the primes of B, if it is one."""
    steps = []
    for factor, phases in GOLAY_PHASES.items():
        while B % phases == 0 and growth % factor == 0:
            steps.append(factor)
            growth //= factor
    return (*steps, *prime_factors(growth).elements()) if has_only_primes_of(growth, B) else None


def _group(factor: int) -> int:
    """How many codes a step mixes."""
    return 2 if factor in GOLAY_PHASES else factor


def _spacing(span: int, order: int, count: int) -> int:
    """The least delay at which two codes of the base set correlate; see `_base_set`."""
    gap = span if math.gcd(span, order) == 1 else span - 1
    return gap // -(-count // order)


def _base_set(recipe: Recipe, B: int) -> Array:
    """Interleave `order` copies of a sequence, whose first periodic peak is at the delay `span`.

    The copies start `span` chips apart, or one less where two would fall on the same chips. The
    rows of a Hadamard matrix weight them, and cyclic shifts give any further codes.
    """
    _, base, period, order, count, _ = recipe
    rows = hadamard_rows(min(count, order), order, B)
    if base == "hadamard":  # the second half cancels the first at delay 1
        return np.hstack([rows, rows + np.arange(order) % 2 * (B // 2)]) % B
    if base == "perfect":
        sequence, span = perfect_sequence(period, B), period
    else:
        sequence, span = almost_perfect_bits(period) * (B // 2), period // 2
    copies = np.arange(order)
    starts = copies * span - copies * math.gcd(span, order) // order
    places = (starts[:, None] + order * np.arange(period)) % (order * period)
    codes = np.empty((len(rows), order * period), np.int64)
    codes[:, places] = (rows[:, :, None] + sequence) % B
    spacing = _spacing(span, order, count)
    return np.array([np.roll(codes[m % order], m // order * spacing) for m in range(count)])


def _grown(codes: Array, factor: int, B: int) -> Array:
    """Chip k·factor + i of a group's code r is chip k of its code source[r, i], rotated."""
    if factor in GOLAY_PHASES:
        source, rotations = golay_matrix(factor)
        rotations = rotations * (B // GOLAY_PHASES[factor])
    else:
        source = np.tile(np.arange(factor), (factor, 1))
        rotations = hadamard_rows(factor, factor, B)
    groups = codes.reshape(-1, len(source), codes.shape[1])
    return (groups[:, source] + rotations[..., None]).swapaxes(2, 3).reshape(len(codes), -1) % B


ZCZ_CODES = ZeroCorrelationZones()
