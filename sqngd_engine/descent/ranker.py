"""Ranking a run's designs on a fine Doppler grid, and making the kernels that descend on them."""

import math
from collections.abc import Generator
from typing import TypeAlias

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, on_host, with_energy
from sqngd_engine.descent.penalty import Objective, Penalised, Penalty
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.kernels.sidelobes import Sidelobes
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import are_integers, emitted, feasible_taps
from sqngd_engine.problem.zones import heaviest_weight
from sqngd_engine.running.contract import Candidate, Ranked, Step, Task
from sqngd_engine.scoring.constraints import constraints_of, violation

DENSITY = 8  # samples a unit of Doppler, which miss a peak by at most 1 − cos(π/16), or 0.17 dB
TOLERANCE = 2e-3  # of the PSL: what a Doppler vector that is left out may add to a sidelobe
SMOOTH_UP_TO = 16  # norms up to this order are smooth enough for a coarser grid and basis
COARSE_DENSITY, COARSE_TOLERANCE = 4, 0.02
DENSE_FROM, DENSE_DENSITY, DENSE_TOLERANCE = 1024, 14, 1e-3  # such orders find any gap in a grid
REBUILD_AFTER = 3  # the PSL may fall by this factor before the error above asks for a new kernel
DOUBLE_BELOW = 1e-4  # the PSL at which single precision starts to blur the sidelobes
PSL_RANGE = (1e-9, 2)  # tolerances follow the PSL, and must neither vanish nor drop strong vectors
RANKED_BINS = 5  # of an FFT receiver, evenly spaced; odd, so that the middle one is among them
# The ceiling on a Doppler vector's weight, over the PSL: at most, and at least.
HIGHEST_CEILING, LOWEST_CEILING = 25, 3

Stage: TypeAlias = Generator[Step, None, Candidate]  # a part of a run; it returns its best design


def grid_for(p: int) -> tuple[int, float | None]:
    """The density and tolerance that the norm of order p needs. None is the ranker's tolerance."""
    if p <= SMOOTH_UP_TO:
        return COARSE_DENSITY, COARSE_TOLERANCE
    return (DENSE_DENSITY, DENSE_TOLERANCE) if p >= DENSE_FROM else (DENSITY, None)


def weight_ceiling(psl: float) -> float:
    """For `Sidelobes.precondition`: well above the PSL, and by a larger factor at a low one."""
    return min(HIGHEST_CEILING * psl, psl**0.5 + LOWEST_CEILING * psl)


class Ranker:
    """Ranks designs by their emitted chips and quantised taps, on a kernel of its own.

    `psl` is the normalised PSL of the latest design with exact taps: its peak sidelobe over √N,
    the RMS sidelobe of random codes. As it falls, kernels get more Doppler vectors and precision.
    """

    def __init__(self, task: Task, samples: int | None, psl: float = 1.0) -> None:
        self.task, self.samples, self.psl = task, samples, psl
        self.penalties = [Penalty(one, one.first_aim) for one in constraints_of(task.problem)]
        self._unit = heaviest_weight(task.problem) * math.sqrt(task.problem.N)
        self._built_for = psl
        self._kernel: Sidelobes | None = None

    def new_kernel(
        self, density: float = DENSITY, tolerance: float | None = None, **changes: str
    ) -> Sidelobes:
        """For the caller to keep. By default it is as fine as the one that ranks."""
        problem = self.task.problem.replace(**changes) if changes else self.task.problem
        backend = Backend(self.task.device, double=self._built_for < DOUBLE_BELOW)
        tolerance = TOLERANCE * self._built_for if tolerance is None else tolerance
        return make_kernel(problem, backend, density, tolerance, self.samples)

    def objective(self, kernel: Sidelobes, density: float, codes_move: bool = False) -> Objective:
        """`kernel`, with a penalty for each constraint that the descent has a part in."""

        def sidelobes(problem: Problem, tolerance: float) -> Sidelobes:
            return make_kernel(problem, kernel.backend, density, tolerance)

        objective: Objective = kernel
        for penalty in self.penalties:
            if codes_move or penalty.constraint.on_filters:
                objective = Penalised(objective, penalty.constraint.kernel(sidelobes), penalty)
        return objective

    def rank(self, codes: object, filters: object = None) -> Ranked:
        """These as a candidate, on the host."""
        problem, indices = self.task.problem, on_host(codes)
        taps = None if filters is None else on_host(filters).astype(complex)
        x = emitted(problem, indices)
        h = matched_filters(x, problem.filter_length) if taps is None else taps
        while not are_integers(h, problem.filter_bits):
            peaks = self._peaks(x, h)
            self.psl = float(np.clip(min(peaks) / self._unit, *PSL_RANGE))
            if self.psl >= self._built_for / REBUILD_AFTER:
                break
            self._built_for, self._kernel = self.psl, None
        if problem.filter_bits is not None:
            h = with_energy(feasible_taps(problem, x, taps), problem.N)
            peaks = self._peaks(x, h)
        for penalty in self.penalties:
            penalty.peak = penalty.constraint.peak(x, h)
        missed = violation((penalty.constraint, penalty.peak) for penalty in self.penalties)
        return Ranked(indices, taps, max(peaks), violation=missed)

    def _peaks(self, x: Array, h: Array) -> list[float]:
        """The peak in each of a few range bins that differ. An FFT receiver's bin b is an FIR
        receiver for codes and filters that are shifted cyclically by b.
        """
        kernel = self._kernel = self._kernel or self.new_kernel(receiver="fir")
        wrapped, peaks = self.task.problem.wrapped_taps, []
        bins = RANKED_BINS if h[:, h.shape[1] - wrapped :].any() else 1
        for shift in np.linspace(0, wrapped, bins, dtype=int):
            kernel.set_codes(kernel.backend.tensor(np.roll(x, shift, axis=1)))
            kernel.set_filters(kernel.backend.tensor(np.roll(h, shift, axis=1)))
            peaks.append(float(kernel.peak()))
        return peaks
