"""SQNGD, SQNAF and SQN: a network and a quantiser make the codes, and Adam trains them."""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import waveforms
from sqngd_engine.descent.filters import finish
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.kernels.mainlobe import centre_taps, penalty_pull, project_onto_loss, rescale
from sqngd_engine.kernels.sidelobes import Measure
from sqngd_engine.methods.sqngd.adam import Adam
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.quantiser import Quantiser
from sqngd_engine.methods.sqngd.resnet import ResNet
from sqngd_engine.running.contract import Ranked, Steps, Task
from sqngd_engine.running.result import StopReason
from sqngd_engine.running.schedule import Budget, ProgressCounter

GPU_STRIDE = 10  # outer iterations between reads from a GPU
SETTLED = 10  # a stall counts once the rates are within this factor of their last values
IMPROVEMENT = 10 ** (-0.01 / 20)  # less than 0.01 dB does not count against a stall


class Trainer:
    """The state of Algorithm 1. Nothing in `iterate` waits for the device.

    With `joint` off, the filters are the soft waveforms themselves, as in SQN and SQNAF.
    """

    def __init__(self, task: Task, options: SqngdOptions, backend: Backend, joint: bool) -> None:
        problem = self.problem = task.problem
        self.options, self._joint, self._codes_move = options, joint, not task.keep_codes
        rng, chips = np.random.default_rng(task.seed), problem.M * problem.N
        self.kernel = make_kernel(problem, backend, 4, _tolerance(task), options.doppler_samples)
        y = rng.integers(problem.B, size=chips) / problem.B
        self.network = ResNet(backend, y, options.blocks, options.width, rng)
        c, r_n = options.scale(problem)
        self.quantiser = Quantiser(backend, problem.B, r_n, c, chips)
        self._alphabet = backend.tensor(waveforms(np.arange(problem.B), problem.B))
        self._shift: Tensor | None = None
        if (
            task.start is not None
        ):  # a fixed turn of each chip makes the first output the user's codes
            self._shift = backend.tensor(task.start) - self._hard_codes()
        self._harden()
        self.h = backend.complex_zeros(problem.M, problem.filter_length)
        centre_taps(problem, self.h).copy_(self.x.conj() if options.conjugate_start else self.x)
        self._adam = Adam(backend, torch.view_as_real(self.h).view(-1))
        self.best_codes, self.best_filters = self.codes, self.h.clone()
        self.best_peak = backend.zeros() + math.inf
        self._keep_best()

    def iterate(self, rate_share: float) -> None:
        """Step A, a look at the hard design, and step B, at this share of the learning rates."""
        options = self.options
        if self._joint and self.problem.snrl_db > 0:
            for _ in range(options.steps_h):
                self._train_filters(options.lr_h * rate_share)
        else:
            centre_taps(self.problem, self.h).copy_(self.x)
        self._keep_best()
        if self._codes_move:
            self.kernel.set_filters(self.h)
            for _ in range(options.steps_x):
                self._train_codes(options.lr_x * rate_share)
            self._harden()

    def best(self) -> Ranked:
        return Ranked(self.best_codes, self.best_filters, float(self.best_peak))

    def _hard_codes(self) -> Tensor:
        self._z = self.network.forward()
        return self.quantiser.hard(self._z).view(self.problem.M, self.problem.N)

    def _harden(self) -> None:
        self.codes = self._hard_codes()
        if self._shift is not None:
            self.codes = (self.codes + self._shift) % self.problem.B
        self.x = self._alphabet.take(self.codes)
        self.kernel.set_codes(self.x)
        self._z_is_fresh = True

    def _keep_best(self) -> None:
        filters = project_onto_loss(self.problem, self.x, self.h)
        self.kernel.set_filters(filters)
        peak = torch.zeros_like(self.best_peak) + self.kernel.peak()
        better = peak < self.best_peak
        self.best_codes = torch.where(better, self.codes, self.best_codes)
        self.best_filters = torch.where(better, filters, self.best_filters)
        self.best_peak = torch.where(better, peak, self.best_peak)

    def _sidelobe_term(self, codes: bool, filters: bool) -> tuple[Measure, Tensor | float]:
        """The measure, and the factor that turns its gradients into those of ε·L_WPSL."""
        options, kernel = self.options, self.kernel
        measure = (
            kernel.measure_peak(codes, filters)
            if options.p == "max"
            else kernel.measure(options.p, codes, filters)
        )
        return measure, measure.peak * (
            options.epsilon / (self.problem.N if options.normalise else 1)
        )

    def _train_filters(self, rate: float) -> None:
        problem = self.problem
        self.kernel.set_filters(self.h)
        measure, factor = self._sidelobe_term(codes=False, filters=True)
        assert measure.grad_h is not None
        gradient = measure.grad_h.mul_(factor)
        pull = penalty_pull(problem, centre_taps(problem, self.h), self.x, 1 - self.options.epsilon)
        centre_taps(problem, gradient).addcmul_(pull, self.x)
        self._adam.step(torch.view_as_real(gradient).view(-1), rate)
        rescale(self.h, problem.N)

    def _train_codes(self, rate: float) -> None:
        problem = self.problem
        z = self._z if self._z_is_fresh else self.network.forward()
        self._z_is_fresh = False
        phases = self.quantiser.soft(z).view(problem.M, problem.N)
        if self._shift is not None:
            phases = phases + self._shift * (2 * math.pi / problem.B)
        x = torch.complex(phases.cos(), phases.sin())
        self.kernel.set_codes(x)
        if not self._joint:
            self.kernel.set_filters(x)
        measure, factor = self._sidelobe_term(codes=True, filters=not self._joint)
        assert measure.grad_x is not None
        if measure.grad_h is not None:
            gradient = (measure.grad_x + measure.grad_h).mul_(factor)
        elif problem.snrl_db == 0:  # h follows x, and a penalty would only pin x to its last value
            gradient = measure.grad_x * factor
        else:
            taps = centre_taps(problem, self.h)
            pull = penalty_pull(problem, x, taps, 1 - self.options.epsilon)
            gradient = torch.addcmul(measure.grad_x * factor, pull, taps)
        grad_z, grad_thresholds = self.quantiser.gradients(z, (gradient * x.conj()).imag.flatten())
        self.network.learn(grad_z, rate)
        self.quantiser.learn(grad_thresholds, rate)


def train(task: Task, options: SqngdOptions, joint: bool) -> Steps:
    trainer = Trainer(task, options, Backend(task.device), joint)
    counter = ProgressCounter(task.clock)
    yield counter.step(trainer.best())
    polishing = options.polish_steps if joint and task.problem.snrl_db > 0 else 0
    share = 0.06 if polishing else 0.0
    stride = 1 if task.device == "cpu" else GPU_STRIDE
    record, record_iteration, reason = math.inf, 0, StopReason.ITERATIONS
    for position in Budget(counter, options.iterations, end=1 - share).positions():
        rate_share = options.lr_decay**position
        trainer.iterate(rate_share)
        if counter.iteration % stride:
            continue
        best = trainer.best()
        yield counter.step(best if best.level < record else None)
        # At high rates the hard design jitters, which says nothing of where it will settle.
        if best.level < record * IMPROVEMENT or rate_share > SETTLED * options.lr_decay:
            record, record_iteration = best.level, counter.iteration
        elif counter.iteration - record_iteration >= options.patience:
            reason = StopReason.STALLED
            break
    if not torch.isfinite(torch.view_as_real(trainer.h)).all():
        raise FloatingPointError("training gave NaN; lower lr_h or lr_x")
    yield counter.step(trainer.best())
    if polishing:
        yield from finish(
            task,
            Budget(counter, polishing, start=1 - share),
            trainer.best(),
            options.doppler_samples,
        )
    return reason


def _tolerance(task: Task) -> float:
    """Filters can go far deeper than codes alone, so they need the weaker Doppler vectors too."""
    return 1e-3 if task.problem.snrl_db > 0 else 1e-2
