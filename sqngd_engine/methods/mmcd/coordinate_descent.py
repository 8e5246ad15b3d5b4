"""Coordinate descent: each chip in turn takes the best of all B phases."""

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.chip_table import AmbiguityTable, rotate_chip, rotation_cost
from sqngd_engine.kernels.jit import compiled


@compiled
def choose_phases(
    table: AmbiguityTable,
    chips: Array,
    probes: Array,
    spread: Array,
    taps: Array,
    mainlobes: Array,
    terms: tuple[float, float, float],
) -> int:
    """Give each of `chips` the phase with the lowest a·cost^(1/p) + b·Σ(|mainlobe| − target)².

    `terms` is (a, b, target). The cost is a trigonometric polynomial in the chip's phase, so its
    values at the factors 1 + `probes` give those at all B phases through the matrix `spread`.
    `taps` is conj(h) where it meets the code. Returns how many chips changed.
    """
    N, B, (a, b, target) = table.codes.shape[1], table.alphabet.size, terms
    root = 0.5 ** (len(table.squarings) + 1)
    total, changed = table.values[2].astype(np.float64).sum(), 0
    probed = np.zeros(probes.size)
    for chip in chips:
        m, n = divmod(chip, N)
        for i in range(probes.size):
            probed[i] = rotation_cost(table, m, n, probes[i])
        share = 0j if table.tied else table.alphabet[table.codes[m, n]] * taps[m, n]
        lowest, choice, chosen_rise = np.inf, 0, 0.0
        for steps in range(B):
            rise = 0.0
            for i in range(probes.size):
                rise += spread[steps, i] * probed[i]
            miss = abs(mainlobes[m] + share * (table.alphabet[steps] - 1)) - target
            objective = a * max(total + rise, 0.0) ** root + b * miss * miss
            if objective < lowest * (1 - 1e-7):  # a tie within rounding keeps the phase
                lowest, choice, chosen_rise = objective, steps, rise
        if choice:
            rotate_chip(table, m, n, choice)
            mainlobes[m] += share * (table.alphabet[choice] - 1)
            total += chosen_rise
            changed += 1
    return changed
