"""The sidelobes of a receiver that correlates one period of a periodic code cyclically, by FFT.

The target and the range bin b both lie in 0 to `delay`. Bin b shifts the filter cyclically by b
taps, so its last b taps meet the start of the period, where the Doppler ramp is one period behind.
With τ = target − b, the output is therefore the FIR receiver's plus a term for that jump:

    A(τ, f) + (exp(−j2πf) − 1)·S_b(τ, f),    S_b being the last b terms of the sum A.

Every (τ, f) has up to `delay` + 1 bins, which are too many to work out on a dense Doppler grid. But
S changes slowly with f. So it is bounded from one Doppler in each narrow band, and the bins are
worked out only where that bound is above the peak found so far.
"""

import math
from itertools import groupby

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.problem.doppler_basis import centred_tones, doppler_basis
from sqngd_engine.problem.zones import cell_weights
from sqngd_engine.scoring.correlation import BASIS_ERROR, CHUNK, Products, correlations

# Half of a band: the radians by which its edge may turn the last taps against its centre, which is
# also the share that this adds to the bound; and its most Doppler, which keeps its basis small.
MOST_DRIFT, WIDEST_BAND = 0.5, 4
TOLERANCE = 1.0002  # a bound that is less above the peak, 0.002 dB, is not followed up


def ramp_jumps(problem: Problem, dopplers: Array) -> Array:
    """What the jump adds to each centred tone on the last `delay` taps, from the last one back."""
    taps = (problem.N - 1) / 2 - np.arange(problem.wrapped_taps)
    tones = np.exp(2j * np.pi / problem.N * np.outer(dopplers, taps))
    return (np.exp(-2j * np.pi * dopplers) - 1)[:, None] * tones


def in_every_bin(sums: Array, terms: Array, jumps: Array) -> Array:
    """|output| in bins 0 to `delay`, along a new last axis, from A and its terms, last first."""
    return np.abs(np.concatenate([sums[..., None], terms * jumps], axis=-1).cumsum(axis=-1))


def fft_peaks(
    problem: Problem, x: Array, h: Array, delays: Array, dopplers: Array, summed: bool, edge: float
) -> tuple[float, float, Array | None]:
    """The weighted auto and cross peaks and, if `summed`, each filter's peak sum over the codes.

    `edge` is the `reach` of `cell_weights`.
    """
    M, N, delay = problem.M, problem.N, problem.delay
    bands = math.ceil(problem.doppler / min(WIDEST_BAND, MOST_DRIFT * N / (2 * np.pi * delay)))
    half = problem.doppler / bands
    basis = doppler_basis(N, half)
    vectors, last = basis.vectors[: basis.rank(BASIS_ERROR)], slice(N - 1, N - 1 - delay, -1)
    products = Products(problem, x.astype(np.complex64), h.astype(np.complex64))
    band_of = np.minimum((dopplers + problem.doppler) // (2 * half), bands - 1)
    peaks = np.array([0, 0, *[0 if summed else np.inf] * M], float)
    for band in np.unique(band_of):
        f, centre = dopplers[band_of == band], (2 * band + 1) * half - problem.doppler
        tone, mix = centred_tones(N, np.array([centre])), basis.mix(f - centre, len(vectors))
        jumps, ramp = ramp_jumps(problem, f), tone[0, last].astype(np.complex64)
        # By partial summation, no |S_b| at f exceeds the largest at the centre by more than this.
        gain = np.abs(jumps[:, :1]) * (1 + 2 * np.pi * np.abs(f - centre)[:, None] * delay / N)
        step = max(1, CHUNK // (4 * M * max(len(f), delay)))
        pairs = correlations(problem, x, h, delay, vectors * tone)
        for k, column in groupby(pairs, key=lambda pair: pair[1]):
            rows, own = np.array([pair[2] for pair in column]), [0, 1, 2 + k]
            for part in np.split(delays, range(step, len(delays), step)):
                sums = mix @ rows[..., part + delay]
                terms = np.array([products.of(m, k, part, last) for m in range(M)])
                weights = np.repeat(cell_weights(problem, part, f, edge)[None], M, axis=0)
                weights[k][:, part == 0] = 0
                largest = np.abs((terms * ramp).cumsum(axis=2)).max(axis=2)[:, None]
                bounds = _auto_cross_sum(weights * (np.abs(sums) + gain * largest), k)
                count = 4  # at first only a few, as they may raise the peak above the other bounds
                while (doubts := _above(bounds, peaks[own], count)).size:
                    i, j = np.unravel_index(doubts, sums.shape[1:])
                    targets = part[j, None] + np.arange(delay + 1)
                    outputs = in_every_bin(sums[:, i, j], terms[:, j], jumps[i])
                    outputs *= weights[:, i, j, None] * ((targets >= 0) & (targets <= delay))
                    peaks[own] = np.maximum(peaks[own], _auto_cross_sum(outputs, k).max(axis=1))
                    bounds[:, doubts], count = 0, min(4 * count, step)
    return float(peaks[0]), float(peaks[1]), peaks[2:] if summed else None


def _auto_cross_sum(outputs: Array, k: int) -> Array:
    """Of (codes, …) in filter k: its own code's, the largest other, and their sum, each flat."""
    others = np.delete(outputs, k, axis=0).max(axis=0, initial=0)
    return np.stack([outputs[k], others, outputs.sum(axis=0)]).reshape(3, -1)


def _above(bounds: Array, peaks: Array, count: int) -> Array:
    """Up to `count` places where a bound is above its peak, those furthest above first."""
    excess = (bounds - TOLERANCE * peaks[:, None]).max(axis=0)
    places = np.flatnonzero(excess > 0)
    return places[np.argsort(-excess[places])[:count]]
