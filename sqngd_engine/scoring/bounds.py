"""Levels that no design can beat. docs/bounds.md derives them.

Most rest on one fact: more vectors than dimensions cannot all be orthogonal. The vectors are the
codes at several delays and Dopplers, so their inner products are the cells of the region.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.problem.zones import cell_weights, doppler_edges
from sqngd_engine.scoring.constraints import CONSTRAINTS, constraints_of

ROUNDING = 1e-7  # of a peak: what floats may add to a bound, which must not tip it over a step
# Integer taps and a constraint only leave fewer designs. Measured states are not among these, as
# every bound takes the chips to lie on the ideal alphabet.
# The periodic bounds use whole Dopplers only, at which an FFT receiver has the same sidelobes.
KNOWN_FIELDS = ("weights", "periodic", "filter_length", "filter_bits", "receiver")


class Bound(NamedTuple):
    """No design's peak sidelobe is below `peak`, on the scale where a matched mainlobe is N."""

    name: str
    peak: float


class Box(NamedTuple):
    """A part of the region around the origin, in which no cell weighs less than `weight`."""

    delay: int
    doppler: float
    weight: float


def tightest_bound(problem: Problem, matched: bool) -> Bound | None:
    """The highest bound above zero on designs within the problem's SNR loss.

    `matched` says whether the filters at hand are the matched ones. If the problem allows no loss
    and they are not, only a bound that holds for any filter is given.
    """
    if not problem.states_only(*KNOWN_FIELDS, *(one.field for one in CONSTRAINTS)):
        return None
    best = None
    for box in _boxes(problem):
        for name, peak in _bounds(problem, box, matched):
            if box.weight * peak > (best.peak * (1 + ROUNDING) if best else ROUNDING):
                best = Bound(name, box.weight * peak)
    return best


def _boxes(problem: Problem) -> Iterator[Box]:
    """At f = 0 and over the whole interval: the widest box for each least weight."""
    delay, edges = problem.delay, doppler_edges(problem)
    ends = [abs(end) for zone in problem.weights for end in zone.delay or ()]
    reaches = np.unique(np.add.outer([0, delay, *ends], [-1, 0, 1]).clip(problem.M == 1, delay))
    intervals = {0.0: np.zeros(1), problem.doppler: np.append(edges, (edges[1:] + edges[:-1]) / 2)}
    for doppler, samples in intervals.items():
        sides = [cell_weights(problem, sign * reaches, samples, reach=0) for sign in (1, -1)]
        least = np.minimum.accumulate(np.min(sides, axis=(0, 1)))
        for weight, reach in dict(zip(least.tolist(), reaches.tolist(), strict=True)).items():
            if weight:
                yield Box(reach, doppler, weight)


def _bounds(problem: Problem, box: Box, matched: bool) -> Iterator[Bound]:
    """Of equal bounds, the first is reported."""
    M, N = problem.M, problem.N
    overlapping = problem.filter_length == N or (matched and not problem.snrl_db)
    if _whole_dopplers(N, box) == N and overlapping and (M > 1 or problem.periodic):
        # The cells of one delay, over a Doppler period, hold the energy of the taps that overlap.
        yield Bound("parseval", math.sqrt(N))
    if problem.snrl_db:
        yield Bound("rank", _rank_bound(problem, box))
    elif matched:
        if not problem.periodic and box.delay >= N - 1:
            yield Bound("last lag", 1.0)
        yield Bound("parity", _parity_bound(problem, box))
        for name, power in (_periodic_powers if problem.periodic else _pulse_powers)(problem, box):
            peak = math.sqrt(max(0.0, power))
            if problem.B == 2 and not box.doppler:  # whole numbers, and if periodic of N's parity
                peak = math.ceil(peak - ROUNDING * math.sqrt(N))
                peak += problem.periodic and (N - peak) % 2
            yield Bound(name, peak)
    if matched or problem.snrl_db:
        yield from (Bound(one.field, one.bound(box.delay)) for one in constraints_of(problem))


def _whole_dopplers(N: int, box: Box) -> int:
    """How many whole Dopplers have all their differences in the box, modulo N."""
    return N if box.doppler >= N // 2 else int(box.doppler) + 1


def _periodic_powers(problem: Problem, box: Box) -> Iterator[tuple[str, float]]:
    """Only whole Dopplers count, as any other ramp breaks where a shifted code wraps."""
    M, N, tones = problem.M, problem.N, _whole_dopplers(problem.N, box)
    everywhere = box.delay == problem.last_delay
    vectors = M * (N if everywhere else box.delay + 1)
    name = "ye" if tones > 1 else "welch" if everywhere else "tang-fan-matsufuji"
    yield name, N * (vectors - N / tones) / (vectors - 1)


def _pulse_powers(problem: Problem, box: Box) -> Iterator[tuple[str, float]]:
    M, N = problem.M, problem.N
    ridge, everywhere = N**2 * _ridge_share(N, box), box.delay >= N - 1
    if everywhere:
        yield "meng" if box.doppler else "welch", (M * N**2 - ridge) / (M * (2 * N - 1) - 1)
    power = 0.0
    for _ in range(2 if M > 1 or box.doppler else 0):  # one code at f = 0 gives nothing
        # The best weights are a cosine arch, whose length depends a little on the bound itself.
        arch = math.pi * math.sqrt(max(0.0, ridge - power) / (2 * M))
        count = min(max(2, round(arch)), 2 * N if everywhere else box.delay + 1)
        weights = np.cos(np.pi / max(arch, count) * (np.arange(count) - (count - 1) / 2))
        power = _weighted_power(M, N, ridge, weights / weights.sum())
        yield "meng" if box.doppler else "levenshtein", power


def _ridge_share(N: int, box: Box) -> float:
    """The mean of |A(0, f − f')|² / N² over pairs of evenly spaced Dopplers, for any code.

    These cells are no sidelobes, but unimodular chips fix them.
    """
    share, count = 1 / _whole_dopplers(N, box), math.ceil(box.doppler) + 1
    if box.doppler:
        steps = np.arange(1, count)
        f = steps * box.doppler / (count - 1)
        overlaps = (np.sinc(f) / np.sinc(f / N)) ** 2
        share = min(share, (count + 2 * float((count - steps) @ overlaps)) / count**2)
    return share


def _weighted_power(M: int, N: int, ridge: float, weights: Array) -> float:
    """The least θ² with Σ_τ share(τ) · min(θ², (N − |τ|)²) ≥ Σ_τ ρ(τ)·(N − |τ|) − ρ(0)·ridge / M.

    ρ is the autocorrelation of the delays' weights; `share` is ρ less the auto cells at τ = 0.
    """
    size = fft.next_fast_len(2 * len(weights), real=True)
    share = fft.irfft(np.abs(fft.rfft(weights, size)) ** 2, size)[: min(len(weights), N)].clip(0)
    share[1:] *= 2
    overlap = N - np.arange(len(share), dtype=float)
    needed = share @ overlap - share[0] * ridge / M
    share[0] *= 1 - 1 / M
    # Capping the cells from any delay on gives a bound, and the right delay gives the highest.
    capped = np.append(np.cumsum((share * overlap**2)[:0:-1])[::-1], 0)
    free = np.cumsum(share)
    return float(((needed - capped)[free > 0] / free[free > 0]).max())


def _rank_bound(problem: Problem, box: Box) -> float:
    """For any filters: the cells form a matrix whose rank is at most the chips that codes span."""
    M, N, mainlobe = problem.M, problem.N, problem.least_mainlobe
    shifts = np.arange(1.0, box.delay + 2)
    span = np.full_like(shifts, N) if problem.periodic else N + shifts - 1
    if box.delay == problem.last_delay:  # all shifts, around a circle
        circle = N if problem.periodic else N + problem.filter_length - 1
        shifts, span = np.append(shifts, circle), np.append(span, circle)
    tones = _whole_dopplers(N, box)
    # With several tones, the cells at τ = 0 are unknown, and Parseval limits them to N² in all.
    excess = mainlobe**2 * M * shifts * tones / span - (1 if tones > 1 else mainlobe**2)
    powers = excess / (tones * (M * shifts - 1).clip(1))
    return N * math.sqrt(max(0.0, powers.max()))


def _parity_bound(problem: Problem, box: Box) -> float:
    """A sum of units from 2, 3 or 4 phases is at least 1, unless their number lets it vanish."""
    N, B = problem.N, problem.B
    if problem.periodic and B == 2 and box.delay:
        # Each autocorrelation is N modulo 4, and they sum to the square of the chips' sum.
        least, otherwise = ((0, 4), (1, 3), (2, 2), (1, 1))[N % 4]
        total = N + (N - 1) * least
        impossible = box.delay == problem.last_delay and math.isqrt(total) ** 2 != total
        return otherwise if impossible else least
    delays = range(problem.M == 1, min(box.delay, 2, N - 1) + 1)
    terms = [N if problem.periodic else N - delay for delay in delays]
    return float(B <= 4 and any(count % (3 if B == 3 else 2) for count in terms))
