"""Sequential searches over single-chip moves: Metropolis, tabu and coordinate descent."""

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.chips import Cells, turn, turn_cost
from sqngd_engine.kernels.jit import compiled, inlined, lean


@inlined
def _note_best(cells: Cells, best_codes: Array, best_top: float) -> float:
    top = np.float32(0)
    for value in cells.tops.flat:
        top = max(top, value)
    if top >= best_top:
        return best_top
    for m in range(len(best_codes)):
        for n in range(best_codes.shape[1]):
            best_codes[m, n] = cells.codes[m, n]
    return float(top)


@inlined
def _move(cells: Cells, move: int) -> tuple[int, int, int]:
    """Moves count through the chips twice: one phase up, then one phase down."""
    M, N = cells.codes.shape
    row, n = divmod(move, N)
    return (row, n, 1) if row < M else (row - M, n, cells.alphabet.size - 1)


@lean
def metropolis(
    cells: Cells, moves: Array, allowances: Array, best_codes: Array, best_top: float
) -> tuple[int, float, float]:
    """Take each move that raises the cost by less than its allowance.

    Returns the moves taken, the mean cost of a move, and the lowest top seen, whose codes are
    left in `best_codes`.
    """
    taken, total = 0, 0.0
    for i in range(moves.size):
        m, n, steps = _move(cells, moves[i])
        rise = turn_cost(cells, m, n, cells.alphabet[steps] - np.complex64(1))
        total += rise
        if rise < allowances[i]:
            turn(cells, m, n, steps)
            best_top = _note_best(cells, best_codes, best_top)
            taken += 1
    return taken, total / moves.size, best_top


@lean
def tabu(cells: Cells, tenures: Array, barred: Array, best_codes: Array, best_top: float) -> float:
    """Take the cheapest move whose chip is not barred, then bar that chip for the next tenure."""
    M, N = cells.codes.shape
    moves = M * N * min(2, cells.alphabet.size - 1)
    for step in range(tenures.size):
        cheapest, choice = np.inf, 0
        for move in range(moves):
            m, n, steps = _move(cells, move)
            if barred[m, n] <= step:
                rise = turn_cost(cells, m, n, cells.alphabet[steps] - np.complex64(1))
                if rise < cheapest:
                    cheapest, choice = rise, move
        m, n, steps = _move(cells, choice)
        turn(cells, m, n, steps)
        barred[m, n] = step + 1 + tenures[step]
        best_top = _note_best(cells, best_codes, best_top)
    return best_top


@compiled
def descend(
    cells: Cells,
    chips: Array,
    probes: Array,
    spread: Array,
    mainlobes: Array,
    terms: tuple[float, float, float],
) -> int:
    """Give each of `chips` the phase with the lowest a·cost^(1/p) + b·Σ(|mainlobe| − target)².

    `terms` is (a, b, target). The cost is a trigonometric polynomial in the chip's turn, so its
    values at the turns 1 + `probes` give those at all B phases through the matrix `spread`.
    Returns how many chips changed.
    """
    N, B, (a, b, target) = cells.codes.shape[1], cells.alphabet.size, terms
    root = 0.5 ** (len(cells.squarings) + 1)
    total, changed = cells.values[2].astype(np.float64).sum(), 0
    probed = np.zeros(probes.size)
    for chip in chips:
        m, n = divmod(chip, N)
        for i in range(probes.size):
            probed[i] = turn_cost(cells, m, n, probes[i])
        tap = complex(cells.taps[0, m, n + cells.delay], cells.taps[1, m, n + cells.delay])
        share = 0j if cells.tied else cells.alphabet[cells.codes[m, n]] * tap
        lowest, choice, chosen_rise = np.inf, 0, 0.0
        for steps in range(B):
            rise = 0.0
            for i in range(probes.size):
                rise += spread[steps, i] * probed[i]
            miss = abs(mainlobes[m] + share * (cells.alphabet[steps] - 1)) - target
            objective = a * max(total + rise, 0.0) ** root + b * miss * miss
            if objective < lowest * (1 - 1e-7):  # a tie within rounding keeps the phase
                lowest, choice, chosen_rise = objective, steps, rise
        if choice:
            turn(cells, m, n, choice)
            mainlobes[m] += share * (cells.alphabet[choice] - 1)
            total += chosen_rise
            changed += 1
    return changed
