"""The paper's soft and hard quantisers, with copies and trainable ordered thresholds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numba import uint64
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.jit import lean, nested
from sqngd_engine.kernels.phasors import fill_phasors
from sqngd_engine.methods.sqngd.adam import Parameters, update
from sqngd_engine.methods.sqngd.scale import DENSE_CHUNK
from sqngd_engine.methods.sqngd.tanh import tanh

SATURATION = 6.0  # tanh(6) is within 1.3e-5 of 1
FAR = 1e9  # a threshold that no z comes near
F = np.float32


class Shape(NamedTuple):
    B: int
    c: float
    pace: float
    may_cross: bool


class Quantiser:
    """Q_A(z) = Σ_i (tanh(c·(z − ρ_i)) + 1) / (2B), with ρ_i = (i + ½)/(B·copies) at first.

    Q_A counts turns of the circle, so z in (0, 1) makes `copies` turns. The hard quantiser counts
    the thresholds at or below z, modulo B. The fused form sums only the thresholds near each z.

    Each threshold lies at its first place plus `pace` times a parameter. Adam's steps do not depend
    on a parameter's scale, so that gives the thresholds `pace` times the learning rate, and no step
    is lost to their single precision. Thresholds that `may_cross` are sorted after each step.
    """

    def __init__(self, backend: Backend, parameters: Parameters, z: Tensor, shape: Shape) -> None:
        count = len(parameters.values)
        self._parameters, self._z = parameters, z
        self._B, self._c, self._pace, self._may_cross = shape
        self._first = backend.tensor((np.arange(count) + 0.5) / count)
        # Guards on both sides let every window have the same length, a multiple of 16.
        half = -(-min(count, math.ceil(SATURATION / self._c * count)) // 8) * 8
        guarded = torch.cat([backend.zeros(half) - FAR, self._first, backend.zeros(half) + FAR])
        self.thresholds = guarded[half:-half]
        self._x, self._grad_z = backend.complex_zeros(len(z)), torch.zeros_like(z)
        self._window = backend.arrays(z, guarded, torch.zeros_like(z, dtype=torch.int64))
        self._soft = backend.arrays(torch.zeros_like(z), torch.view_as_real(self._x).view(-1))
        self._back = backend.arrays(self._first, torch.zeros_like(guarded), self._grad_z)
        self._count, self._rows = count, max(1, DENSE_CHUNK // count)
        self._steps = z  # the torch form's last chunk of soft steps

    def hard(self) -> Tensor:
        """Phase indices in [0, B)."""
        if self._window:
            _update_ranks(*self._window, self._count)
            return torch.from_numpy(self._window[2] % self._B)
        return torch.searchsorted(self.thresholds, self._z, right=True) % self._B

    def soft(self) -> Tensor:
        """The chips exp(j2π·Q_A(z)), always in the same tensor."""
        if self._window:
            _fused_soft(*self._window, self._count, self._c, self._B, *self._soft)
            return self._x
        for part in self._chunks():
            self._steps = self._soft_steps(part)
            passed = self._steps.sum(1, dtype=torch.float64)
            torch.exp(passed * (2j * math.pi / self._B), out=self._x[part])
        return self._x

    def backward(self, grad_phases: Tensor, rate: float) -> Tensor:
        """The gradients at the last `soft`; the fused form takes Adam's step at `rate` at once.

        Returns the gradient for z.
        """
        gain = math.pi * self._c / self._B
        if self._window:
            adam, found = (*self._parameters.arrays, rate, self._pace), grad_phases.numpy()
            _fused_backward(*self._window, self._c, gain, found, *self._back, *adam)
            return self._grad_z
        scaled = grad_phases * (4 * gain)
        for done, part in enumerate(reversed([*self._chunks()])):
            steps = self._soft_steps(part) if done else self._steps
            slopes = steps.addcmul_(steps, steps, value=-1)
            torch.mul(scaled[part], slopes.sum(1), out=self._grad_z[part])
            self._parameters.gradient.addmv_(slopes.T, scaled[part], beta=min(done, 1), alpha=-1)
        return self._grad_z

    def place_thresholds(self) -> None:
        """Call after each of Adam's steps."""
        moved = self._parameters.values
        if not self._window:
            torch.add(self._first, moved, alpha=self._pace, out=self.thresholds)
        if self._may_cross:
            self.thresholds.copy_(self.thresholds.sort().values)
            torch.div(self.thresholds - self._first, self._pace, out=moved)

    def _chunks(self) -> Iterator[slice]:
        return (slice(first, first + self._rows) for first in range(0, len(self._z), self._rows))

    def _soft_steps(self, part: slice) -> Tensor:
        """(tanh(c·(z − ρ)) + 1)/2, as (chips, thresholds)."""
        return (self._z[part, None] - self.thresholds).mul_(2 * self._c).sigmoid_()


@lean
def _update_ranks(z: Array, guarded: Array, ranks: Array, count: int) -> None:
    """Count the thresholds at or below each z, walking from where even spacing would put it."""
    half = (guarded.size - count) // 2
    for i in range(z.size):
        place = half + (int(z[i] * count + 0.5) if 0 <= z[i] <= 1 else 0)
        while place > half and guarded[uint64(place - 1)] > z[i]:
            place -= 1
        while place < half + count and guarded[uint64(place)] <= z[i]:
            place += 1
        ranks[i] = place - half


@nested
def _soft_step(z: np.float32, threshold: np.float32, c: float) -> np.float32:
    return tanh(F(c) * (z - threshold))


@lean
def _fused_soft(
    z: Array, guarded: Array, ranks: Array, count: int, c: float, B: int, phases: Array, x: Array
) -> None:
    _update_ranks(z, guarded, ranks, count)
    for i in range(z.size):
        first, here, total = uint64(ranks[i]), z[i], F(0)
        for j in range(uint64(guarded.size - count)):
            total += _soft_step(here, guarded[first + j], c)
        phases[i] = F(2 * np.pi / B) * (F(first % uint64(B)) + F(0.5) * total)
    fill_phasors(phases, x)


@lean
def _fused_backward(
    z: Array,
    guarded: Array,
    ranks: Array,
    c: float,
    gain: float,
    grad_phases: Array,
    first_thresholds: Array,
    grad_guarded: Array,
    grad_z: Array,
    moved: Array,
    mean: Array,
    square: Array,
    rate: float,
    pace: float,
) -> None:
    half = uint64((guarded.size - moved.size) // 2)
    grad_guarded[:] = 0
    for i in range(z.size):
        first, here, share, total = uint64(ranks[i]), z[i], F(gain) * grad_phases[i], F(0)
        for j in range(half + half):
            step = _soft_step(here, guarded[first + j], c)
            slope = (F(1) - step * step) * share
            total += slope
            grad_guarded[first + j] -= slope
        grad_z[i] = total
    for i in range(uint64(moved.size)):
        update(moved, mean, square, i, grad_guarded[half + i], F(rate))
        guarded[half + i] = first_thresholds[i] + F(pace) * moved[i]
