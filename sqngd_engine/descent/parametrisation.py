"""Free variables for codes and filters, in which energy and SNR loss hold by construction."""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array, matched_filters
from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.jit import compiled
from sqngd_engine.kernels.phasors import fill_phasors
from sqngd_engine.problem import Problem

F = np.float32
# Shares of θmax to start at. Exactly at the ceiling or at zero, the gradient along θ would vanish.
RANDOM_SHARE, LEAST_SHARE, MOST_SHARE = 0.9, 0.01, 0.99999
DITHER = 1e-6  # of noise on given filters, which gives v a direction even if they are matched


class Parametrisation:
    """A real vector z holds the phases φ (M, N) and, above 0 dB, a complex v (M, filter_length):

        x = exp(jφ) ⊙ a,   h = exp(jφ) ⊙ (cos θ · a + √N·sin θ · u),   θ = θmax·sin(‖v‖ / radius),

    where a holds the chips' gains, at unit mean power; u is v without its part along a, at unit
    norm; and cos θmax is the least mainlobe. Taps beyond the code have only the term in u. Then
    ‖h‖² = N and hᴴx = N·cos θ. The sine lets θ rest at its ceiling, or below where that is better.
    """

    def __init__(self, problem: Problem, backend: Backend, cosine: float | None = None) -> None:
        """`cosine` is cos θmax, if that is not the least mainlobe."""
        M, N = problem.M, problem.N
        self.problem, self.backend = problem, backend
        self.chips = M * N
        self.matched = problem.snrl_db == 0
        self.size = self.chips + (0 if self.matched else 2 * M * problem.filter_length)
        self._widest, self._share = math.acos(cosine or problem.least_mainlobe), 1.0
        # At the ceiling, a unit step in v moves h as far as a unit step in a phase does.
        self._radius = math.sqrt(N) * math.sin(self._ceiling) / (math.pi / 2)
        self._centre = slice(problem.offset, problem.offset + N)
        self.x = backend.complex_zeros(M, N)
        self.h = backend.complex_zeros(M, problem.filter_length)
        self._u, self._lengths = torch.zeros_like(self.h), backend.zeros(M, 1)
        self._gradient, self._no_gradient = backend.zeros(self.size), torch.zeros_like(self.h)
        self._phasors, self._gains = torch.zeros_like(self.x), backend.zeros(M, N) + 1
        if backend.fused:
            self._arrays = (
                *map(_pairs, (self.x, self.h, self._u, self._phasors)),
                self._gains.numpy(),
                self._lengths.numpy()[:, 0],
            )

    def set_gains(self, gains: Tensor) -> None:
        """The M·N chips' moduli, at any scale."""
        rows = gains.view(self.x.shape)
        torch.div(rows, rows.square().mean(1, keepdim=True).sqrt(), out=self._gains)

    def allow(self, share: float) -> None:
        """Let θ reach only this share of what the SNR loss permits."""
        self._share = share

    @property
    def _ceiling(self) -> float:
        return self._share * self._widest

    @property
    def _shape(self) -> tuple[int, float, float]:
        return self.problem.offset, self._ceiling, self._radius

    def encode(
        self,
        phases: Array,
        filters: Array | None,
        rng: np.random.Generator,
        gains: Array | None = None,
    ) -> Tensor:
        """z for these phases and filters; without filters, for random ones near the ceiling."""
        gains = np.ones(phases.shape) if gains is None else gains
        self.set_gains(self.backend.tensor(gains))
        if self.matched:
            return self.backend.tensor(phases.ravel())
        noise = rng.normal(size=self.h.shape) + 1j * rng.normal(size=self.h.shape)
        v = self._v(np.exp(1j * phases), gains, filters, noise)
        return self.backend.tensor(np.concatenate([phases.ravel(), v.ravel().view(float)]))

    def _v(self, x: Array, gains: Array, filters: Array | None, noise: Array) -> Array:
        v, share, taps = noise, np.full((len(x), 1), RANDOM_SHARE), self.problem.filter_length
        if filters is not None:
            along = (filters * matched_filters(x * gains, taps).conj()).sum(1, keepdims=True)
            v = DITHER * v + filters * np.exp(-1j * np.angle(along))
            v[:, self._centre] *= x.conj()
            norms = np.linalg.norm(filters, axis=1, keepdims=True)
            cosine = np.abs(along) / norms / math.sqrt(x.shape[1])
            angle = np.arccos(np.minimum(cosine, 1))
            share = np.clip(angle / self._ceiling, LEAST_SHARE, MOST_SHARE)
        v[:, self._centre] -= gains * (gains * v[:, self._centre]).mean(1, keepdims=True)
        return v * (self._radius * np.arcsin(share) / np.linalg.norm(v, axis=1, keepdims=True))

    def decode(self, z: Tensor) -> None:
        """Set `x` and `h`."""
        if self.backend.fused:
            _fused_decode(z.numpy(), *self._shape, *self._arrays)
            return
        phases = z[: self.chips].view(self.x.shape)
        torch.complex(phases.cos(), phases.sin(), out=self._phasors)
        gains = self._gains
        torch.mul(self._phasors, gains, out=self.x)
        if self.matched:
            self.h[:, self._centre] = self.x
            return
        u = self._u.copy_(torch.view_as_complex(z[self.chips :].clone().view(*self.h.shape, 2)))
        u[:, self._centre] -= gains * (gains * u[:, self._centre]).mean(1, keepdim=True)
        self._lengths.copy_(torch.linalg.vector_norm(u, dim=1, keepdim=True) + 1e-20)
        u /= self._lengths
        angle = self._ceiling * torch.sin(self._lengths / self._radius)
        torch.mul(u, math.sqrt(self.problem.N) * angle.sin(), out=self.h)
        self.h[:, self._centre].add_(angle.cos() * gains).mul_(self._phasors)

    def filters(self) -> Tensor:
        """A copy of h, with ‖h‖² = N."""
        return self.h.clone()

    def backpropagate(
        self, grad_x: Tensor | None, grad_h: Tensor | None, scale: Scalar, free: Tensor
    ) -> Tensor:
        """scale · free ⊙ the gradient in z at the last `decode`; phases need `grad_x`."""
        grad_h = self._no_gradient if grad_h is None else grad_h
        if self.backend.fused:
            moving = grad_x is not None
            sides = _pairs(self.x if grad_x is None else grad_x), _pairs(grad_h)
            gradient = self._gradient.numpy()
            _fused_backpropagate(*sides, moving, gradient, *self._shape, *self._arrays)
            _scale(gradient, float(scale), free.numpy())
            return self._gradient
        centre, phases = self._centre, self._gradient[: self.chips].view(self.x.shape)
        if grad_x is None:
            phases.zero_()
        else:
            phases.copy_(
                (grad_x * self.x.conj() + grad_h[:, centre] * self.h[:, centre].conj()).imag
            )
        if self.matched:
            return self._gradient.mul_(free * scale)
        grad = grad_h.clone()
        grad[:, centre] *= self._phasors.conj()
        total = (self._gains * grad[:, centre]).sum(1, keepdim=True)
        grad[:, centre] -= self._gains * total / self.problem.N
        along = (grad * self._u.conj()).real.sum(1, keepdim=True)
        swing, root = self._lengths / self._radius, math.sqrt(self.problem.N)
        angle = self._ceiling * swing.sin()
        across = root * angle.sin() / self._lengths
        outward = (root * angle.cos() * along - angle.sin() * total.real) * swing.cos()
        grad = across * grad + (outward * self._ceiling / self._radius - across * along) * self._u
        self._gradient[self.chips :] = torch.view_as_real(grad).flatten()
        return self._gradient.mul_(free * scale)


def _pairs(values: Tensor) -> Array:
    return values.numpy().view(np.float32)


@compiled
def _scale(values: Array, scale: float, mask: Array) -> None:
    for i in range(values.size):
        values[i] *= F(scale) * mask[i]


@compiled
def _centred(row: Array, offset: int, gains: Array) -> np.float32:
    """Remove from `row` its part along the gains, and return the real part of their product."""
    N = gains.size
    centre = row[2 * offset : 2 * (offset + N)]
    re, im = F(0), F(0)
    for n in range(N):
        re += gains[n] * centre[2 * n]
        im += gains[n] * centre[2 * n + 1]
    for n in range(N):
        centre[2 * n] -= gains[n] * (re / F(N))
        centre[2 * n + 1] -= gains[n] * (im / F(N))
    return re


@compiled
def _fused_decode(
    z: Array,
    offset: int,
    ceiling: float,
    radius: float,
    x: Array,
    h: Array,
    u: Array,
    phasors: Array,
    gains: Array,
    lengths: Array,
) -> None:
    M, N, width = len(x), x.shape[1] // 2, h.shape[1]
    for m in range(M):
        code, taps, unit, phasor, gain = x[m], h[m], u[m], phasors[m], gains[m]
        centre = taps[2 * offset : 2 * (offset + N)]
        fill_phasors(z[m * N : (m + 1) * N], phasor)
        for n in range(N):
            code[2 * n], code[2 * n + 1] = gain[n] * phasor[2 * n], gain[n] * phasor[2 * n + 1]
        if ceiling == 0:
            for i in range(2 * N):
                centre[i] = code[i]
            continue
        v = z[M * N + m * width : M * N + (m + 1) * width]
        for i in range(width):
            unit[i] = v[i]
        _centred(unit, offset, gain)
        energy = F(0)
        for i in range(width):
            energy += unit[i] * unit[i]
        lengths[m] = math.sqrt(energy) + 1e-20
        angle = ceiling * math.sin(lengths[m] / radius)
        shrink, across, along = (
            F(1) / lengths[m],
            F(math.sqrt(N) * math.sin(angle)),
            F(math.cos(angle)),
        )
        for i in range(width):
            unit[i] *= shrink
            taps[i] = across * unit[i]
        for n in range(N):
            re, im = centre[2 * n] + along * gain[n], centre[2 * n + 1]
            centre[2 * n] = re * phasor[2 * n] - im * phasor[2 * n + 1]
            centre[2 * n + 1] = re * phasor[2 * n + 1] + im * phasor[2 * n]


@compiled
def _fused_backpropagate(
    grad_x: Array,
    grad_h: Array,
    moving: bool,
    out: Array,
    offset: int,
    ceiling: float,
    radius: float,
    x: Array,
    h: Array,
    u: Array,
    phasors: Array,
    gains: Array,
    lengths: Array,
) -> None:
    M, N, width = len(x), x.shape[1] // 2, h.shape[1]
    for m in range(M):
        code, gx, unit, phases = x[m], grad_x[m], u[m], out[m * N : (m + 1) * N]
        taps, gh = h[m, 2 * offset : 2 * (offset + N)], grad_h[m, 2 * offset : 2 * (offset + N)]
        for n in range(N):
            slope = gx[2 * n + 1] * code[2 * n] - gx[2 * n] * code[2 * n + 1]
            slope += gh[2 * n + 1] * taps[2 * n] - gh[2 * n] * taps[2 * n + 1]
            phases[n] = slope if moving else F(0)
        if ceiling == 0:
            continue
        grad, whole = out[M * N + m * width : M * N + (m + 1) * width], grad_h[m]
        for i in range(width):
            grad[i] = whole[i]
        centre, phasor = grad[2 * offset : 2 * (offset + N)], phasors[m]
        for n in range(N):
            centre[2 * n] = gh[2 * n] * phasor[2 * n] + gh[2 * n + 1] * phasor[2 * n + 1]
            centre[2 * n + 1] = gh[2 * n + 1] * phasor[2 * n] - gh[2 * n] * phasor[2 * n + 1]
        total, along = _centred(grad, offset, gains[m]), F(0)
        for i in range(width):
            along += grad[i] * unit[i]
        swing, root = lengths[m] / radius, math.sqrt(N)
        angle = ceiling * math.sin(swing)
        across = F(root * math.sin(angle) / lengths[m])
        outward = (root * math.cos(angle) * along - math.sin(angle) * total) * math.cos(swing)
        radial = F(outward * ceiling / radius - across * along)
        for i in range(width):
            grad[i] = across * grad[i] + radial * unit[i]
