"""The true peak sidelobes over a Doppler interval, in double precision."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.interface.limits import LOW_RANK_DOPPLER
from sqngd_engine.problem import Problem
from sqngd_engine.problem.doppler_basis import centred_tones, doppler_basis
from sqngd_engine.problem.region import doppler_grid
from sqngd_engine.problem.zones import EDGE, cell_weights, doppler_edges, heaviest_weight
from sqngd_engine.scoring.correlation import BASIS_ERROR, CHUNK, Products, correlations
from sqngd_engine.scoring.fft_receiver import fft_peaks

# 32 samples a unit of Doppler miss a peak by at most 1 − cos(π/64), or 0.01 dB.
DENSITY = 32
SCREENING_DENSITY = 4  # a coarse first look, which picks the cells that get the dense one
MOST_SUMMED_CELLS = 2**25  # filters × delays × Doppler samples, which are all held at once
EDGE_SAMPLES = 65  # more, toward the ends of the interval, where deep sidelobes ripple fastest
# The basis grows with the Doppler, and an FFT a delay with N. The FFT takes over beyond both.
ALWAYS_NARROW, CHIPS_A_DOPPLER = 8, 40


class Peaks(NamedTuple):
    """The largest w·|A| of the auto and of the cross pairs; 0 where there is no such cell.

    `summed` is, for each filter, the largest Σ_m w·|A_ml|; None if unasked or too large.
    """

    auto: float
    cross: float
    summed: Array | None = None

    @property
    def top(self) -> float:
        return max(self.auto, self.cross)


def peak_sidelobes(
    problem: Problem,
    x: Array,
    h: Array,
    samples: int | None = None,
    beyond: int = -1,
    within: float = math.inf,
    summed: bool = False,
) -> Peaks:
    """The peaks of the region in the problem's receiver, at `beyond` < |τ| ≤ `within`.

    With `samples`, only that many evenly spaced Dopplers count, and not the whole interval.
    """
    delays = np.arange(-problem.delay, problem.delay + 1)
    delays = delays[(np.abs(delays) > beyond) & (np.abs(delays) <= within)]
    if problem.wrapped_taps:
        dopplers, edge = doppler_grid(problem, DENSITY, EDGE_SAMPLES), EDGE
        if samples:
            dopplers, edge = sampled_dopplers(problem.doppler, samples), 0
        return Peaks(*fft_peaks(problem, x, h, delays, dopplers, summed, edge))
    widest = min(LOW_RANK_DOPPLER, max(ALWAYS_NARROW, problem.N / CHIPS_A_DOPPLER))
    if samples is None and problem.doppler > widest:
        return _wide_peaks(problem, x, h, delays, summed)
    return _narrow_peaks(problem, x, h, delays, summed, samples)


def outside_peak(problem: Problem, x: Array, h: Array) -> float | None:
    """The largest |A| beyond the region's delays; None if it has them all."""
    if problem.delay == problem.last_delay:
        return None
    everywhere = problem.replace(delay="all", weights=(), receiver="fir")
    return peak_sidelobes(everywhere, x, h, beyond=problem.delay).top


def sampled_dopplers(doppler: float, samples: int) -> Array:
    """The even grid that `doppler_samples` stands for; a single sample is f = 0."""
    return np.linspace(-doppler, doppler, samples) if samples > 1 and doppler else np.zeros(1)


@lru_cache(maxsize=4)
def _dense_grid(problem: Problem) -> tuple[Array, Array, Array]:
    basis = doppler_basis(problem.N, problem.doppler)
    rank = basis.rank(BASIS_ERROR)
    dopplers = doppler_grid(problem, DENSITY, EDGE_SAMPLES)
    return dopplers, basis.vectors[:rank], basis.mix(dopplers, rank)


def _narrow_peaks(
    problem: Problem, x: Array, h: Array, delays: Array, summed: bool, samples: int | None
) -> Peaks:
    """Correlate a basis of the interval's tones, and mix it onto a dense grid."""
    if samples is None:
        dopplers, tones, mix = _dense_grid(problem)
    else:
        dopplers = sampled_dopplers(problem.doppler, samples)
        tones, mix = centred_tones(problem.N, dopplers), np.eye(len(dopplers))
    shape = (problem.M, len(dopplers), len(delays))
    sums = np.zeros(shape, np.float32) if summed and math.prod(shape) <= MOST_SUMMED_CELLS else None
    step = max(1, CHUNK // (8 * len(dopplers)))
    peaks = [0.0, 0.0]
    for m, k, pair in correlations(problem, x, h, problem.delay, tones):
        if m == k:
            pair[:, problem.delay] = 0
        if len(delays) < pair.shape[1]:
            pair = pair[:, delays + problem.delay]
        for first in range(0, len(delays), step):
            part = slice(first, first + step)
            power = (mix @ pair[:, part].real.copy()) ** 2 + (mix @ pair[:, part].imag.copy()) ** 2
            if problem.weights:
                power *= cell_weights(problem, delays[part], dopplers, 0 if samples else EDGE) ** 2
            peaks[m != k] = max(peaks[m != k], math.sqrt(power.max()))
            if sums is not None:
                sums[k, :, part] += np.sqrt(power, dtype=np.float32)
    return Peaks(peaks[0], peaks[1], None if sums is None else sums.max(axis=(1, 2)))


def _wide_peaks(problem: Problem, x: Array, h: Array, delays: Array, summed: bool) -> Peaks:
    """One FFT a delay on a coarse grid, then a dense one wherever a peak could still lie."""
    M, N = problem.M, problem.N
    edges = doppler_edges(problem)
    edge_tones, products = centred_tones(N, edges).T, Products(problem, x, h)

    def sampled(m: int, k: int, part: Array, density: int) -> tuple[Array, Array]:
        """w·|A| as (delays, Dopplers), and each delay's largest |A| at any Doppler at all."""
        terms = products.of(m, k, part)
        terms[(part == 0) & (m == k)] = 0
        size = fft.next_fast_len(density * N)
        dopplers = -fft.fftfreq(size) * N
        band = np.abs(dopplers) <= problem.doppler
        period = np.abs(fft.fft(terms, size))
        cells = np.hstack([period[:, band], np.abs(terms @ edge_tones)])
        if problem.weights:
            cells *= cell_weights(problem, part, np.append(dopplers[band], edges)).T
        return cells, period.max(axis=1)

    # Bernstein: |A''| ≤ π²·max|A|, so samples δ apart miss by at most (πδ)²/8 of the row's peak.
    miss = (math.pi / SCREENING_DENSITY) ** 2 / 8
    slack = miss / (1 - miss) * heaviest_weight(problem)
    step = max(1, CHUNK // (DENSITY * N))
    peaks, sums = [0.0, 0.0], np.zeros(M)
    for k, first in np.ndindex(M, -(-len(delays) // step)):
        part = delays[first * step : (first + 1) * step]
        total, margin = np.zeros((1, 1)), np.zeros(len(part))
        for m in range(M):
            cells, anywhere = sampled(m, k, part, SCREENING_DENSITY)
            seen = cells.max(axis=1)
            best = max(peaks[m != k], seen.max())
            if (doubt := seen + slack * anywhere > best).any():
                best = max(best, sampled(m, k, part[doubt], DENSITY)[0].max())
            peaks[m != k] = float(best)
            if summed:
                total, margin = total + cells, margin + slack * anywhere
        sums[k] = max(sums[k], total.max())
        if (doubt := total.max(axis=1) + margin > sums[k]).any():
            total = np.sum([sampled(m, k, part[doubt], DENSITY)[0] for m in range(M)], axis=0)
            sums[k] = max(sums[k], total.max())
    return Peaks(peaks[0], peaks[1], sums if summed else None)
