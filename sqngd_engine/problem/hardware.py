"""What the radar makes of a design: the chips that it emits, and the taps that it loads."""

import math
from collections.abc import Iterator

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, waveforms, within_loss
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import FEWEST_BITS, MOST_BITS
from sqngd_engine.problem.definition import Problem
from sqngd_engine.problem.zones import is_symmetric

ROUNDING = 1e-9  # what floats may take off a mainlobe
LEAST_GAIN = 1e-6  # a step of an integer that gains less is a tie within rounding
MOST_ROUNDS = 100  # of such steps; it only guards against a cycle


def emitted(problem: Problem, codes: Array) -> Array:
    """The chips x (M, N) on the air, each transmitter at unit mean power."""
    if problem.states is None:
        return waveforms(codes, problem.B)
    x = np.take_along_axis(state_values(problem), codes % problem.B, axis=1)
    return x / np.sqrt(np.mean(np.abs(x) ** 2, axis=1, keepdims=True))


def state_values(problem: Problem) -> Array:
    """The measured states as (M, B)."""
    return np.broadcast_to(np.array(problem.states), (problem.M, problem.B))


def largest_part(bits: int) -> int:
    """The range is symmetric, so that conjugating cannot overflow."""
    return (1 << (bits - 1)) - 1


def round_filters(h: Array, bits: int) -> tuple[Array, float]:
    """Round to signed integers of `bits` bits a part; return round(scale * h) and the scale.

    The largest part fills the range. One scale serves all channels, so their gains stay equal.
    """
    if not FEWEST_BITS <= bits <= MOST_BITS:
        raise InputError(f"{bits} is outside {FEWEST_BITS} to {MOST_BITS}", key="filter_bits")
    scale = largest_part(bits) / float(max(np.abs(h.real).max(), np.abs(h.imag).max()))
    rounded = np.round(h * scale) + 0.0
    if not rounded.any(axis=1).all():
        raise InputError(f"{bits} bits round a whole filter to zero; use more", key="filter_bits")
    return rounded, scale


def are_integers(h: Array, bits: int | None) -> bool:
    """Whether h can be loaded as it is into taps of `bits` bits."""
    parts = np.abs([h.real, h.imag])
    return bits is not None and parts.max() <= largest_part(bits) and not (parts % 1).any()


def quantised_taps(problem: Problem, h: Array) -> Array:
    """The filters as the receiver holds them: exact, or the integers of `filter_bits`."""
    if problem.filter_bits is None or are_integers(h, problem.filter_bits):
        return h
    return round_filters(h, problem.filter_bits)[0]


def has_real_taps(problem: Problem) -> bool:
    """Whether integer taps need no imaginary parts.

    With real chips, and weights that are even in Doppler, conj(h) has the sidelobes of h. The mean
    of the two, which is real, then has none that are higher.
    """
    binary = problem.B == 2 and problem.states is None
    return binary and problem.filter_bits is not None and is_symmetric(problem, in_delay=False)


def feasible_taps(problem: Problem, x: Array, h: Array | None) -> Array:
    """The filters nearest to h that can be loaded and keep to the SNR loss against the chips x.

    None stands for the matched filters. If no integers keep to the loss, these come closest.
    """
    matched, least = matched_filters(x, problem.filter_length), problem.least_mainlobe
    if problem.filter_bits is None:
        return matched if h is None else within_loss(x, h, least)
    top, best, highest = largest_part(problem.filter_bits), matched, -1.0
    for integers in _roundings(problem, x, h):
        pairs = zip(matched, integers, strict=True)
        taps = np.array([_stepped_within(*pair, least, top) for pair in pairs])
        along = np.abs((taps * matched.conj()).sum(axis=1))
        mainlobe = (along / np.linalg.norm(taps, axis=1).clip(1)).min() / math.sqrt(problem.N)
        if mainlobe > highest + ROUNDING:
            best, highest = taps, mainlobe
        if highest > least - ROUNDING:
            break
    return best


def _roundings(problem: Problem, x: Array, h: Array | None) -> Iterator[Array]:
    """Integers ever nearer to the matched filters, as steps of one mend only a small miss."""
    matched, least = matched_filters(x, problem.filter_length), problem.least_mainlobe
    if h is not None and h.any(axis=1).all():
        if are_integers(h, problem.filter_bits):
            yield h
        h = within_loss(x, h, least)
        if has_real_taps(problem):
            h = within_loss(x, turned_to_code(x, h).real, least).real + 0j
        yield quantised_taps(problem, h)
    yield quantised_taps(problem, matched.real + 0j if has_real_taps(problem) else matched)


def turned_to_code(x: Array, h: Array) -> Array:
    """h with each mainlobe real and positive."""
    along = (h * matched_filters(x, h.shape[1]).conj()).sum(axis=1, keepdims=True)
    return h * np.exp(-1j * np.angle(along))


def _stepped_within(matched: Array, taps: Array, least_mainlobe: float, top: int) -> Array:
    """Step the integers that lie furthest from the matched filter toward it, as few as will do."""
    taps = np.array(taps, complex)
    parts, energy = taps.view(float), np.vdot(matched, matched).real
    for _ in range(MOST_ROUNDS):
        along = np.vdot(matched, taps) / energy
        astray = (taps - along * matched).view(float)
        excess = astray @ astray - abs(along) ** 2 * energy * (least_mainlobe**-2 - 1)
        gains = (2 * np.abs(astray) - 1) * (np.abs(parts - np.sign(astray)) <= top)
        if excess <= 0 or gains.max() <= LEAST_GAIN:
            break
        order = np.argsort(-gains, kind="stable")[: (gains > LEAST_GAIN).sum()]
        chosen = order[: np.searchsorted(gains[order].cumsum(), excess) + 1]
        parts[chosen] -= np.sign(astray[chosen])
    return taps
