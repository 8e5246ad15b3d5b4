"""A range profile with a strong moving target and a weak one, and every transmitter on."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from scipy.fft import fft, ifft
from scipy.signal import fftconvolve

from dashboards import style
from sqngd_engine import Problem
from sqngd_engine.arrays import Array, matched_filters, waveforms
from sqngd_engine.problem.units import with_unit
from sqngd_engine.scoring.as_built import Errors, median_draw

MOST_CHANNELS = 8
BEARING_DEG = 20.0  # of both targets, seen from transmitters half a wavelength apart
WEAK_ABOVE_DB = 12.0  # the weak target stands about this far above the sidelobes as built
STRONGEST_WEAK_DB, FLOOR_DB = -10.0, -140.0


@dataclass(frozen=True)
class Scene:
    """Range bins 0 to `last`, with a strong target at the region's Doppler and a weak still one."""

    problem: Problem
    strong: int
    weak: int
    last: int
    weak_db: float = -math.inf

    @classmethod
    def of(cls, problem: Problem) -> Self:
        reach = max(problem.delay, min(4, problem.last_delay))
        last = math.ceil(1.6 * reach)
        strong, apart = round(0.25 * reach), max(1, round(0.45 * problem.delay))
        last = min(last, problem.N - 1) if problem.periodic else last
        return cls(problem, strong, strong + apart, last)

    def profile_db(self, x: Array, h: Array) -> Array:
        """The largest output over the channels in each bin, against a still strong target."""
        problem, N = self.problem, self.problem.N
        steering = np.exp(1j * np.pi * math.sin(math.radians(BEARING_DEG)) * np.arange(len(x)))
        sent = np.tile(steering @ x, 3 if problem.periodic else 1)
        echo = np.zeros(len(sent) + self.last, complex)
        ramp = np.exp(2j * np.pi * problem.doppler / N * np.arange(len(sent)))
        echo[self.strong : self.strong + len(sent)] += sent * ramp
        echo[self.weak : self.weak + len(sent)] += sent * 10 ** (self.weak_db / 20)
        x, h = x[:MOST_CHANNELS], h[:MOST_CHANNELS]
        first = h.shape[1] - 1 - (h.shape[1] - N) // 2 + (N if problem.periodic else 0)
        output = fftconvolve(echo[None], h[:, ::-1].conj(), axes=1)[
            :, first : first + self.last + 1
        ]
        if problem.receiver == "fft":
            output = ifft(fft(echo[N : 2 * N]) * fft(h).conj())[:, : self.last + 1]
        mainlobes = np.abs((matched_filters(x, h.shape[1]) * h.conj()).sum(axis=1, keepdims=True))
        levels = (np.abs(output) / np.maximum(mainlobes, 1e-15)).max(axis=0)
        return 20 * np.log10(np.maximum(levels, 10 ** (FLOOR_DB / 20)))


def draw_range_profile(axes: Axes, problem: Problem, x: Array, h: Array, errors: Errors) -> None:
    """The design, the design as built, and random codes with matched filters, on one scene."""
    scene, (_, *built) = Scene.of(problem), median_draw(problem, x, h, errors)
    clutter = np.delete(
        scene.profile_db(*built)[: max(problem.delay, scene.weak) + 1], scene.strong
    )
    weak_db = min(STRONGEST_WEAK_DB, 5.0 * round((clutter.max() + WEAK_ABOVE_DB) / 5))
    scene = Scene(problem, scene.strong, scene.weak, scene.last, weak_db)
    random = waveforms(np.random.default_rng(1).integers(problem.B, size=x.shape), problem.B)
    curves = {
        "random codes, matched": (scene.profile_db(random, random), style.colour_of("random"), ":"),
        "this design, as built": (scene.profile_db(*built), style.colour_of("mmcd"), "--"),
        "this design": (scene.profile_db(x, h), style.colour_of("sqngd"), "-"),
    }
    cell = problem.metres_a_chip or 1.0
    for label, (levels, colour, line) in curves.items():
        axes.plot(cell * np.arange(len(levels)), levels, line, color=colour, lw=0.9, label=label)
    if problem.delay < problem.last_delay:
        edge = cell * (scene.strong * (problem.receiver == "fir") + problem.delay + 0.5)
        axes.axvspan(0, edge, color=style.REGION_FILL, zorder=0, linewidth=0)
    moving = f"f = {problem.doppler:.3g}" if problem.doppler else "still"
    moving = with_unit("speed", problem.speed) if problem.speed else moving
    for place, level, text in (
        (scene.strong, 0.0, f"strong, {moving}"),
        (scene.weak, weak_db, f"weak, {weak_db:.0f} dB".replace("-", "\N{MINUS SIGN}")),
    ):
        axes.plot(cell * place, level, "o", mfc="none", color=style.INK)
        box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
        axes.annotate(
            text, (cell * place, level), (7, 0), textcoords="offset points", size=9, bbox=box
        )
    # Exact zeros, which short binary codes have in every other bin, must not set the scale.
    shown = np.concatenate([levels for levels, _, _ in curves.values()])
    bottom = np.percentile(shown[shown > FLOOR_DB], 2)
    axes.set(
        xlim=(0, cell * scene.last),
        ylim=(min(weak_db, bottom) - 8, 8),
        xlabel="Range (m)" if problem.chip_rate else "Range (chips)",
        ylabel=style.LEVEL_TITLE,
    )
    title = "Range profile" + (f", all {problem.M} transmitters on" if problem.M > 1 else "")
    axes.set_title(title, loc="left")
    axes.legend(loc="upper right", fontsize=9, borderaxespad=0.1, labelspacing=0.15)
