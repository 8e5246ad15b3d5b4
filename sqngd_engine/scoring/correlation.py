"""The cells A_ml(τ, f) themselves, unweighted, in double precision."""

from collections.abc import Iterator

from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.problem.region import laid_on_line

CHUNK = 2**19  # cells in memory at once
BASIS_ERROR = 1e-10  # of √N: what a vector that is left out may add, far below any design's level


def correlations(
    problem: Problem, x: Array, h: Array, reach: int, tones: Array
) -> Iterator[tuple[int, int, Array]]:
    """(m, l, A_ml as (tones, delays from −reach to reach)), each row of `tones` being a ramp."""
    if problem.periodic:
        for k, m, pair in _slid(h, laid_on_line(problem, x, reach), tones.conj()):
            yield m, k, pair[:, ::-1]
    else:
        for m, k, pair in _slid(x, laid_on_line(problem, h, reach), tones):
            yield m, k, pair.conj()


def _slid(windows: Array, line: Array, tones: Array) -> Iterator[tuple[int, int, Array]]:
    """Σ_n conj(windows[i, n]·tones[:, n])·line[j, n + s] for each (i, j), with s along axis 1."""
    size = fft.next_fast_len(line.shape[1])
    lags = line.shape[1] - windows.shape[1] + 1
    spectra = fft.fft(line, size)
    group = max(1, CHUNK // (len(tones) * size))
    for i, window in enumerate(windows):
        spectrum = fft.fft(window * tones, size).conj()
        for first in range(0, len(line), group):
            block = fft.ifft(spectrum * spectra[first : first + group, None], overwrite_x=True)
            for j, pair in enumerate(block[..., :lags], first):
                yield i, j, pair


class Products:
    """The N terms of A_ml(τ, 0), in the order in which the Doppler ramp runs along them."""

    def __init__(self, problem: Problem, x: Array, h: Array) -> None:
        self._delay, self._periodic = problem.delay, problem.periodic
        self._window, slid = (h.conj(), x) if problem.periodic else (x, h.conj())
        self._slid = sliding_window_view(laid_on_line(problem, slid, problem.delay), problem.N, 1)

    def of(self, m: int, k: int, delays: Array, terms: slice = slice(None)) -> Array:
        """(delays, terms) for code m and filter k."""
        if self._periodic:
            return self._window[k, terms] * self._slid[m, self._delay - delays, terms]
        return self._window[m, terms] * self._slid[k, self._delay + delays, terms]
