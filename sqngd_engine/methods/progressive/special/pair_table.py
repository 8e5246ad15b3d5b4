"""The correlations of a binary set, in 16 bits, kept up to date while a few chips flip at a time.

c_ml(τ) = Σ_n s_m(n)·s_l(n + τ) is c_lm(−τ), so the table has a row only for l ≤ m. The cost is
Σ max(0, |c| − threshold)³. A flip moves a lobe by ±2, so it changes the lobe's cost by exactly

    curvature − slope · s_m(n)·s_l(n + τ)

and the sum over the lobes is a correlation of their slopes with the codes. That prices all flips of
one code at once. Only the square of a code's own two terms at each delay is left out.
"""

import numpy as np
from numba import int16, uint64
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.jit import lean
from sqngd_engine.methods.progressive.special.nonzero import list_nonzero, padded_size
from sqngd_engine.methods.progressive.special.plain_problems import last_lag
from sqngd_engine.problem import Problem

STEEPEST = 8000  # the slope at the peak, such that four of them add up within 16 bits
# Adding a lobe's slope at every chip costs N, and an FFT about this much for each of its points.
FFT_COST = 70


class PairTable:
    """`padded[m, n + delay]` is s_m(n), with zeros or the period's other chips on both sides."""

    def __init__(self, problem: Problem, signs: Array) -> None:
        (M, N), self.periodic = signs.shape, problem.periodic
        self.N, self.delay = N, last_lag(problem)
        delay, lags = self.delay, 2 * self.delay + 1
        padded = np.pad(signs, ((0, 0), (delay, delay)), "wrap" if self.periodic else "constant")
        self.padded = np.pad(padded.astype(np.int8), ((0, 0), (0, padded_size(N) - N)))
        # A padded pulse may wrap round, as it ends with the zeros that it starts with.
        self._size = fft.next_fast_len(N + delay * (1 + self.periodic), real=True)
        self._spectra = fft.rfft(self.padded.astype(np.float32), self._size)
        self._stale = set[int]()
        self.lobes = np.zeros((M * (M + 1) // 2, padded_size(lags)), np.int16)
        exact = fft.rfft(self.padded.astype(float), self._size)
        for m, spectrum in enumerate(fft.rfft(signs.astype(float), self._size).conj()):
            rows = self.lobes[m * (m + 1) // 2 :][: m + 1]
            pairs = fft.irfft(spectrum * exact[: m + 1], self._size)
            rows[:, :lags] = pairs[:, :lags].round().astype(np.int32)
            rows[m, delay] = 0
        self._peaks = np.abs(self.lobes).max(axis=1)
        self.peak = int(self._peaks.max())
        self._flags = np.zeros(padded_size(lags), np.uint8)
        self._places = np.zeros(M * lags + 4, np.int32)
        self._slopes = np.zeros(M * lags + 4, np.int16)
        self._curvatures, self._gradient = (
            np.zeros(lags + 1, np.int64),
            np.zeros(padded_size(N), np.int32),
        )
        self.rises = np.zeros(N, np.int64)

    @property
    def codes(self) -> Array:
        return self.padded[:, self.delay :][:, : self.N] < 0

    def price(self, m: int, threshold: float) -> int:
        """Set `rises` to what each flip of code m would cost. Returns the lobes that took part."""
        padded, places, slopes = self.padded, self._places, self._slopes
        scale = STEEPEST / (6 * (max(self.peak - threshold, 0) + 2) ** 2)
        work = (self._flags, places, slopes, self._curvatures)
        count = _list_lobes(self.lobes, padded, m, threshold, scale, *work)
        if count * self.N < FFT_COST * (len(padded) + 4) * self._size:
            _add_lobes(padded.reshape(-1), places, slopes, count, self._gradient)
        else:
            self._gradient[: self.N] = self._correlated(places[:count], slopes[:count])
        _rises(padded[m], self._gradient, self._curvatures, self.periodic, self.rises)
        return count

    def flip(self, m: int, chips: Array) -> None:
        if chips.size:
            shape = self.N, self.delay, self.periodic
            self.peak = _flip(self.lobes, self._peaks, self.padded, m, chips, *shape)
            self._stale.add(m)

    def _correlated(self, places: Array, slopes: Array) -> Array:
        while self._stale:
            m = self._stale.pop()
            self._spectra[m] = fft.rfft(self.padded[m].astype(np.float32), self._size)
        rows = np.zeros(self.padded.shape, np.float32)
        rows.reshape(-1)[places] = slopes
        spectra = fft.rfft(rows, self._size)
        np.conjugate(spectra, out=spectra)
        spectra *= self._spectra
        return fft.irfft(spectra.sum(axis=0), self._size)[: self.N].round()


@lean
def _row(m: int, k: int) -> int:
    return max(m, k) * (max(m, k) + 1) // 2 + min(m, k)


@lean
def _list_lobes(
    lobes: Array,
    padded: Array,
    m: int,
    threshold: float,
    scale: float,
    flags: Array,
    places: Array,
    slopes: Array,
    curvatures: Array,
) -> int:
    """The lobes of code m within a flip of the threshold: where in `padded` each meets chip 0, and
    its slope. curvatures[τ + delay] becomes the sum over the delays below τ.
    """
    count, last, ignored = 0, curvatures.size - 2, int16(max(threshold - 2, 0))
    curvatures[:] = 0
    for k in range(len(padded)):
        row = lobes[_row(m, k)]
        for lag in range(uint64(row.size)):
            flags[lag] = int16(abs(row[lag])) > ignored
        found = list_nonzero(flags, places[count:])
        for lobe in range(uint64(count), uint64(count + found)):
            value = row[uint64(places[lobe])]
            place = places[lobe] if k <= m else last - places[lobe]
            excess = abs(value) - threshold
            up, down = max(excess + 2, 0.0) ** 3, max(abs(abs(value) - 2) - threshold, 0.0) ** 3
            slopes[lobe] = np.copysign(scale / 2 * (up - down) + 0.5, value)
            curvatures[uint64(place + 1)] += int(
                scale * ((up + down) / 2 - max(excess, 0.0) ** 3) + 0.5
            )
            places[lobe] = k * padded.shape[1] + place
        count += found
    for lag in range(last + 1):
        curvatures[lag + 1] += curvatures[lag]
    return count


@lean
def _add_lobes(padded: Array, places: Array, slopes: Array, count: int, gradient: Array) -> None:
    """gradient(n) = Σ slope · padded(place + n), four lobes at a time."""
    gradient[:], slopes[count : count + 4], places[count : count + 4] = 0, 0, 0
    for k in range(0, count, 4):
        a, b, c, d = slopes[k], slopes[k + 1], slopes[k + 2], slopes[k + 3]
        p, q = uint64(places[k]), uint64(places[k + 1])
        r, s = uint64(places[k + 2]), uint64(places[k + 3])
        for n in range(uint64(gradient.size)):
            gradient[n] += int16(
                a * padded[p + n] + b * padded[q + n] + c * padded[r + n] + d * padded[s + n]
            )


@lean
def _rises(code: Array, gradient: Array, curvatures: Array, periodic: bool, rises: Array) -> None:
    """A chip of a pulse moves only the lobes at whose delay it meets another."""
    N, lags = rises.size, curvatures.size - 1
    delay = lags // 2
    for n in range(N):
        first, last = (0, lags) if periodic else (max(0, delay - n), min(lags, N - n + delay))
        curvature = curvatures[uint64(last)] - curvatures[uint64(first)]
        rises[n] = curvature - code[uint64(n + delay)] * gradient[n]


@lean
def _flip(
    lobes: Array,
    peaks: Array,
    padded: Array,
    m: int,
    chips: Array,
    N: int,
    delay: int,
    periodic: bool,
) -> int:
    """Flip these chips of code m, and return the set's peak."""
    own, lags = padded[m], uint64(2 * delay + 1)
    for step in range(len(padded)):
        k = (m + 1 + step) % len(padded)  # the code's own row comes last, as it changes the code
        row, code = lobes[_row(m, k)], padded[k]
        for chip in chips:
            change = int16(-2 * own[chip + delay])
            ahead, behind = uint64(chip), uint64(chip + 2 * delay)
            if k <= m:
                for lag in range(lags):
                    row[lag] = int16(row[lag] + int16(change * code[ahead + lag]))
            if k >= m:
                for lag in range(lags):
                    row[lag] = int16(row[lag] + int16(change * code[behind - lag]))
            if k == m:
                row[delay], period = 0, N if periodic else N + 2 * delay
                for place in range((chip + delay) % period, N + 2 * delay, period):
                    own[place] = -own[place]
        top = int16(0)
        for lag in range(uint64(row.size)):
            top = max(top, int16(abs(row[lag])))
        peaks[_row(m, k)] = top
    peak = int16(0)
    for pair in range(uint64(peaks.size)):
        peak = max(peak, peaks[pair])
    return peak
