"""The delay-Doppler region as arrays: Doppler grids, the weight of each cell, filter placement."""

import math

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem

EDGE = 1e-9  # a step in Doppler that crosses a zone's edge and nothing else


def doppler_edges(problem: Problem) -> Array:
    """The ends of the interval, and every Doppler inside it at which a weight may jump."""
    ends = [end for zone in problem.weights for end in zone.doppler or ()]
    return np.unique(
        np.clip([-problem.doppler, problem.doppler, *ends], -problem.doppler, problem.doppler)
    )


def doppler_grid(problem: Problem, density: float, extra: int) -> Array:
    """`density` samples a unit of Doppler and `extra` more, with every edge among them.

    The extra samples crowd toward the ends. Well-suppressed sidelobes ripple like a Chebyshev
    polynomial, fastest at the ends, and an even grid would miss those peaks.
    """
    if problem.doppler == 0:
        return np.zeros(1)
    even = 2 * problem.doppler * density
    count = max(3, math.ceil(even) + extra)
    fine = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 16 * count + 1))
    passed = even * (fine + 1) / 2 + extra * np.linspace(0, 1, len(fine))
    grid = np.interp(np.linspace(0, passed[-1], count), passed, fine)
    grid = problem.doppler * (grid - grid[::-1]) / 2
    return np.unique(np.concatenate([grid, doppler_edges(problem)]))


def cell_weights(problem: Problem, delays: Array, dopplers: Array, reach: float = EDGE) -> Array:
    """w(τ, f) as (dopplers, delays): the largest weight within `reach` of each Doppler sample.

    The peak over an interval is approached at a zone's edge from either side, so a sample on the
    edge takes the greater of the two weights.
    """
    largest = np.zeros((len(dopplers), len(delays)))
    for nudge in (-reach, 0.0, reach):
        f = np.clip(dopplers + nudge, -problem.doppler, problem.doppler)
        weights = np.ones_like(largest)
        for zone in problem.weights:
            weights[np.ix_(_inside(f, zone.doppler), _inside(delays, zone.delay))] = zone.weight
        np.maximum(largest, weights, out=largest)
    return largest


def delay_classes(problem: Problem) -> Array:
    """The first delay of each run of delays that the zones treat alike."""
    firsts = [-problem.delay, 0, 1]
    for low, high in (zone.delay for zone in problem.weights if zone.delay):
        firsts += [low, high + 1]
    return np.unique(np.clip(firsts, -problem.delay, problem.delay))


def heaviest_weight(problem: Problem) -> float:
    """The largest weight that any sidelobe of the region has."""
    if not problem.weights:
        return 1.0
    delays = delay_classes(problem)
    delays = delays[delays != 0] if problem.M == 1 else delays
    return float(cell_weights(problem, delays, doppler_edges(problem)).max())


def tap_segments(problem: Problem, delay: int) -> list[tuple[slice, slice]]:
    """(place, taps) pairs that lay a filter on a line where line[n + τ + delay] meets chip n."""
    N, span = problem.N, problem.N + 2 * delay
    starts = [delay - N, delay, delay + N] if problem.periodic else [delay - problem.offset]
    segments = []
    for start in starts:
        low, high = max(start, 0), min(start + problem.filter_length, span)
        if low < high:
            segments.append((slice(low, high), slice(low - start, high - start)))
    return segments


def filter_line(problem: Problem, h: Array, delay: int) -> Array:
    """The filters as (M, N + 2·delay), padded with zeros or, if periodic, wrapped."""
    line = np.zeros((len(h), problem.N + 2 * delay), h.dtype)
    for place, taps in tap_segments(problem, delay):
        line[:, place] = h[:, taps]
    return line


def _inside(values: Array, span: tuple[float, float] | None) -> Array:
    return np.ones(len(values), bool) if span is None else (values >= span[0]) & (values <= span[1])
