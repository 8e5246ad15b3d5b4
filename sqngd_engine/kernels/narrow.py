"""Narrow Doppler: correlate a few basis vectors in blocks, then mix them onto the grid."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.correlator import Band, TorchCorrelator
from sqngd_engine.kernels.fused_correlator import FusedCorrelator
from sqngd_engine.kernels.norm import log_norm, top_of
from sqngd_engine.kernels.sidelobes import Measure, Sidelobes
from sqngd_engine.problem import Problem


class _Table:
    """The band and the cells of all pairs, or of the half that `Sidelobes` describes."""

    def __init__(
        self, problem: Problem, backend: Backend, rank: int, mix: Tensor | None, half: bool
    ) -> None:
        M, delay = problem.M, problem.delay
        pairs = np.flatnonzero(np.tri(M).T) if half else np.arange(M * M)
        values = backend.complex_zeros(rank, len(pairs), 2 * delay + 1)
        wanted = backend.zeros(len(pairs), 2 * delay + 1) + 1
        own_pairs = backend.tensor(np.flatnonzero(pairs // M == pairs % M))
        wanted[:, 0 if half else delay : delay + 1].index_fill_(0, own_pairs, 0)
        self.band = Band(
            half, backend.tensor(pairs), values, wanted, backend.arrays(values, wanted)
        )
        self.rows = torch.view_as_real(values).view(rank, -1)
        self.cells = self.rows if mix is None else backend.zeros(len(mix), self.rows.shape[1])


class NarrowSidelobes(Sidelobes):
    """For pulses, A(τ, f) = Σ_r mix[f, r] · Σ_n x(n)·basis[r, n]·conj(h(n + τ)).

    basis is complex (R, N); mix is real (F, R), or None when the basis is the grid itself;
    weights is (F, lags) or None.
    """

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        dopplers: Array,
        basis: Array,
        mix: Array | None,
        weights: Array | None,
    ) -> None:
        form = FusedCorrelator if backend.fused else TorchCorrelator
        self._correlator = form(problem, backend, basis if problem.periodic else basis.conj())
        super().__init__(problem, backend, self._correlator.reference, self._correlator.signal)
        self.dopplers, self.blocks, self.rank = dopplers, self._correlator.blocks, len(basis)
        self.mix = None if mix is None else backend.tensor(mix)
        self._mix_back = None if self.mix is None else self.mix.T
        self._weights = None
        if weights is not None:
            self._weights = backend.tensor(weights[:, :: self._sign].repeat(2, axis=1)[:, None])

    @cached_property
    def _whole(self) -> _Table:
        return _Table(self.problem, self.backend, self.rank, self.mix, half=False)

    @cached_property
    def _half(self) -> _Table:
        return _Table(self.problem, self.backend, self.rank, self.mix, half=True)

    def _set_reference(self, values: Tensor) -> None:
        super()._set_reference(values)
        self._correlator.transform_reference()

    def _set_signal(self, values: Tensor) -> None:
        super()._set_signal(values)
        self._correlator.transform_signal()

    def peak(self) -> Scalar:
        return log_norm(self.backend, self._filled(self._whole), 2, gradient=False)[1]

    def _measure(self, p: int, reference: bool, signal: bool, half: bool = False) -> Measure:
        table = self._half if half else self._whole
        value, peak = self._norm(self._filled(table), p, gradient=reference or signal)
        if not (reference or signal):
            return Measure(value, peak)
        self._weigh(table.cells)
        if self._mix_back is not None:
            torch.mm(self._mix_back, table.cells, out=table.rows)
        grad_reference, back_signal = self._correlator.transposed(table.band, reference, signal)
        grad_signal = None if back_signal is None else self._signal_gradient(back_signal)
        return Measure(value, peak, grad_reference, grad_signal)

    def precondition(self, ceiling: float) -> None:
        """Weigh every basis vector that is stronger than `ceiling` about as much as `ceiling`.

        The vectors' strengths span many decades, and so does the curvature of the true norm.
        Vectors far above the final level must be nulled in any case, so capping their weight moves
        the optimum little, and descent reaches it tens of times sooner.
        """
        if self.mix is not None:
            self.mix *= ceiling / (self.mix.square().mean(0) + ceiling**2).sqrt()

    def _top_cell(self) -> tuple[Tensor, Tensor, Tensor]:
        peak, index = top_of(self._filled(self._whole))
        plane = self.problem.M**2 * self.lags
        row, cell = index // plane, index % plane
        basis = self._correlator.basis.view(self.rank, -1)[:, : self.problem.N]
        if self.mix is None:
            return peak, cell, basis.index_select(0, row)[0]
        return peak, cell, (self.mix.index_select(0, row).T * basis).sum(0)

    def _filled(self, table: _Table) -> Tensor:
        """The weighted cells, as (F, pairs · lags) real pairs."""
        self._correlator.fill(table.band)
        if self.mix is not None:
            torch.mm(self.mix, table.rows, out=table.cells)
        self._weigh(table.cells)
        return table.cells

    def _weigh(self, cells: Tensor) -> None:
        if self._weights is not None:
            cells.view(len(cells), -1, 2 * self.lags).mul_(self._weights)
