"""MMCD: coordinate descent on the codes in turn with majorisation-minimisation of the filters."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array, matched_filters, waveforms
from sqngd_engine.descent.filters import finish
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.chip_table import make_table
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.kernels.mainlobe import (
    centre_taps,
    penalty,
    penalty_pull,
    project_onto_loss,
    rescale,
)
from sqngd_engine.methods.mmcd.coordinate_descent import choose_phases
from sqngd_engine.methods.mmcd.options import MmcdOptions
from sqngd_engine.methods.random_codes import random_codes
from sqngd_engine.running.contract import Ranked, Steps, Task
from sqngd_engine.running.result import StopReason
from sqngd_engine.running.schedule import Budget, ProgressCounter
from sqngd_engine.running.workload import visit_seconds

CONVERGED = 1e-4  # the relative decrease of an iteration below which the run has stalled
SLICE_SECONDS = 0.05  # work between looks at the clock
DENSITY = 3  # a coarse Doppler grid, as a chip's price grows with its samples
BEFORE_POLISH = 0.9  # of a time limit; the rest is kept for the closing steps on the filters
# Backtracking on the bound's curvature. It starts too low, and eases before each step so that it
# can fall as well as double. The slack allows for single precision.
FIRST_CURVATURE, EASING, MOST_DOUBLINGS, SLACK = 1e-6, 0.8, 40, 1e-6


class Mmcd:
    """Neither step raises ε·‖w·A‖_p / N + (1 − ε)·mean((p_m − p_target)²). At 0 dB, h follows x."""

    def __init__(self, task: Task, options: MmcdOptions) -> None:
        problem = self.problem = task.problem
        self._options, self._backend = options, Backend()
        self._tied = problem.snrl_db == 0
        self._kernel = make_kernel(problem, self._backend, DENSITY, samples=options.doppler_samples)
        self.codes = random_codes(problem, task.seed) if task.start is None else task.start
        self._h = self._backend.tensor(
            matched_filters(waveforms(self.codes, problem.B), problem.filter_length)
        )
        self._adopt(self.codes)
        self._curvature = FIRST_CURVATURE
        self._probes, self._spread = _probes(problem.B, options.p * (2 if self._tied else 1))
        seconds = visit_seconds(problem, len(self._probes), options.doppler_samples)
        self._slice = math.ceil(SLICE_SECONDS / seconds)

    def objective(self) -> float:
        return self._evaluate(self._h)[0]

    def candidate(self) -> Ranked:
        filters = project_onto_loss(self.problem, self._x, self._h)
        self._kernel.set_filters(filters)
        return Ranked(self.codes, filters, float(self._kernel.peak()))

    def sweep_codes(self) -> Iterator[None]:
        """Visit every chip once, pausing between slices. Closing it early keeps what was done."""
        problem, options, h = self.problem, self._options, self._h.numpy()
        table, unit = make_table(
            problem, self.codes, h, self._kernel.dopplers, options.p, self._tied
        )
        mainlobes = (
            torch.linalg.vecdot(centre_taps(problem, self._h), self._x).numpy().astype(complex)
        )
        taps = centre_taps(problem, self._h).numpy().conj().astype(complex)
        N, chips = problem.N, np.arange(problem.M * problem.N)
        terms = (
            options.epsilon * unit / N,
            (1 - options.epsilon) / (problem.M * N**2),
            N * problem.least_mainlobe,
        )
        try:
            for first in range(0, len(chips), self._slice):
                choose_phases(
                    table,
                    chips[first : first + self._slice],
                    self._probes,
                    self._spread,
                    taps,
                    mainlobes,
                    terms,
                )
                yield
        finally:
            self._adopt(table.codes)

    def improve_filters(self) -> Iterator[None]:
        """Minimise a quadratic upper bound over the sphere ‖h‖² = N, `steps_h` times.

        The bound's curvature doubles until it holds. It is taken at a point extrapolated from the
        last two with Nesterov's momentum, and a result that is worse than the present is dropped.
        """
        value, previous, run = self.objective(), self._h, 0
        for _ in range(0 if self._tied else self._options.steps_h):
            anchor = rescale(torch.lerp(self._h, previous, -run / (run + 3)), self.problem.N)
            at_anchor, gradient = self._evaluate(anchor, gradient=True)
            self._curvature *= EASING
            for _ in range(MOST_DOUBLINGS):
                trial = rescale(anchor - gradient / self._curvature, self.problem.N)
                move, reached = (trial - anchor).flatten(), self._evaluate(trial)[0]
                rise = torch.vdot(gradient.flatten() + self._curvature / 2 * move, move).real
                if reached <= (at_anchor + float(rise)) * (1 + SLACK):
                    break
                self._curvature *= 2
            previous, run = self._h, run + 1 if reached <= value else 0
            if reached <= value:
                self._h, value = trial, reached
            yield

    def _adopt(self, codes: Array) -> None:
        self.codes, self._x = codes, self._backend.tensor(waveforms(codes, self.problem.B))
        self._kernel.set_codes(self._x)
        if self._tied:
            centre_taps(self.problem, self._h).copy_(self._x)

    def _evaluate(self, h: Tensor, gradient: bool = False) -> tuple[float, Tensor]:
        """The objective and, if asked for, its gradient in h."""
        problem, epsilon = self.problem, self._options.epsilon
        self._kernel.set_filters(h)
        measure = self._kernel.measure(self._options.p, filters=gradient)
        sidelobes = epsilon * math.exp(measure.log_norm) / problem.N
        value = sidelobes + (1 - epsilon) * float(penalty(problem, self._x, h))
        if measure.grad_h is None:
            return value, h
        slope = measure.grad_h.mul_(sidelobes)
        centre_taps(problem, slope).addcmul_(
            penalty_pull(problem, centre_taps(problem, h), self._x, 1 - epsilon), self._x
        )
        return value, slope


def alternate(task: Task, options: MmcdOptions) -> Steps:
    state, counter, clock = Mmcd(task, options), ProgressCounter(task.clock), task.clock
    best = latest = state.candidate()
    yield counter.step(best)
    polishing = options.polish_steps if task.problem.snrl_db > 0 else 0
    end = BEFORE_POLISH if polishing else 1.0
    value, reason = state.objective(), StopReason.ITERATIONS
    for _ in Budget(counter, options.iterations, end=end).positions():
        for work in (
            (state.improve_filters,)
            if task.keep_codes
            else (state.sweep_codes, state.improve_filters)
        ):
            for _ in work():
                yield counter.step()
                if clock.pace(end) > end:
                    break
            latest = state.candidate()
            best = min(best, latest, key=lambda candidate: candidate.level)
            yield counter.step(best)
        value, before = state.objective(), value
        if value > before * (1 - CONVERGED):
            reason = StopReason.STALLED
            break
    yield counter.last_step(best, latest.level)
    if polishing:
        yield from finish(
            task, Budget(counter, polishing, start=end), best, options.doppler_samples
        )
    return reason


def _probes(B: int, order: int) -> tuple[Array, Array]:
    """The turns − 1 at which to price a chip, and the matrix that spreads them over all B phases.

    The cost is a trigonometric polynomial of degree order/2, which order + 1 even samples fix.
    The sample at no turn is zero, so it is left out.
    """
    count = min(B, order + 1)
    angles = 2 * np.pi * np.arange(1, count) / count
    spread = np.eye(B)[:, 1:].copy() if count == B else _dirichlet(B, angles)
    return (np.exp(1j * angles) - 1).astype(np.complex64), spread


def _dirichlet(B: int, angles: Array) -> Array:
    gaps = 2 * np.pi * np.arange(B)[:, None] / B - angles
    harmonics = np.arange(1, len(angles) // 2 + 1)
    return (1 + 2 * np.cos(gaps[..., None] * harmonics).sum(-1)) / (len(angles) + 1)
