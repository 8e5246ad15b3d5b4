"""L-BFGS that spends one evaluation a step and never waits for the device."""

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.jit import compiled

MEMORY = 8  # pairs of a move and its change of gradient; each costs four passes over the variables
FIRST_STEP = 0.1  # its length: short beside a radian, as no curvature is known yet
SUFFICIENT_DECREASE, SHRINK = 1e-4, 0.3  # Armijo's usual constant, and the backtracking factor
STUCK_MISSES = 12  # in a row, which have shrunk the step to about single precision's rounding
KEPT_CURVATURE = 0.3  # a pair with less than this share of it on the free variables is dropped
VALUE, LENGTH, SLOPE, SCALE, NEWEST, MISSES = range(6)


class Lbfgs:
    """Evaluate the objective at `trial`, and call `advance`; `point` is the best so far.

    A trial that fails the decrease test shortens the step. The line search is thus spread over
    the calls, and its branches become arithmetic that a GPU can run without the host.
    """

    def __init__(self, backend: Backend, start: Tensor, memory: int = MEMORY) -> None:
        self.point, self.trial = start.clone(), start.clone()
        self.free, self.locked = torch.ones_like(start), 0  # the gradient must be 0 where `free` is
        self._fused = backend.fused
        self._gradient, self._direction = torch.zeros_like(start), torch.zeros_like(start)
        self._moves = backend.zeros(memory, len(start))
        self._changes = backend.zeros(memory, len(start))
        self._rho = backend.zeros(memory)
        self._state = backend.zeros(6).double()
        if self._fused:
            parts = [self.point, self.trial, self._gradient, self._direction]
            parts += [self._moves, self._changes, self._rho, self._state]
            self._arrays = tuple(part.numpy() for part in parts)
        self.restart()

    @property
    def value(self) -> float:
        """The objective at `point`. This reads from the device."""
        return float(self._state[VALUE])

    @property
    def stuck(self) -> bool:
        """Whether rounding hides any further decrease. This reads from the device."""
        return float(self._state[MISSES]) >= STUCK_MISSES

    def restart(self) -> None:
        """Carry on from `point` after it or the objective has changed. The curvature is kept."""
        self.trial.copy_(self.point)
        self._state[VALUE].fill_(torch.inf)
        self._state[MISSES].zero_()

    def lock(self, count: int, targets: Tensor, errors: Tensor, far: float) -> None:
        """Fix the variables with the least `errors` at their `targets`, until `count` are fixed.

        Both cover the first variables of `point`. `far` must exceed every error.
        """
        distance = errors.abs_().add_(1 - self.free[: len(errors)], alpha=far)
        chosen = distance.topk(count - self.locked, largest=False, sorted=False).indices
        self.point.index_copy_(0, chosen, targets.index_select(0, chosen))
        self.free.index_fill_(0, chosen, 0)
        self.locked = count
        self.restart()
        self._moves *= self.free
        self._changes *= self.free
        curvature = (self._moves * self._changes).sum(1)
        self._rho.copy_(torch.where(curvature * self._rho > KEPT_CURVATURE, 1 / curvature, 0))

    def forget(self) -> None:
        """`restart`, without the curvature."""
        self.restart()
        self._rho.zero_()
        self._state[SCALE].zero_()

    def advance(self, value: Scalar, gradient: Tensor) -> None:
        if self._fused:
            fused_advance(float(value), gradient.numpy(), *self._arrays)
            return
        state = self._state
        accepted = value <= state[VALUE] - SUFFICIENT_DECREASE * state[LENGTH] * state[SLOPE]
        move, change = self.trial - self.point, gradient - self._gradient
        curvature, steepness = torch.dot(move, change), torch.dot(change, change)
        learned = accepted & (curvature > 1e-20)
        for store, newest in (
            (self._moves, move),
            (self._changes, change),
            (self._rho, 1 / curvature),
        ):
            store.copy_(torch.where(learned, torch.cat([newest[None], store[:-1]]), store))
        self.point.copy_(torch.where(accepted, self.trial, self.point))
        self._gradient.copy_(torch.where(accepted, gradient, self._gradient))
        scale = torch.where(learned, curvature / steepness, state[SCALE])
        scale = torch.where(scale > 0, scale, FIRST_STEP / (self._gradient.norm() + 1e-20))
        direction = self._gradient.clone()
        pairs = list(zip(self._moves, self._changes, self._rho, strict=True))
        shares = []
        for move, change, rho in pairs:
            shares.append(rho * torch.dot(move, direction))
            direction.addcmul_(change, shares[-1], value=-1)
        direction *= scale
        for (move, change, rho), share in zip(pairs[::-1], shares[::-1], strict=True):
            direction.addcmul_(move, share - rho * torch.dot(change, direction))
        state[VALUE] = torch.where(accepted, value, state[VALUE])
        state[LENGTH] = torch.where(accepted, 1.0, SHRINK * state[LENGTH])
        state[MISSES] = torch.where(accepted, 0.0, state[MISSES] + 1)
        state[SLOPE], state[SCALE] = torch.dot(self._gradient, direction), scale
        torch.sub(self.point, direction * state[LENGTH], out=self.trial)


@compiled
def _dot(a: Array, b: Array) -> np.float32:
    total = np.float32(0)
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@compiled
def _add_scaled(out: Array, scale: np.float32, a: Array) -> None:
    for i in range(out.size):
        out[i] += scale * a[i]


@compiled
def fused_advance(
    value: float,
    new_gradient: Array,
    point: Array,
    trial: Array,
    gradient: Array,
    direction: Array,
    moves: Array,
    changes: Array,
    rho: Array,
    state: Array,
) -> None:
    size, memory = point.size, rho.size
    if value <= state[VALUE] - SUFFICIENT_DECREASE * state[LENGTH] * state[SLOPE]:
        curvature = np.float32(0)
        for i in range(size):
            curvature += (trial[i] - point[i]) * (new_gradient[i] - gradient[i])
        if curvature > 1e-20:
            state[NEWEST] = slot = (int(state[NEWEST]) + 1) % memory
            move, change = moves[slot], changes[slot]
            for i in range(size):
                move[i] = trial[i] - point[i]
            for i in range(size):
                change[i] = new_gradient[i] - gradient[i]
            rho[slot], state[SCALE] = 1 / curvature, curvature / _dot(change, change)
        for i in range(size):
            point[i] = trial[i]
        for i in range(size):
            gradient[i] = direction[i] = new_gradient[i]
        if state[SCALE] <= 0:
            state[SCALE] = FIRST_STEP / (np.sqrt(_dot(gradient, gradient)) + 1e-20)
        shares = np.zeros(memory, np.float32)
        for age in range(memory):
            slot = (int(state[NEWEST]) - age) % memory
            shares[slot] = rho[slot] * _dot(moves[slot], direction)
            _add_scaled(direction, -shares[slot], changes[slot])
        scale = np.float32(state[SCALE])
        for i in range(size):
            direction[i] *= scale
        for age in range(memory - 1, -1, -1):
            slot = (int(state[NEWEST]) - age) % memory
            share = shares[slot] - rho[slot] * _dot(changes[slot], direction)
            _add_scaled(direction, share, moves[slot])
        state[VALUE], state[LENGTH], state[MISSES] = value, 1.0, 0.0
        state[SLOPE] = _dot(gradient, direction)
    else:
        state[LENGTH] *= SHRINK
        state[MISSES] += 1
    length = np.float32(state[LENGTH])
    for i in range(size):
        trial[i] = point[i] - length * direction[i]
