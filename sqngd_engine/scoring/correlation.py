"""The cells A_ml(τ, f) themselves, unweighted, in double precision."""

from collections.abc import Iterator

from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.problem.region import padded_signal

CHUNK = 2**19  # cells in memory at once
BASIS_ERROR = 1e-10  # of √N: what a vector that is left out may add, far below any design's level


def correlations(
    problem: Problem, x: Array, h: Array, reach: int, tones: Array
) -> Iterator[tuple[int, int, Array]]:
    """(m, l, A_ml as (tones, delays from −reach to reach)), each row of `tones` being a ramp."""
    if problem.periodic:
        for k, m, pair in _slid(h, padded_signal(problem, x, reach), tones.conj()):
            yield m, k, pair[:, ::-1]
    else:
        for m, k, pair in _slid(x, padded_signal(problem, h, reach), tones):
            yield m, k, pair.conj()


def _slid(references: Array, signal: Array, tones: Array) -> Iterator[tuple[int, int, Array]]:
    """Σ_n conj(references[i, n]·tones[:, n])·signal[j, n + s] for each (i, j); s is axis 1."""
    size = fft.next_fast_len(signal.shape[1])
    lags = signal.shape[1] - references.shape[1] + 1
    spectra = fft.fft(signal, size)
    group = max(1, CHUNK // (len(tones) * size))
    for i, reference in enumerate(references):
        spectrum = fft.fft(reference * tones, size).conj()
        for first in range(0, len(signal), group):
            block = fft.ifft(spectrum * spectra[first : first + group, None], overwrite_x=True)
            for j, pair in enumerate(block[..., :lags], first):
                yield i, j, pair


class Products:
    """The N terms of A_ml(τ, 0), in the order in which the Doppler ramp runs along them."""

    def __init__(self, problem: Problem, x: Array, h: Array) -> None:
        self._delay, self._periodic = problem.delay, problem.periodic
        self._reference, slid = (h.conj(), x) if problem.periodic else (x, h.conj())
        self._slid = sliding_window_view(padded_signal(problem, slid, problem.delay), problem.N, 1)

    def of(self, m: int, k: int, delays: Array, terms: slice = slice(None)) -> Array:
        """(delays, terms) for code m and filter k."""
        if self._periodic:
            return self._reference[k, terms] * self._slid[m, self._delay - delays, terms]
        return self._reference[m, terms] * self._slid[k, self._delay + delays, terms]
