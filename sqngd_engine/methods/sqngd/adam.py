"""Adam on one flat tensor."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.jit import nested

BETA_1, BETA_2 = 0.9, 0.999
EPSILON = 1e-12  # far below the usual 1e-8, which the gradients of a deep design reach
LEAST_RATE = 1e-25  # whose inverse still fits in single precision
F = np.float32


class Parameters(NamedTuple):
    """A stretch of Adam's tensor. Its owner's torch form fills `gradient`. Its fused form takes
    `arrays`, which are the values and both moments, and calls `update` on each entry.
    """

    values: Tensor
    gradient: Tensor
    arrays: tuple[Array, ...]


class Adam:
    """Updates `values` in place, `steps` times an iteration.

    `plan` writes an iteration's rates into a tensor, so that a replay of the steps finds new ones.
    """

    def __init__(self, backend: Backend, size: int, steps: int) -> None:
        self._backend, self._count = backend, 0
        self.state = self.values, self.mean, self.square = [backend.zeros(size) for _ in range(3)]
        self.gradient = backend.zeros(0 if backend.fused else size)
        self.rates, self._inverses = [0.0] * steps, backend.zeros(steps, 2)

    def part(self, start: int = 0, stop: int | None = None) -> Parameters:
        values, *moments = (whole[start:stop] for whole in self.state)
        return Parameters(values, self.gradient[start:stop], self._backend.arrays(values, *moments))

    def plan(self, rate: float) -> None:
        """Set the rates of the next iteration, with both bias corrections folded in."""
        counts = range(self._count + 1, self._count + 1 + len(self.rates))
        self.rates = [rate * math.sqrt(1 - BETA_2**t) / (1 - BETA_1**t) for t in counts]
        self._count = counts[-1]
        if not self._backend.fused:
            inverses = np.outer(1 / np.maximum(self.rates, LEAST_RATE), [1, EPSILON])
            self._inverses.copy_(torch.from_numpy(inverses.astype(F)), non_blocking=True)

    def step(self, step: int) -> None:
        """The torch form of that step of the iteration."""
        gradient = self.gradient
        self.mean.lerp_(gradient, 1 - BETA_1)
        self.square.mul_(BETA_2).addcmul_(gradient, gradient, value=1 - BETA_2)
        over_rate, epsilon_over_rate = self._inverses[step]
        divisor = epsilon_over_rate.addcmul(self.square.sqrt(), over_rate)
        self.values.addcdiv_(self.mean, divisor, value=-1)


@nested
def update(
    values: Array, mean: Array, square: Array, i: int, gradient: np.float32, rate: np.float32
) -> None:
    """One Adam step of entry i, for fused loops that never store the gradient."""
    first = F(BETA_1) * mean[i] + F(1 - BETA_1) * gradient
    second = F(BETA_2) * square[i] + F(1 - BETA_2) * gradient * gradient
    mean[i], square[i] = first, second
    values[i] -= rate * first / (np.sqrt(second) + F(EPSILON))
