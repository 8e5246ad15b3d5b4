"""The correlator for CPUs. Every loop runs along the frequencies, so no array is transposed, and
the pairs go from their products to their lags in chunks that stay in the cache.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.correlator import Band, Correlator
from sqngd_engine.kernels.fft import LEAF, Fft
from sqngd_engine.kernels.jit import lean, nested
from sqngd_engine.kernels.simd import LANES, load, store
from sqngd_engine.problem import Problem

CHUNK = 2**15  # points of the pairs' spectra: a quarter of a second-level cache of 1 MB


class FusedCorrelator(Correlator):
    """Spectra are x (M, R, blocks, size) of the reference, h (M, blocks, size) of the signal."""

    def __init__(self, problem: Problem, backend: Backend, basis: Array) -> None:
        super().__init__(problem, backend, basis)
        M, rank, (count, _, size) = problem.M, len(basis), self.blocks

        def spectra(*shape: int) -> Array:
            return backend.complex_zeros(*shape, size).numpy()

        self._fft = Fft(size)
        self._x, self._back_x = spectra(M, rank, count), spectra(M, rank, count)
        self._h, self._back_h = spectra(M, count), spectra(M, count)
        self._room = spectra(min(M * M, max(M, CHUNK // (rank * size))), rank)
        self._back_signal = torch.zeros_like(self.signal)
        self._reference_parts = backend.arrays(self._chips, self.basis)
        self._signal, self._back = backend.arrays(self.signal, self._back_signal)

    def transform_reference(self) -> None:
        _modulate(*self._reference_parts, self._x)
        self._fft.apply(self._x)

    def transform_signal(self) -> None:
        # The conjugates turn the transform's sign round, which makes the product a correlation.
        _cut_conjugates(self._signal, self.blocks.chips, self._h)
        self._fft.apply(self._h)
        np.conjugate(self._h, out=self._h)

    def fill(self, band: Band) -> None:
        for references, pairs in _chunks(len(self._x), band.half, len(self._room)):
            spectra = self._room[: pairs.stop - pairs.start]
            _multiply(self._x, self._h, *references, band.half, spectra)
            self._fft.apply(spectra, transposed=True)
            _take_lags(spectra, pairs.start, *band.arrays)

    def transposed(
        self, band: Band, reference: bool, signal: bool
    ) -> tuple[Tensor | None, Tensor | None]:
        for references, pairs in _chunks(len(self._x), band.half, len(self._room)):
            back = self._room[: pairs.stop - pairs.start]
            _pad_lags(band.arrays[0], pairs.start, back)
            self._fft.apply(back)
            if reference:
                _multiply_to_reference(back, self._h, *references, band.half, self._back_x)
            if signal:
                _multiply_to_signal(back, self._x, *references, band.half, self._back_h)
        return self._to_reference() if reference else None, self._to_signal() if signal else None

    def _to_reference(self) -> Tensor:
        reference = np.zeros(self.reference.shape, np.complex64)
        self._fft.apply(self._back_x, transposed=True)
        _demodulate(self._back_x, self._reference_parts[1], reference)
        return torch.from_numpy(reference)

    def _to_signal(self) -> Tensor:
        self._fft.apply(np.conjugate(self._back_h, out=self._back_h), transposed=True)
        _overlap_conjugates(self._back_h, self.blocks.chips, self._back)
        return self._back_signal


@cache
def _chunks(M: int, half: bool, room: int) -> list[tuple[tuple[int, int], slice]]:
    """Runs of references (first, end) with at most `room` pairs, and the places of those pairs."""
    before = np.cumsum([0, *(M - m * half for m in range(M))])
    chunks, first = [], 0
    while first < M:
        end = int(np.searchsorted(before, before[first] + room, "right")) - 1
        chunks.append(((first, end), slice(int(before[first]), int(before[end]))))
        first = end
    return chunks


@nested
def _sum_products(a: Array, b: Array, out: Array, add: bool) -> None:
    """Σ_t a[t]·b[t], written or added to `out`. Two sums at once hide each other's latency."""
    for i in range(0, len(out), LEAF):
        j = i + LANES
        low, high = load(a[0], i) * load(b[0], i), load(a[0], j) * load(b[0], j)
        for t in range(1, len(a)):
            low = low + load(a[t], i) * load(b[t], i)
            high = high + load(a[t], j) * load(b[t], j)
        store(out, i, low + load(out, i) if add else low)
        store(out, j, high + load(out, j) if add else high)


@lean
def _multiply(x: Array, h: Array, first: int, end: int, half: bool, out: Array) -> None:
    pair = 0
    for m in range(first, end):
        for n in range(m * half, len(h)):
            for r in range(x.shape[1]):
                _sum_products(x[m, r], h[n], out[pair, r], False)
            pair += 1


@lean
def _multiply_to_reference(
    back: Array, h: Array, first: int, end: int, half: bool, back_x: Array
) -> None:
    pair = 0
    for m in range(first, end):
        signals = h[m * half :]
        for k in range(h.shape[1]):
            for r in range(back.shape[1]):
                pairs = back[pair : pair + len(signals), r]
                _sum_products(pairs, signals[:, k], back_x[m, r, k], False)
        pair += len(signals)


@lean
def _multiply_to_signal(
    back: Array, x: Array, first: int, end: int, half: bool, back_h: Array
) -> None:
    pair = 0
    for m in range(first, end):
        for n in range(m * half, len(x)):
            for k in range(x.shape[2]):
                _sum_products(back[pair], x[m, :, k], back_h[n, k], m > 0)
            pair += 1


@lean
def _modulate(chips: Array, basis: Array, x: Array) -> None:
    for m in range(len(x)):
        for r in range(len(basis)):
            for k in range(basis.shape[1]):
                row, block, tone = x[m, r, k], chips[m, k], basis[r, k]
                for i in range(len(block)):
                    row[i] = block[i] * tone[i]
                row[len(block) :] = 0


@lean
def _demodulate(back_x: Array, basis: Array, reference: Array) -> None:
    rank, count, chips = basis.shape
    for m in range(len(reference)):
        for r in range(rank):
            for k in range(count):
                row, block, tone = back_x[m, r, k], reference[m, k * chips :][:chips], basis[r, k]
                for i in range(len(block)):
                    block[i] += row[i] * tone[i]


@lean
def _take_lags(correlations: Array, first_pair: int, values: Array, wanted: Array) -> None:
    for pair in range(len(correlations)):
        for r in range(len(values)):
            row, out = correlations[pair, r], values[r, first_pair + pair]
            for i in range(len(out)):
                out[i] = row[i] * wanted[first_pair + pair, i]


@lean
def _pad_lags(values: Array, first_pair: int, padded: Array) -> None:
    for pair in range(len(padded)):
        for r in range(len(values)):
            row, out = values[r, first_pair + pair], padded[pair, r]
            for i in range(len(row)):
                out[i] = row[i]
            out[len(row) :] = 0


@lean
def _cut_conjugates(signal: Array, chips: int, stretches: Array) -> None:
    for n in range(len(signal)):
        for k in range(stretches.shape[1]):
            row, place = stretches[n, k], signal[n, k * chips :]
            for i in range(len(row)):
                row[i] = place[i].conjugate()


@lean
def _overlap_conjugates(stretches: Array, chips: int, signal: Array) -> None:
    for n in range(len(signal)):
        signal[n] = 0
        for k in range(stretches.shape[1]):
            row, place = stretches[n, k], signal[n, k * chips :]
            for i in range(len(row)):
                place[i] += row[i].conjugate()
