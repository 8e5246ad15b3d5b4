"""Finding the phase alphabet on which a set of phases lies."""

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.interface.limits import MAX_ALPHABET


def nearest_indices(phases: Array, B: int) -> Array:
    indices: Array = np.round(phases * B / (2 * np.pi)).astype(np.int64) % B
    return indices


def distance(phases: Array | float, B: int | Array) -> Array:
    """Radians from each phase to the nearest multiple of 2 pi / B."""
    steps = np.asarray(phases) * B / (2 * np.pi)
    return np.asarray(np.abs(steps - np.round(steps)) * 2 * np.pi / B)


def smallest_alphabet(phases: Array, tolerance: float) -> int | None:
    """The smallest B whose grid holds every phase to `tolerance` radians, and not by chance.

    Any phases lie near a fine enough grid. k unrelated ones all come within e of a grid of B with
    probability (e B / pi)^k, and B grids have been tried by then, so a fit counts only if B times
    that is under 1%.
    """
    distinct = np.unique(np.round(phases % (2 * np.pi), 12))
    sample = np.random.default_rng(0).permutation(distinct)[:64]
    candidates = np.arange(2, MAX_ALPHABET + 1)
    worst = np.full(candidates.shape, 1e-15)
    for phase in sample:
        worst = np.maximum(worst, distance(float(phase), candidates))
        near = worst <= np.minimum(tolerance, np.pi / (2 * candidates))
        candidates, worst = candidates[near], worst[near]
    chance = np.log(candidates) + len(sample) * np.log(worst * candidates / np.pi)
    # Rounded radians all lie near the grid of their last decimal, which is no alphabet.
    coarse = (candidates * tolerance < np.pi / 2) | (worst < 1e-9)
    for B in candidates[coarse & (chance < np.log(0.01))][:20]:
        if distance(distinct, B).max() <= tolerance:
            return int(B)
    return None
