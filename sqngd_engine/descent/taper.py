"""Filters for an FFT receiver, whose last `delay` taps are zero or small.

Only those taps meet the jump in the Doppler ramp (see `scoring.fft_receiver`). If they are zero,
every range bin has the FIR receiver's sidelobes, as with a cyclic prefix. That costs SNR. So where
the allowed loss is small, or the jump slight, they are the code's chips times a factor: the taper.
"""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.descent.parametrisation import Parametrisation
from sqngd_engine.kernels.backend import Backend, Scalar
from sqngd_engine.kernels.mainlobe import rescale
from sqngd_engine.problem import Problem

TAPERS = np.linspace(0, 1, 101)
# The model that picks one is tuned, and its optimum is flat. The jump adds this many times its RMS
# to the peak. The PSL without it falls with a power of the filters' freedom, given at two PSLs.
CREST, PSLS, EXPONENTS = 2.0, (0.3, 1), (0.5, 0.2)


def least_cosine(problem: Problem, taper: float, power: float | None = None) -> float:
    """cos θmax for the other taps, where the tapered chips hold this share of a code's power."""
    power = problem.wrapped_taps / problem.N if power is None else power
    norm = math.sqrt(1 + taper**2 * power)
    return (problem.least_mainlobe * norm - taper * power) / math.sqrt(1 - power)


def jump_peak(problem: Problem, taps: float) -> float:
    """About the highest sidelobe that the jump makes of this many taps of unit gain."""
    return CREST * 2 * math.sin(math.pi * min(problem.doppler, 0.5)) * math.sqrt(taps)


def choose_taper(problem: Problem, psl: float) -> float | None:
    """The taper with the lowest peak expected, if `psl` is that without the jump. None for none."""
    if not (problem.wrapped_taps and problem.snrl_db):
        return None
    share = problem.wrapped_taps / problem.N
    # Descents aim at the middle bin, from which no other differs in more than half of these taps.
    jump = jump_peak(problem, share / 2)  # over √N, like the PSL
    peaks: dict[float | None, float] = {None: psl + jump}
    for taper in TAPERS.tolist():
        if 0 < (cosine := least_cosine(problem, taper)) < 1:
            freedom = (1 - share) * (1 - cosine**2) / (1 - problem.least_mainlobe**2)
            peaks[taper] = psl * freedom ** -np.interp(psl, PSLS, EXPONENTS) + taper * jump
    return min(peaks, key=peaks.__getitem__)


def parametrise(problem: Problem, backend: Backend, psl: float) -> Parametrisation:
    taper = choose_taper(problem, psl)
    return Parametrisation(problem, backend) if taper is None else Tapered(problem, backend, taper)


class Tapered(Parametrisation):
    """The last taps are `taper`·x. The base class makes the others, with energy N, as if the last
    chips had no gain. θmax is then what the taper leaves of the SNR loss.
    """

    def __init__(self, problem: Problem, backend: Backend, taper: float) -> None:
        super().__init__(problem, backend, least_cosine(problem, taper))
        self._taper, self._first = taper, problem.N - problem.wrapped_taps
        self._chip_gains = torch.ones_like(self.x)
        self._last_chips, self._last_taps = self.x[:, self._first :], self.h[:, self._first :]
        self._unused = self._gradient[self.chips :].view(problem.M, -1)[:, 2 * self._first :]

    def set_gains(self, gains: Tensor) -> None:
        """With measured states this reads from the device."""
        super().set_gains(gains)
        self._chip_gains.copy_(self._gains)
        if self.problem.states is not None:
            powers = self._gains[:, self._first :].square().sum(1) / self.problem.N
            cosine = max(least_cosine(self.problem, self._taper, one) for one in powers.tolist())
            self._widest = math.acos(min(cosine, 1 - 1e-9))
        self._gains[:, self._first :] = 0
        super().set_gains(self._gains)

    def decode(self, z: Tensor) -> None:
        super().decode(z)
        torch.mul(self._phasors, self._chip_gains, out=self.x)
        if self._taper:
            torch.mul(self._last_chips, self._taper, out=self._last_taps)

    def filters(self) -> Tensor:
        return rescale(super().filters(), self.problem.N)

    def backpropagate(
        self, grad_x: Tensor | None, grad_h: Tensor | None, scale: Scalar, free: Tensor
    ) -> Tensor:
        gradient = super().backpropagate(grad_x, grad_h, scale, free)
        self._unused.zero_()
        return gradient

    def _v(self, x: Array, gains: Array, filters: Array | None, noise: Array) -> Array:
        kept = np.arange(self.problem.N) < self._first
        gains = gains * kept / np.sqrt(np.mean((gains * kept) ** 2, axis=1, keepdims=True))
        return super()._v(x, gains, None if filters is None else filters * kept, noise * kept)
