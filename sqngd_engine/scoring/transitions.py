"""The sidelobes of a transmitter whose phase takes a part of each chip to arrive."""

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.problem import Problem
from sqngd_engine.scoring.peaks import peak_sidelobes

HALF_TURN_SLACK = 1e-6  # radians: a half turn slews upward, whichever way floats have rounded it


def slew_factors(problem: Problem, x: Array, share: float) -> Array:
    """Each chip's mean over its ideal value, if the phase slews evenly along the shorter arc for
    this share of the chip.
    """
    before = np.roll(x, 1, axis=1)
    if not problem.periodic:
        before[:, 0] = x[:, 0]
    step = np.angle(x * before.conj() * np.exp(-1j * HALF_TURN_SLACK)) + HALF_TURN_SLACK
    return 1 - share + share * np.exp(-0.5j * step) * np.sinc(step / (2 * np.pi))


def transition_peak(problem: Problem, x: Array, h: Array) -> float:
    """The weighted peak of slewed chips x. The mainlobe's two neighbours and the region's two
    edges are left out, as any delay by a part of a chip fills them.
    """
    if problem.delay < (least := 3 if problem.M == 1 else 1):
        raise InputError(
            "it leaves out the mainlobe's neighbours and the region's edges, which leaves no "
            f"sidelobe at delay {problem.delay}; use a delay of {least} or more",
            "transition",
        )
    within = problem.delay - 1
    auto = peak_sidelobes(problem, x, h, beyond=1, within=within).auto if within > 1 else 0.0
    return max(auto, peak_sidelobes(problem, x, h, within=within).cross)
