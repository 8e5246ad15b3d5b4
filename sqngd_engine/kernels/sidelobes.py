"""What both kernels offer: the norm of the region's sidelobes, and its gradients."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.norm import keep_excess, log_norm
from sqngd_engine.problem import Problem
from sqngd_engine.problem.region import signal_segments
from sqngd_engine.problem.zones import is_symmetric


class Measure(NamedTuple):
    """log ‖w·A‖_p and max |w·A| on the grid. A gradient g means d log_norm = Re Σ conj(g)·dz."""

    log_norm: Scalar
    peak: Scalar
    grad_x: Tensor | None = None
    grad_h: Tensor | None = None


class Sidelobes(ABC):
    """The weighted cells w·A_ml(τ, f) of a problem on a Doppler grid, without the mainlobes.

    Set the waveforms x (M, N) and the filters h (M, filter_length), then measure. Whichever side
    is not set again keeps its spectrum.

    A kernel slides a reference along a padded signal (see `problem.region`), and this class says
    which of x and h is which. The cells are held conjugated, which makes them bilinear in
    conj(reference) and the signal, so that the adjoint needs no conjugation either.

    With matched filters, |A_lm(−τ, −f)| = |A_ml(τ, f)|, except for periodic codes with Doppler.
    If the weights share that symmetry, half of the cells stand for all: those where the reference's
    index is below the signal's, and those at positive lags where the two are equal.
    """

    dopplers: Array  # the samples that count
    threshold = 0.0  # `measure` takes only what each cell has in excess of this

    def __init__(
        self, problem: Problem, backend: Backend, reference: Tensor, signal: Tensor
    ) -> None:
        """`reference` (M, N) and `signal` (M, any) are zeros, to be filled with the two sides."""
        self.problem, self.backend = problem, backend
        self.lags = 2 * problem.delay + 1
        self._sign = -1 if problem.periodic else 1  # from the kernel's lags and tones to τ and f
        self._segments = signal_segments(problem, problem.delay)
        self._reference, self._signal = reference, signal
        self._places = [(self._signal[:, place], source) for place, source in self._segments]

    @cached_property
    def mirrored(self) -> bool:
        """Whether half of the cells serve for matched filters."""
        problem = self.problem
        return not (problem.periodic and problem.doppler) and is_symmetric(problem, in_delay=True)

    def set_codes(self, x: Tensor) -> None:
        (self._set_signal if self.problem.periodic else self._set_reference)(x)

    def set_filters(self, h: Tensor) -> None:
        (self._set_reference if self.problem.periodic else self._set_signal)(h)

    def measure_matched(self, x: Tensor, p: int) -> Measure:
        """The norm with each filter its own code, and the whole gradient in x as `grad_x`.

        Leaving out or reweighting basis vectors changes a cell and its mirror image a little
        differently, so this agrees with `measure` as closely as both do with the true norm.
        """
        N, offset = self.problem.N, self.problem.offset
        spare = (offset, self.problem.filter_length - N - offset)
        self.set_codes(x)
        self.set_filters(torch.nn.functional.pad(x, spare) if any(spare) else x)
        value, peak, grad_x, grad_h = self._by_side(self._measure(p, True, True, self.mirrored))
        assert grad_x is not None and grad_h is not None
        if self.mirrored:
            value = value + math.log(2) / p
        return Measure(value, peak, grad_x + grad_h[:, offset : offset + N])

    def measure(self, p: int, codes: bool = False, filters: bool = False) -> Measure:
        """The norm for an even p, with the gradient for each side that is asked for."""
        return self._by_side(self._measure(p, *(codes, filters)[:: self._sign]))

    def measure_peak(self, codes: bool = False, filters: bool = False) -> Measure:
        """`measure` for the hard maximum. Only the top cell has a gradient, which costs O(N)."""
        return self._by_side(self._measure_peak(*(codes, filters)[:: self._sign]))

    @abstractmethod
    def peak(self) -> Scalar:
        """max |w·A| alone."""

    def precondition(self, ceiling: float) -> None:  # noqa: B027
        """Trade exactness for better conditioning, if this kernel can."""

    def retune(self) -> bool:
        """Whether the objective has changed since the last evaluation, as a penalised one does."""
        return False

    def _set_reference(self, values: Tensor) -> None:
        torch.conj_physical(values, out=self._reference)

    def _set_signal(self, values: Tensor) -> None:
        for place, source in self._places:
            place.copy_(values if place.shape == values.shape else values[:, source])

    @abstractmethod
    def _measure(self, p: int, reference: bool, signal: bool, half: bool = False) -> Measure:
        """`measure` on all cells or on half. The reference's gradient comes first."""

    @abstractmethod
    def _top_cell(self) -> tuple[Tensor, Tensor, Tensor]:
        """The peak, its index (1,) in (M, M, lags), and its conjugated tone (N,) at any scale."""

    def _norm(self, cells: Tensor, p: int, gradient: bool) -> tuple[Scalar, Scalar]:
        if self.threshold:
            keep_excess(self.backend, cells, self.threshold)
        return log_norm(self.backend, cells, p, gradient)

    def _by_side(self, found: Measure) -> Measure:
        if self.problem.periodic:
            return Measure(found.log_norm, found.peak, found.grad_h, found.grad_x)
        return found

    def _measure_peak(self, reference: bool, signal: bool) -> Measure:
        peak, cell, carrier = self._top_cell()
        M, N = self.problem.M, self.problem.N
        m, k, lag = cell // (M * self.lags), cell // self.lags % M, cell % self.lags
        places = (torch.arange(N, device=cell.device) + lag) % self._signal.shape[1]
        places += k * self._signal.shape[1]
        own, met = self._reference.index_select(0, m)[0], self._signal.take(places)
        carrier = carrier / ((own * carrier * met).sum() + 1e-15)
        grad_reference = grad_signal = None
        if reference:
            grad_reference = self.backend.complex_zeros(M, N).index_copy_(
                0, m, (carrier * met)[None]
            )
        if signal:
            back = torch.zeros_like(self._signal)
            back.view(-1).index_copy_(0, places, carrier * own)
            grad_signal = self._signal_gradient(back)
        return Measure(peak.log(), peak, grad_reference, grad_signal)

    def _signal_gradient(self, signal: Tensor) -> Tensor:
        """The adjoint of `_set_signal`, conjugated into a gradient."""
        if len(self._segments) == 1 and self._places[0][0].shape[1] == self.problem.filter_length:
            return torch.conj_physical(signal[:, self._segments[0][0]])
        values = self.backend.complex_zeros(self.problem.M, self.problem.filter_length)
        for place, source in self._segments:
            values[:, source] += signal[:, place]
        return values.conj_physical_()
