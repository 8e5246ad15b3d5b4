"""One iteration of the paper's Algorithm 1, for SQNGD, SQNAF and SQN."""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import waveforms
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.kernels.mainlobe import centre_taps
from sqngd_engine.kernels.replay import Replay
from sqngd_engine.kernels.sidelobes import Measure
from sqngd_engine.methods.sqngd.adam import Adam
from sqngd_engine.methods.sqngd.loss import Loss
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.quantiser import Quantiser, Shape
from sqngd_engine.methods.sqngd.resnet import ResNet
from sqngd_engine.running.contract import Ranked, Task

DENSITY = 4  # Doppler samples a unit
# Filters can go far deeper than codes alone, so they need the weaker Doppler vectors too.
DESIGNED_TOLERANCE, MATCHED_TOLERANCE = 1e-3, 1e-2


class Trainer:
    """A network and a quantiser make the codes, and Adam trains them in turn with the filters.

    With `joint` off, the filters are the soft waveforms themselves, as in SQN and SQNAF.

    An iteration never waits for the device, and hands on nothing but the tensors of `state`, which
    it changes in place. So a card can replay it.
    """

    def __init__(self, task: Task, options: SqngdOptions, backend: Backend, joint: bool) -> None:
        problem = self.problem = task.problem
        self._options, self._joint, self._fused = options, joint, backend.fused
        self._steps_h = options.steps_h if joint and problem.snrl_db > 0 else 0
        self._steps_x = 0 if task.keep_codes else options.steps_x
        tolerance = DESIGNED_TOLERANCE if problem.snrl_db > 0 else MATCHED_TOLERANCE
        self.kernel = make_kernel(problem, backend, DENSITY, tolerance, options.doppler_samples)

        rng, chips = np.random.default_rng(task.seed), problem.M * problem.N
        y = rng.integers(problem.B, size=chips) / problem.B
        weights = ResNet.size(chips, options.blocks, options.width)
        c, r_n = options.scale(problem)
        steady = options.steady_lr_thresholds(problem)
        rate = steady if options.lr_thresholds is None else options.lr_thresholds
        adam = self.adam = Adam(backend, weights + problem.B * r_n, options.steps_x)
        self.network = ResNet(backend, adam.part(0, weights), y, options.blocks, options.width, rng)
        shape = Shape(problem.B, c, pace=rate / options.lr_x, may_cross=rate > steady)
        self.quantiser = Quantiser(backend, adam.part(weights), self.network.z, shape)
        self.loss = Loss(problem, backend, options)

        self._alphabet = backend.tensor(waveforms(np.arange(problem.B), problem.B))
        self._x = centre_taps(problem, self.loss.matched)
        self.codes = torch.zeros_like(self._x, dtype=torch.int64)
        self._offsets: Tensor | None = None
        self.network.forward()
        if task.start is not None:  # a fixed rotation of each chip makes the first output the start
            self._offsets = backend.tensor(task.start).view(-1) - self.quantiser.hard()
        self._harden()
        self.loss.h.copy_(
            self.loss.matched.conj() if options.conjugate_start else self.loss.matched
        )

        self._best = (self.codes.clone(), self.loss.h.clone(), backend.zeros() + math.inf)
        self._latest_peak = backend.zeros()
        self.kernel.set_codes(self._x)
        self._keep_best()
        self.replay = Replay(self.state, backend.device)

    @property
    def state(self) -> list[Tensor]:
        network, loss = self.network, self.loss
        derived = [network.hidden, network.z, self.quantiser.thresholds, self.codes, loss.matched]
        return [*self.adam.state, *loss.adam.state, *derived, *self._best, self._latest_peak]

    def iterate(self, rate_share: float, tangent: bool = False) -> None:
        """Step A, a look at the hard design, and step B, at this share of the learning rates."""
        self.loss.plan(rate_share * self._options.lr_h, tangent)
        self.adam.plan(rate_share * self._options.lr_x)
        self.replay(self._iterate)

    def peaks(self) -> tuple[float, float]:
        """The peak sidelobes of the best hard design and of the latest. This reads the device."""
        return float(self._best[2]), float(self._latest_peak)

    def best(self) -> Ranked:
        codes, filters, peak = self._best
        return Ranked(codes.clone(), filters.clone(), float(peak))

    def _iterate(self) -> None:
        kernel, loss = self.kernel, self.loss
        kernel.set_codes(self._x)
        for step in range(self._steps_h):
            kernel.set_filters(loss.h)
            _, peak, _, grad_h = self._measure(codes=False, filters=True)
            assert grad_h is not None
            loss.learn_filters(grad_h, peak, step)
        if not self._steps_h:
            loss.h.copy_(loss.matched)
        self._keep_best()
        if self._steps_h:
            kernel.set_filters(loss.h)
        for step in range(self._steps_x):
            self._train_codes(step)
        self._harden()

    def _train_codes(self, step: int) -> None:
        if step and self._joint and not self._steps_h:  # at 0 dB, h follows the hard chips
            self._harden()
            self.kernel.set_filters(self.loss.matched)
        x = self.quantiser.soft()
        if self._offsets is not None:
            x = x * self._alphabet.take(self._offsets)
        x = x.view(self.codes.shape)
        self.kernel.set_codes(x)
        if not self._joint:
            self.kernel.set_filters(x)
        _, peak, grad_x, grad_h = self._measure(codes=True, filters=not self._joint)
        assert grad_x is not None
        grad_phases = self.loss.phase_gradient(
            x, grad_x if grad_h is None else grad_x + grad_h, peak
        )
        rate = self.adam.rates[step]
        self.network.backward(self.quantiser.backward(grad_phases, rate), rate)
        if not self._fused:
            self.adam.step(step)
        self.quantiser.place_thresholds()
        self.network.forward()

    def _measure(self, codes: bool, filters: bool) -> Measure:
        if self._options.p == "max":
            return self.kernel.measure_peak(codes, filters)
        return self.kernel.measure(self._options.p, codes, filters)

    def _harden(self) -> None:
        indices = self.quantiser.hard()
        if self._offsets is not None:
            indices = (indices + self._offsets) % self.problem.B
        self.codes.view(-1).copy_(indices)
        self._x.copy_(self._alphabet.take(self.codes))

    def _keep_best(self) -> None:
        filters = self.loss.feasible_filters() if self._steps_h else self.loss.h
        self.kernel.set_filters(filters)
        peak = self._latest_peak.fill_(self.kernel.peak())
        better = peak < self._best[2]
        if self._fused and not better:  # a CPU can look at no cost
            return
        for kept, new in zip(self._best, (self.codes, filters, peak), strict=True):
            torch.where(better, new, kept, out=kept)
