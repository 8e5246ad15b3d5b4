"""The phases that a chip can be locked to: an ideal alphabet, or each transmitter's own states."""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.kernels.backend import Backend
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import state_values


class IdealPhases:
    def __init__(self, problem: Problem) -> None:
        self._B, self._pitch = problem.B, 2 * math.pi / problem.B

    def nearest(self, phases: Tensor) -> Tensor:
        """For each of the M·N phases, the nearest phase of the alphabet, without wrapping at 2π."""
        return (phases / self._pitch).round_().mul_(self._pitch)

    def indices(self, phases: Tensor) -> Tensor:
        return (phases / self._pitch).round().long() % self._B

    def gains(self, phases: Tensor) -> Tensor | None:
        return None


class MeasuredStates:
    """Each transmitter's states in order of phase. The last and the first are repeated beyond
    the ends, 2π away, so that the search for the nearest needs no wrapping.
    """

    def __init__(self, problem: Problem, backend: Backend) -> None:
        states, B = state_values(problem), problem.B
        order = np.argsort(np.angle(states) % (2 * np.pi), axis=1)[:, np.arange(-1, B + 1) % B]
        ordered = np.take_along_axis(states, order, axis=1)
        angles = np.angle(ordered) % (2 * np.pi) + 2 * np.pi * (np.arange(-1, B + 1) // B)
        gains = np.abs(ordered) / np.sqrt(np.mean(np.abs(states) ** 2, axis=1, keepdims=True))
        self._order, self._angles, self._gains = map(backend.tensor, (order, angles, gains))
        self._borders = backend.tensor((angles[:, 1:] + angles[:, :-1]) / 2)

    def nearest(self, phases: Tensor) -> Tensor:
        return phases - phases.remainder(2 * math.pi) + self._at(self._angles, phases)

    def indices(self, phases: Tensor) -> Tensor:
        return self._at(self._order, phases)

    def gains(self, phases: Tensor) -> Tensor | None:
        return self._at(self._gains, phases)

    def _at(self, table: Tensor, phases: Tensor) -> Tensor:
        within = phases.remainder(2 * math.pi).view(len(table), -1)
        return table.gather(1, torch.searchsorted(self._borders, within)).view(-1)


def alphabet_of(problem: Problem, backend: Backend) -> IdealPhases | MeasuredStates:
    return IdealPhases(problem) if problem.states is None else MeasuredStates(problem, backend)
