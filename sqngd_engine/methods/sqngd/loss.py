"""The gradients of the paper's loss, ε·L_WPSL + (1 − ε)·L_SNRL, and the filters' Adam step."""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.jit import lean, nested
from sqngd_engine.kernels.mainlobe import centre_taps, project_onto_loss
from sqngd_engine.methods.sqngd.adam import Adam, update
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.problem import Problem

F = np.float32


class Loss:
    """Holds the filters `h`, and `matched`: the hard chips, padded to the filters' length.

    L_WPSL is the peak sidelobe and L_SNRL is mean((p_m − p_target)²), for p_m = |h_mᴴ·x_m| / N.
    The kernel gives the gradient of the logarithm of the sidelobes' norm, so that of L_WPSL is
    taken as that times the peak.
    """

    def __init__(self, problem: Problem, backend: Backend, options: SqngdOptions) -> None:
        self._problem = problem
        self._tangent, self._tangent_tensor = 0.0, backend.zeros()
        self.adam = Adam(backend, 2 * problem.M * problem.filter_length, options.steps_h)
        self._parameters = self.adam.part()
        self.h = torch.view_as_complex(self.adam.values.view(problem.M, -1, 2))
        self.matched = torch.zeros_like(self.h)
        self._taps = centre_taps(problem, self.h)
        self._sidelobe_weight = options.epsilon / (problem.N if options.normalise else 1)
        # At 0 dB h follows x, and a penalty would only pin x to its last value.
        penalty_weight = 1 - options.epsilon if problem.snrl_db > 0 else 0.0
        self._terms = (
            problem.offset,
            problem.N * problem.least_mainlobe,
            2 * penalty_weight / (problem.M * problem.N**2),
        )
        self._grad_phases = backend.zeros(problem.M * problem.N)
        self._feasible = torch.zeros_like(self.h)
        self._arrays = backend.arrays(self.h, self.matched, self._grad_phases, self._feasible)

    def plan(self, rate: float, tangent: bool) -> None:
        """Set the next iteration's rate, and whether Adam sees only the gradient along the sphere.

        The part along h is undone by the projection, but Adam divides each entry by its own size,
        so that part still bends the step. The filters then never come to rest, and keep the codes
        moving. That helps early in a run, and spoils the codes that it has found later on.
        """
        self.adam.plan(rate)
        self._tangent = float(tangent)
        if not self._arrays:
            self._tangent_tensor.fill_(self._tangent)

    def learn_filters(self, grad_h: Tensor, peak: Scalar, step: int) -> None:
        """One Adam step on h with the hard chips fixed, and the projection onto ‖h_m‖² = N."""
        if self._arrays:
            weight, rate = self._sidelobe_weight * float(peak), self.adam.rates[step]
            sides = (*self._arrays[:2], grad_h.numpy(), weight, *self._terms[1:])
            _fused_learn(*sides, self._problem.N, *self._parameters.arrays, rate, self._tangent)
            return
        gradient = torch.view_as_complex(self.adam.gradient.view(len(self.h), -1, 2))
        self._add_penalty(torch.mul(grad_h, peak, out=gradient), self.h, self.matched)
        parts, own = (
            flat.view(len(self.h), 1, -1) for flat in (self.adam.gradient, self.adam.values)
        )
        radial = parts.bmm(own.mT).mul_(self._tangent_tensor)
        parts.addcmul_(radial, own, value=-1 / self._problem.N)
        self.adam.step(step)
        lengths = torch.linalg.vector_norm(own, dim=2, keepdim=True)
        own.div_(lengths.div_(math.sqrt(self._problem.N)))

    def feasible_filters(self) -> Tensor:
        """The nearest filters to h that keep to the SNR loss. The next call may overwrite them."""
        problem = self._problem
        if not self._arrays:
            return project_onto_loss(problem, centre_taps(problem, self.matched), self.h)
        _fused_project(*self._arrays[:2], problem.N, problem.least_mainlobe, self._arrays[3])
        return self._feasible

    def phase_gradient(self, x: Tensor, grad_x: Tensor, peak: Scalar) -> Tensor:
        """The gradient in the phases of the soft chips x, flat."""
        if self._arrays:
            h, _, out, _ = self._arrays
            weight = self._sidelobe_weight * float(peak)
            _fused_phase_gradient(x.numpy(), h, grad_x.numpy(), weight, *self._terms, out)
            return self._grad_phases
        gradient = grad_x * peak
        self._add_penalty(gradient, x, self._taps)
        return gradient.div_(x).imag.flatten()  # as |x| = 1, that is times conj(x)

    def _add_penalty(self, gradient: Tensor, own: Tensor, other: Tensor) -> None:
        """Weigh the gradient of the peak in `own`, and add that of the penalty."""
        _, target, scale = self._terms
        if not scale:
            gradient.mul_(self._sidelobe_weight)
            return
        inner = own[:, None].bmm(other[:, None].mH)
        pull = inner.add(inner.sgn(), alpha=-target)
        gradient[:, None].baddbmm_(pull, other[:, None], beta=self._sidelobe_weight, alpha=scale)


@nested
def _inner(own: Array, other: Array) -> complex:
    real, imaginary = F(0), F(0)
    for n in range(own.size):
        product = own[n] * other[n].conjugate()
        real, imaginary = real + product.real, imaginary + product.imag
    return complex(real, imaginary)


@nested
def _pull(own: Array, other: Array, target: float, scale: float) -> np.complex64:
    """The k for which k·other is the gradient of the penalty in `own`, for one code."""
    inner = _inner(own, other)
    return np.complex64(scale * inner * (1 - target / max(abs(inner), 1e-30)))


@lean
def _fused_learn(
    h: Array,
    matched: Array,
    grad_h: Array,
    weight: float,
    target: float,
    scale: float,
    energy: int,
    values: Array,
    mean: Array,
    square: Array,
    rate: float,
    tangent: float,
) -> None:
    parts = 2 * h.shape[1]
    for m in range(len(h)):
        pull, row = _pull(h[m], matched[m], target, scale), grad_h[m]
        for n in range(row.size):
            row[n] = F(weight) * row[n] + pull * matched[m, n]
        gradient, own, total = row.view(np.float32), values[m * parts :], F(0)
        radial = F(0)
        for i in range(parts):
            radial += gradient[i] * own[i]
        radial *= F(tangent / energy)
        own_mean, own_square = mean[m * parts :], square[m * parts :]
        for i in range(parts):
            update(own, own_mean, own_square, i, gradient[i] - radial * own[i], F(rate))
            total += own[i] * own[i]
        gain = np.sqrt(F(energy) / max(total, F(1e-30)))
        for i in range(parts):
            own[i] *= gain


@lean
def _fused_project(h: Array, matched: Array, N: int, least: float, out: Array) -> None:
    for m in range(len(h)):
        along = _inner(h[m], matched[m]) / N
        size = max(abs(along), 1e-30)
        # The part of h across the code shrinks by this much, to make room for the part along it.
        kept = math.sqrt((1 - least**2) / (1 - size**2)) if size < least else 1.0
        added = np.complex64(along * (max(least / size, 1.0) - kept))
        for n in range(h.shape[1]):
            out[m, n] = F(kept) * h[m, n] + added * matched[m, n]


@lean
def _fused_phase_gradient(
    x: Array,
    h: Array,
    grad_x: Array,
    weight: float,
    offset: int,
    target: float,
    scale: float,
    out: Array,
) -> None:
    M, N = x.shape
    for m in range(M):
        taps, row = h[m][offset:], out[m * N :]
        pull = _pull(x[m], taps, target, scale)
        for n in range(N):
            row[n] = ((F(weight) * grad_x[m, n] + pull * taps[n]) * x[m, n].conjugate()).imag
