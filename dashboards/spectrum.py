"""The codes' spectrum, with the notches that it must keep to."""

import math

import numpy as np
from matplotlib.axes import Axes

from dashboards import style
from sqngd_engine import Problem
from sqngd_engine.arrays import Array
from sqngd_engine.problem.notches import spectrum_size

MOST_POINTS = 2000  # of the curve, each the highest of its samples, so that no peak is hidden
BELOW_DEEPEST_DB = 20


def draw_spectrum(axes: Axes, problem: Problem, x: Array) -> None:
    """The highest of the codes at each frequency, which is what a notch limits."""
    size, notches = spectrum_size(problem.N, problem.periodic), problem.notches or ()
    highest = np.zeros(size)
    for code in x:
        np.maximum(highest, np.abs(np.fft.fftshift(np.fft.fft(code, size))), out=highest)
    frequencies = np.fft.fftshift(np.fft.fftfreq(size))
    # A point never spans the end of a band, where it would show a miss that is none.
    ends = [end for notch in notches for end in notch.samples(size)[[0, -1]] + [0, 1] + size // 2]
    starts = np.union1d(np.arange(0, size, math.ceil(size / MOST_POINTS)), ends)
    starts = starts[starts < size]
    levels = 20 * np.log10(np.maximum.reduceat(highest, starts).clip(1e-15) / math.sqrt(problem.N))
    scale = problem.chip_rate / 1e6 if problem.chip_rate else 1
    axes.plot(scale * frequencies[starts], levels, color=style.colour_of("sqngd"), lw=0.7)
    top = max(levels.max(), 0) + 3
    for notch in notches:
        band = scale * np.array(notch.band)
        axes.fill_between(band, notch.level_db, top, color=style.REGION_FILL, lw=0)
        axes.plot(band, [notch.level_db] * 2, color=style.INK, lw=1.2)
    axes.set(
        xlim=(-scale / 2, scale / 2),
        ylim=(min(notch.level_db for notch in notches) - BELOW_DEEPEST_DB, top),
        xlabel=f"Offset from the carrier ({'MHz' if problem.chip_rate else 'cycles/chip'})",
        ylabel="Over a flat spectrum (dB)",
    )
    which = f", the highest of {problem.M} codes" if problem.M > 1 else ""
    axes.set_title(f"Spectrum{which}. It must stay out of the shaded notches", loc="left")
