"""Notches in the spectrum of every code. docs/bounds.md derives what they cost in sidelobes."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.problem.notches import Notch, spectrum_size
from sqngd_engine.scoring.constraints.constraint import Constraint, Kernel, Levels

if TYPE_CHECKING:
    from torch import Tensor

# A search looks at every eighth sample of a pulse's spectrum, and at these from each end of a
# band, where the spectrum of a deep notch ripples fastest.
STRIDE, NEAR_AN_END = 8, (0, 1, 3, 6, 12)
# The last phases to be locked cannot be made up for. In a band of K lines they leave about
# this·√K steps of the alphabet, so a descent aims that far under the limit, down to the least aim.
LOCKING_NOISE, LEAST_AIM = 0.25, 0.4
WINDOW_LOBES = np.geomspace(0.5, 8, 25)  # the bound's windows reach these many lags, over the width
WIDEST = 0.9  # of a band, the bound uses no more, as the window's formula divides by zero at 1


class Notches(Constraint):
    """Its amplitudes are the spectrum's, each over its notch's level, so the limit is 1."""

    field, figure = "notches", "notch_excess_db"
    name = full_name = "the spectral mask"
    on_filters = False
    gap = 0.4  # the spectrum moves far at a step, and would leap over a narrow one

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.size, self._notches = spectrum_size(problem.N, problem.periodic), problem.notches or ()

    @property
    def limit(self) -> float:
        return 1.0 if self._notches else math.inf

    @property
    def first_aim(self) -> float:
        step = 2 * math.sin(math.pi / self.problem.B) * max(map(self._gain, self._notches))
        lines = self.problem.N * sum(notch.band[1] - notch.band[0] for notch in self._notches)
        return max(LEAST_AIM, super().first_aim - LOCKING_NOISE * math.sqrt(lines) * step)

    def peak(self, x: Array, h: Array) -> float:
        bands = [(notch.samples(self.size), self._gain(notch)) for notch in self._notches]
        spectra = (fft.fft(code, self.size) for code in x)  # one at a time, as they can be long
        return max(float(np.abs(one[at]).max()) * gain for one in spectra for at, gain in bands)

    @cached_property
    def searched(self) -> tuple[Array, Array]:
        """The samples k that a search looks at, and the gain that makes each one's limit 1."""
        gains, chosen = np.zeros(self.size), np.zeros(self.size, bool)
        chosen[:: 1 if self.problem.periodic else STRIDE] = True
        # A descent's phases are not binary yet, so it must be told of the mirror image.
        for sign in (1, -1) if self.problem.B == 2 else (1,):
            for notch in self._notches:
                samples = sign * notch.samples(self.size)
                gains[samples] = np.maximum(gains[samples], self._gain(notch))
                near = np.minimum(NEAR_AN_END, len(samples) - 1)
                chosen[samples[near]] = chosen[samples[-1 - near]] = True
        samples = np.flatnonzero(chosen & (gains > 0))
        return samples, gains[samples]

    def kernel(self, sidelobes: Callable[[Problem, float], Kernel]) -> Kernel:
        return _Spectrum(self)

    def bound(self, delay: int) -> float:
        """Weigh the sidelobes by a Dolph-Chebyshev window whose mainlobe is just the band."""
        N, mainlobe, best = self.problem.N, self.problem.least_mainlobe, 0.0
        most = min(delay, (N - 1) // 2 if self.problem.periodic else N - 1)
        for notch in self._notches:
            samples, power = notch.samples(self.size), 10 ** (notch.level_db / 10)
            # A periodic code's window may be high right up to the next line outside the band.
            width = min((len(samples) + (1 if self.problem.periodic else -1)) / self.size, WIDEST)
            if not (width and most):
                continue
            for reach in np.unique((WINDOW_LOBES / width).clip(1, most).astype(int)).tolist():
                window, ripple = _chebyshev(reach, width)
                along = window[0] - power * (window[0] + ripple) - ripple
                across = math.sqrt((power * window @ window + ripple**2) * (1 - mainlobe**2))
                best = max(best, (mainlobe * along - across) / np.abs(window[1:]).sum())
        return N * float(best)

    @staticmethod
    def missed(rows: Any) -> Any:
        return rows[Notches.figure].astype(float) > 0

    def cautions(self, levels: Levels) -> list[str]:
        if (excess := levels[self.figure]) is None or excess <= 0:
            return []
        return [
            f"a notch is missed by {excess:.2f} dB. Only progressive chooses its codes for "
            "notches; with it, raise the notch's level, B or effort, or narrow the band"
        ]

    def _gain(self, notch: Notch) -> float:
        return 10 ** (-notch.level_db / 20) / math.sqrt(self.problem.N)


def _chebyshev(reach: int, width: float) -> tuple[Array, float]:
    """The 2·reach + 1 weights, the middle one first, whose transform is 1 at f = 0 and lowest at
    |f| ≥ width / 2; and the most that it is there.
    """
    x = np.cos(np.pi * fft.fftfreq(2 * reach + 1)) / math.cos(math.pi * width / 2)
    transform = np.cosh(2 * reach * np.arccosh(x + 0j)).real
    return fft.ifft(transform / transform[0]).real, 1 / transform[0]


class _Spectrum:
    """The searched samples as a `Kernel`: a short FFT, and a product for those between its bins."""

    threshold = 0.0

    def __init__(self, notches: Notches) -> None:
        N, stride = notches.problem.N, 1 if notches.problem.periodic else STRIDE
        samples, gains = notches.searched
        between, self._size = samples % stride > 0, notches.size // stride
        tones = np.exp(-2j * np.pi / notches.size * np.outer(np.arange(N), samples[between]))
        ordered = np.concatenate([gains[~between], gains[between]])
        self._arrays = (samples[~between] // stride, tones, ordered)
        self._tensors: list[Tensor] = []

    def set_codes(self, x: "Tensor") -> None:
        import torch  # only here, as scoring a design must not wait for it

        if not self._tensors:
            kinds = zip(self._arrays, (torch.long, x.dtype, x.real.dtype), strict=True)
            self._tensors = [torch.tensor(one, dtype=kind, device=x.device) for one, kind in kinds]
        (bins, tones, gains), self._fft = self._tensors, torch.fft
        on_bins = self._fft.fft(x, self._size).index_select(1, bins)
        self._values = torch.cat([on_bins, x @ tones], 1).mul_(gains)

    def set_filters(self, h: "Tensor") -> None:
        """The spectrum is the codes' alone."""

    def peak(self) -> "Tensor":
        return self._values.abs().max()

    def measure(self, p: int, codes: bool = False, filters: bool = False) -> tuple[Any, ...]:
        """Always the 2-norm, which is what a penalty asks for."""
        bins, tones, gains = self._tensors
        lengths = self._values.abs().clamp_min_(self.threshold)
        excess = lengths - self.threshold
        total = excess.square().sum().clamp_min_(1e-20)
        slopes = self._values * (excess * gains / lengths / total)
        spread = slopes.new_zeros(len(slopes), self._size)
        spread.index_copy_(1, bins, slopes[:, : len(bins)])
        gradient = self._fft.ifft(spread, norm="forward")[:, : len(tones)]
        return total.log() / 2, excess.max(), gradient + slopes[:, len(bins) :] @ tones.mH, None

    def measure_matched(self, x: "Tensor", p: int) -> tuple[Any, ...]:
        self.set_codes(x)
        return self.measure(p)
