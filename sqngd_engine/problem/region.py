"""The delay-Doppler region as arrays: Doppler grids, and the two sides of a correlation.

An echo's Doppler ramp runs on through time, so it lies on whichever side is finite: on the code of
a pulse, and on the filter of a periodic code. That side is the *reference*. It slides along the
other, the *signal*, which is padded with zeros or wrapped. With the sides exchanged, delay and
Doppler change sign and A is conjugated, so one correlation serves both cases.
"""

import math

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.problem.definition import Problem
from sqngd_engine.problem.zones import doppler_edges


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


def in_middle_bin(problem: Problem, tones: Array) -> Array:
    """Doppler tones as the filter meets them in an FFT receiver's middle range bin.

    Methods descend on that one bin, as it is the nearest to all others. In an FIR receiver every
    bin is alike, and the tones stay as they are.
    """
    return np.roll(tones, -(problem.wrapped_taps // 2), axis=-1)


def signal_segments(problem: Problem, delay: int) -> list[tuple[slice, slice]]:
    """(place, source) pairs of the padded signal, whose [n + lag + delay] meets reference[n]."""
    N, span = problem.N, problem.N + 2 * delay
    starts = [delay - N, delay, delay + N] if problem.periodic else [delay - problem.offset]
    segments = []
    for start in starts:
        low, high = max(start, 0), min(start + problem.filter_length, span)
        if low < high:
            segments.append((slice(low, high), slice(low - start, high - start)))
    return segments


def padded_signal(problem: Problem, side: Array, delay: int) -> Array:
    """Rows of `filter_length` values as (rows, N + 2·delay)."""
    signal = np.zeros((*side.shape[:-1], problem.N + 2 * delay), side.dtype)
    for place, source in signal_segments(problem, delay):
        signal[..., place] = side[..., source]
    return signal
