"""Sequential searches over single-chip moves: Metropolis and tabu."""

from typing import NamedTuple

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.chip_table import AmbiguityTable, rotate_chip, rotation_cost
from sqngd_engine.kernels.jit import lean

MOVE_WORK = 8  # taking a move is about as much work as pricing this many
DOUBT = 2.0  # standard deviations of drift within which a known cost is no longer trusted
DRIFT_RATE = 0.002  # the drift is a running mean over about 500 pricings
# A tenure is at most a third of the chips, so that most stay free, and at most this long.
LONGEST_TENURE = 12


@lean
def _note_best(table: AmbiguityTable, best_codes: Array, best_peak: float) -> float:
    peak = np.float32(0)
    for value in table.tops.flat:
        peak = max(peak, value)
    if peak >= best_peak:
        return best_peak
    for m in range(len(best_codes)):
        for n in range(best_codes.shape[1]):
            best_codes[m, n] = table.codes[m, n]
    return float(peak)


@lean
def _move(table: AmbiguityTable, move: int) -> tuple[int, int, int]:
    """Moves count through the chips twice: one phase up, then one phase down."""
    M, N = table.codes.shape
    row, n = divmod(move, N)
    return (row, n, 1) if row < M else (row - M, n, table.alphabet.size - 1)


class MoveCosts(NamedTuple):
    """What each move cost when it was last priced, and how many moves had been taken by then."""

    rises: Array
    stamps: Array
    state: Array  # the next move; the moves taken; the variance that one taken move adds to a rise

    @classmethod
    def unknown(cls, moves: int) -> "MoveCosts":
        return cls(np.zeros(moves, np.float32), np.full(moves, -1), np.zeros(3))


@lean
def metropolis(
    table: AmbiguityTable,
    known: MoveCosts,
    thresholds: Array,
    budget: int,
    best_codes: Array,
    best_peak: float,
) -> float:
    """Go through the moves in order, taking each that raises the cost by less than its threshold.

    When few moves are taken, costs drift slowly, so a move is priced anew only if its last cost
    could have drifted within reach. This ends after `budget` pricings or the last threshold.
    Returns the lowest peak seen, whose codes are left in `best_codes`.
    """
    rises, stamps, state = known.rises, known.stamps, known.state
    move, taken, drift = int(state[0]), int(state[1]), state[2]
    for threshold in thresholds:
        move = move + 1 if move + 1 < rises.size else 0
        gap, age = rises[move] - threshold, taken - stamps[move]
        if gap > 0 and drift > 0 and gap * gap > DOUBT**2 * drift * age:
            continue
        m, n, steps = _move(table, move)
        rise = rotation_cost(table, m, n, table.alphabet[steps] - np.complex64(1))
        if stamps[move] >= 0 and age > 0:
            drift += DRIFT_RATE * ((rise - rises[move]) ** 2 / age - drift)
        rises[move], stamps[move] = rise, taken
        if rise < threshold:
            rotate_chip(table, m, n, steps)
            best_peak = _note_best(table, best_codes, best_peak)
            taken, budget = taken + 1, budget - MOVE_WORK
            for own in (move, move + best_codes.size):  # both moves of this chip
                rises[own % rises.size], stamps[own % rises.size] = 0, -1
        budget -= 1
        if budget <= 0:
            break
    state[0], state[1], state[2] = move, taken, drift
    return best_peak


def draw_tenures(chips: int, steps: int, rng: np.random.Generator) -> Array:
    """For how many steps each move bars its chip. Random tenures break cycles."""
    return rng.integers(1, 2 + min(chips // 3, LONGEST_TENURE), size=steps)


@lean
def tabu(
    table: AmbiguityTable, tenures: Array, barred: Array, best_codes: Array, best_peak: float
) -> float:
    """Take the cheapest move whose chip is not barred, then bar that chip for the next tenure."""
    M, N = table.codes.shape
    moves = M * N * min(2, table.alphabet.size - 1)
    for step in range(tenures.size):
        cheapest, choice = np.inf, 0
        for move in range(moves):
            m, n, steps = _move(table, move)
            if barred[m, n] <= step:
                rise = rotation_cost(table, m, n, table.alphabet[steps] - np.complex64(1))
                if rise < cheapest:
                    cheapest, choice = rise, move
        m, n, steps = _move(table, choice)
        rotate_chip(table, m, n, steps)
        barred[m, n] = step + 1 + tenures[step]
        best_peak = _note_best(table, best_codes, best_peak)
    return best_peak
