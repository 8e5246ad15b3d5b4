"""Correlations of modulated references with signals, in FFT blocks over the wanted lags only."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.blocks import BATCHED_PRODUCT_FROM_M, plan_blocks
from sqngd_engine.problem import Problem


class Band(NamedTuple):
    """values[r, i, lag] = Σ_n reference[m, n]·basis[r, n]·signal[l, n + lag].

    pairs[i] = m·M + l, in rising order: all of them or, with `half`, those with m ≤ l. `wanted` is
    (pairs, lags), and is 0 where the values are to be 0. `arrays` is both for the fused loops.
    """

    half: bool
    pairs: Tensor
    values: Tensor
    wanted: Tensor
    arrays: tuple[Array, ...]


class Correlator(ABC):
    """Write to `reference` or `signal` and transform that side; then fill a band.

    Each block of the reference meets a stretch of the signal. The products of their spectra are
    summed over the blocks, so a pair needs only one short FFT for each basis vector.
    """

    def __init__(self, problem: Problem, backend: Backend, basis: Array) -> None:
        M, N, rank = problem.M, problem.N, len(basis)
        self.blocks = count, chips, size = plan_blocks(problem, rank)[0]
        padded = np.pad(basis / size, ((0, 0), (0, count * chips - N)))
        self.basis = backend.tensor(padded.reshape(rank, count, chips))
        self._chips = backend.complex_zeros(M, count, chips)
        self.reference = self._chips.view(M, -1)[:, :N]
        self.signal = backend.complex_zeros(M, size if count == 1 else (count + 1) * chips)
        self._stretches = self.signal.unfold(1, size, chips)[:, :count]

    @abstractmethod
    def transform_reference(self) -> None: ...

    @abstractmethod
    def transform_signal(self) -> None: ...

    @abstractmethod
    def fill(self, band: Band) -> None: ...

    @abstractmethod
    def transposed(
        self, band: Band, reference: bool, signal: bool
    ) -> tuple[Tensor | None, Tensor | None]:
        """The transpose of `fill` in each side that is asked for, in the shape of that side.

        The next call may overwrite the signal's.
        """


class TorchCorrelator(Correlator):
    """Many codes take a matrix product at each frequency; few, a product of all and a sum."""

    def __init__(self, problem: Problem, backend: Backend, basis: Array) -> None:
        super().__init__(problem, backend, basis)
        M, rank, (count, chips, size) = problem.M, len(basis), self.blocks
        self._batched = count > 1 and M >= BATCHED_PRODUCT_FROM_M
        self._basis = self.basis.unsqueeze(1)
        self._modulated = backend.complex_zeros(rank, M, count, size)
        self._modulated_chips = self._modulated[..., :chips]
        self._back = backend.complex_zeros(rank, M * M, size)
        self._back_band = self._back[..., : 2 * problem.delay + 1]
        self._back_signal = backend.complex_zeros(M, count + 1, chips)

    def transform_reference(self) -> None:
        torch.mul(self._chips, self._basis, out=self._modulated_chips)
        spectra = _plus_fft(self._modulated)
        self._x = _frequency_first(spectra.flatten(0, 1)) if self._batched else spectra.unsqueeze(2)

    def transform_signal(self) -> None:
        spectra = torch.fft.fft(self._stretches)
        self._h = _frequency_first(spectra) if self._batched else spectra

    def fill(self, band: Band) -> None:
        if self._batched:
            spectra = _frequency_last(self._x @ self._h.mT).view(self._back.shape)
        else:
            spectra = _total(self._x * self._h, 3).flatten(1, 2)
        if band.half:
            spectra = spectra.index_select(1, band.pairs)
        torch.mul(_plus_fft(spectra)[..., : band.values.shape[2]], band.wanted, out=band.values)

    def transposed(
        self, band: Band, reference: bool, signal: bool
    ) -> tuple[Tensor | None, Tensor | None]:
        M, count = len(self.signal), len(band.pairs)
        if band.half:
            self._back_band[:, :count] = band.values
            back = _plus_fft(self._back[:, :count])
            back = torch.zeros_like(self._back).index_copy_(1, band.pairs, back)
        else:
            self._back_band.copy_(band.values)
            back = _plus_fft(self._back)
        if self._batched:
            back = _frequency_first(back.reshape(-1, M, self.blocks.size))
        else:
            back = back.reshape(-1, M, M, 1, self.blocks.size)
        return self._to_reference(back) if reference else None, self._to_signal(
            back
        ) if signal else None

    def _to_reference(self, back: Tensor) -> Tensor:
        if self._batched:
            spectra = _frequency_last(back @ self._h).view(self._modulated.shape)
        else:
            spectra = _total(back * self._h, 2)
        chips = _total(_plus_fft(spectra)[..., : self.blocks.chips] * self._basis, 0)
        return chips.flatten(1)[:, : self.reference.shape[1]].contiguous()

    def _to_signal(self, back: Tensor) -> Tensor:
        if self._batched:
            spectra = _frequency_last(back.mT @ self._x)
        else:
            spectra = _total((back * self._x).flatten(0, 1), 0)
        stretches = torch.fft.fft(spectra)
        count, chips, size = self.blocks
        if count == 1:
            return stretches[:, 0]
        signal = self._back_signal
        signal[:, count].zero_()
        signal[:, :count] = stretches[..., :chips]
        signal[:, 1:, : size - chips].add_(stretches[..., chips:])
        return signal.view(len(signal), -1)


def _plus_fft(values: Tensor) -> Tensor:
    """Σ_n values[n]·exp(+j2πnk/size), unscaled. It is its own transpose."""
    return torch.fft.ifft(values, norm="forward")


def _total(values: Tensor, axis: int) -> Tensor:
    if values.shape[axis] <= 2:  # one addition is quicker than a reduction
        return values.squeeze(axis) if values.shape[axis] == 1 else torch.add(*values.unbind(axis))
    return torch.view_as_complex(torch.view_as_real(values).sum(axis))


def _frequency_first(spectra: Tensor) -> Tensor:
    return spectra.permute(2, 0, 1).contiguous()


def _frequency_last(spectra: Tensor) -> Tensor:
    return spectra.permute(1, 2, 0).contiguous()
