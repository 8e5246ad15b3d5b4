"""Wide Doppler: an oversampled FFT of conj(reference)·signal for each pair and delay, in chunks."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.blocks import fft_cost, fft_sizes
from sqngd_engine.kernels.norm import log_norm, top_of
from sqngd_engine.kernels.sidelobes import Measure, Sidelobes
from sqngd_engine.problem import Problem
from sqngd_engine.problem.zones import cell_weights, delay_classes, doppler_edges

# Cells in a chunk: a CPU wants them in its second-level cache, a GPU wants few launches.
CPU_CHUNK, GPU_CHUNK = 2**16, 2**24
LEAST_SHARE = 0.85  # of the density asked for: a little less may allow a much quicker size


def wide_fft_size(N: int, density: float) -> int:
    """A quick size with about `density` samples a unit of Doppler."""
    return min(fft_sizes(int(LEAST_SHARE * max(density, 2) * N)), key=fft_cost)


def _joined(earlier: Scalar, later: Scalar, p: int) -> tuple[Scalar, Scalar]:
    """From two parts' log p-norms: that of both, and the earlier part's share of Σ|cells|^p."""
    if isinstance(earlier, Tensor) and isinstance(later, Tensor):
        return torch.logaddexp(p * earlier, p * later) / p, torch.sigmoid(p * (earlier - later))
    both = float(np.logaddexp(p * earlier, p * later))
    return both / p, math.exp(p * earlier - both)


class WideSidelobes(Sidelobes):
    """The grid is f = k·N/size, to half a step past the interval. With weights it stops at the
    interval's ends, and has one more column for each of those and for each zone's edge.
    """

    def __init__(self, problem: Problem, backend: Backend, size: int) -> None:
        M, N = problem.M, problem.N
        signal = backend.complex_zeros(M, N + 2 * problem.delay)
        super().__init__(problem, backend, backend.complex_zeros(M, N), signal)
        self._views = self._signal.unfold(1, N, 1)
        columns = self._sign * np.fft.fftfreq(size) * N
        inside = np.abs(columns) <= problem.doppler + N / size / 2
        outside = np.flatnonzero(~inside)
        self._outside = slice(outside[0], outside[-1] + 1) if len(outside) else None
        if problem.weights:
            edges, classes = doppler_edges(problem), delay_classes(problem)
            columns = np.append(columns, edges)
            inside = np.abs(columns) <= problem.doppler
            self._edge_tones = backend.tensor(
                np.exp(-2j * np.pi / N * np.outer(np.arange(N), self._sign * edges))
            )
            self._weights = backend.tensor(
                (cell_weights(problem, classes, columns).T * inside)[..., None]
            )
            delays = self._sign * np.arange(-problem.delay, problem.delay + 1)
            self._class_of = backend.tensor(np.searchsorted(classes, delays, "right") - 1)
        self.dopplers, self._size = np.sort(columns[inside]), size
        self._rates = backend.tensor(-2j * np.pi / N * self._sign * columns)
        rows = max(1, (CPU_CHUNK if backend.device == "cpu" else GPU_CHUNK) // size)
        self._lag_step = -(-self.lags // -(-self.lags // rows))
        self._filter_step = min(M, max(1, rows // self.lags))
        self._products = backend.complex_zeros(self._filter_step, self._lag_step, size)
        self._skewed = backend.complex_zeros(self._filter_step, self._lag_step, N + self._lag_step)

    def peak(self) -> Scalar:
        peaks = [
            log_norm(self.backend, cells, 2, gradient=False)[1] for *_, cells in self._chunks()
        ]
        return self._gathered(peaks).max()

    def _measure(self, p: int, reference: bool, signal: bool, half: bool = False) -> Measure:
        grad_reference, back_signal = (
            torch.zeros_like(self._reference),
            torch.zeros_like(self._signal),
        )
        peaks = []
        total: Scalar | None = None
        for m, group, lags, cells in self._chunks(half):
            value, peak = self._norm(cells, p, gradient=reference or signal)
            peaks.append(peak)
            # Each chunk is normalised alone, then blended in by its share of the sum of powers.
            total, kept = (value, 0.0) if total is None else _joined(total, value, p)
            if not (reference or signal):
                continue
            back = self._transposed(cells, lags)
            if reference:
                grad_reference *= kept
                grad_reference[m] += (back * self._views[group, lags]).sum((0, 1)) * (1 - kept)
            if signal:
                back_signal *= kept
                sums = self._diagonal_sums(back, self._reference[m] * (1 - kept))
                back_signal[group, lags.start : lags.start + sums.shape[1]] += sums
        grad_signal = self._signal_gradient(back_signal) if signal else None
        assert total is not None
        return Measure(
            total, self._gathered(peaks).max(), grad_reference if reference else None, grad_signal
        )

    def _top_cell(self) -> tuple[Tensor, Tensor, Tensor]:
        M, N, size = self.problem.M, self.problem.N, len(self._rates)
        peaks, indices = [], []
        for m, group, lags, cells in self._chunks():
            peak, index = top_of(cells)
            plane = cells.shape[1] * size
            k, within = group.start + index // plane, index % plane
            peaks.append(peak)
            indices.append(((m * M + k) * self.lags + lags.start) * size + within)
        peak, chunk = torch.stack(peaks).max(0)
        index = torch.cat(indices).take(chunk[None])
        tone = torch.exp(self._rates.take(index % size) * torch.arange(N, device=index.device))
        return peak, index // size, tone

    def _chunks(self, half: bool = False) -> Iterator[tuple[int, slice, slice, Tensor]]:
        """(reference, rows of the signal, lags, weighted cells as real pairs)."""
        M, N, centre = self.problem.M, self.problem.N, self.problem.delay
        for m in range(M):
            for first_filter in range(m if half else 0, M, self._filter_step):
                group = slice(first_filter, first_filter + self._filter_step)
                only_own = half and first_filter == m and min(group.stop, M) == m + 1
                for first_lag in range(centre if only_own else 0, self.lags, self._lag_step):
                    lags = slice(first_lag, first_lag + self._lag_step)
                    references = self._views[group, lags]
                    products = self._products[: references.shape[0], : references.shape[1]]
                    torch.mul(references, self._reference[m], out=products[..., :N])
                    if group.start <= m < group.stop and first_lag <= centre:
                        last = centre - first_lag
                        products[m - first_filter, 0 if half else last : last + 1].zero_()
                    yield m, group, lags, self._cells(products, lags)

    def _cells(self, products: Tensor, lags: slice) -> Tensor:
        cells = torch.fft.fft(products).contiguous()
        if self.problem.weights:
            cells = torch.cat([cells, products[..., : self.problem.N] @ self._edge_tones], 2)
            return torch.view_as_real(cells).mul_(self._weights[self._class_of[lags]])
        if self._outside is not None:
            cells[:, :, self._outside].zero_()
        return torch.view_as_real(cells)

    def _transposed(self, cells: Tensor, lags: slice) -> Tensor:
        """The transpose of `_cells`."""
        if not self.problem.weights:
            return torch.fft.fft(torch.view_as_complex(cells))[..., : self.problem.N]
        weighted = torch.view_as_complex(cells.mul_(self._weights[self._class_of[lags]]))
        on_grid = torch.fft.fft(weighted[..., : self._size])[..., : self.problem.N]
        return on_grid + weighted[..., self._size :] @ self._edge_tones.T

    def _diagonal_sums(self, back: Tensor, reference: Tensor) -> Tensor:
        """Σ_s back[l, s, i − s]·reference[i − s]: each row is written one place further right."""
        group, lags, N = back.shape
        plane, row, _ = self._skewed.stride()
        torch.mul(back, reference, out=self._skewed.as_strided(back.shape, (plane, row + 1, 1)))
        return self._skewed[:group, :lags, : N + lags - 1].sum(1)

    def _gathered(self, values: list[Any]) -> Tensor:
        return torch.tensor(values) if self.backend.fused else torch.stack(values)
