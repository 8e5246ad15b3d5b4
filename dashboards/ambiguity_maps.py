"""Sample a design's ambiguity functions for a picture.

A picture shows the largest |A_mm| over the codes (AF) and the largest |A_ml|, m ≠ l (CAF), in dB
relative to N and without weights. Where there are more samples than cells, a cell takes the largest
of its samples, so that no sidelobe hides between them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sqngd_engine import Problem
from sqngd_engine.arrays import Array
from sqngd_engine.scoring import ambiguity

MAP_COLUMNS, MAP_ROWS, CUT_POINTS = 241, 41, 601
SAMPLES_PER_DOPPLER_UNIT = 2
MOST_WORK = 4e7  # points of FFT for one picture; a larger set shows only its first codes
CELLS_AT_ONCE = 2e6
DEEPEST_DB = -130.0


@dataclass(frozen=True)
class Levels:
    """AF and CAF levels as (dopplers, delays). A zero-Doppler cut has a single row.

    `cross_db` is None for a single code. `codes` says how many of the set's codes are covered.
    """

    problem: Problem
    delays: Array
    dopplers: Array
    auto_db: Array
    cross_db: Array | None
    codes: int

    @property
    def panels(self) -> dict[str, Array]:
        return {"AF": self.auto_db} | ({} if self.cross_db is None else {"CAF": self.cross_db})


def _odd_ceiling(value: float) -> int:
    return 2 * math.ceil((value - 1) / 2) + 1


def _pooled(magnitudes: Array, rows: int, columns: int) -> Array:
    """The largest of each block, in dB. Zeros pad both ends of the delays alike."""
    block = _odd_ceiling(magnitudes.shape[1] / columns)
    columns = _odd_ceiling(magnitudes.shape[1] / block)
    margin = (block * columns - magnitudes.shape[1]) // 2
    padded = np.pad(magnitudes, ((0, 0), (margin, margin)))
    peaks = padded.reshape(rows, -1, columns, block).max(axis=(1, 3))
    return 20 * np.log10(np.maximum(peaks, 10 ** (DEEPEST_DB / 20)))


def _measure(problem: Problem, x: Array, h: Array, span: float, rows: int, columns: int) -> Levels:
    reach = min(problem.last_delay, max(2 * problem.delay, 8))
    delays = np.arange(-reach, reach + 1)
    fft_points = problem.N + 2 * reach
    step = 2 * span / max(rows - 1, 1)
    affordable = MOST_WORK / (min(problem.M, 2) ** 2 * fft_points * rows)
    per_row = _odd_ceiling(max(1, min(step * SAMPLES_PER_DOPPLER_UNIT, affordable)))
    dopplers = (np.arange(rows * per_row) - rows * per_row // 2) * step / per_row
    codes = min(problem.M, max(2, math.isqrt(int(MOST_WORK / (fft_points * len(dopplers))))))

    same = np.eye(codes, dtype=bool)
    at_once = max(1, int(CELLS_AT_ONCE / max(codes**2 * len(delays), fft_points)))
    auto, cross = [], []
    for first in range(0, len(dopplers), at_once):
        cells = ambiguity(problem, x[:codes], h[:codes], delays, dopplers[first : first + at_once])
        magnitudes = np.abs(cells) / problem.N
        auto.append(magnitudes[same].max(axis=0).T)
        cross.append(magnitudes[~same].max(axis=0, initial=0).T)

    auto_db, cross_db = (_pooled(np.concatenate(part), rows, columns) for part in (auto, cross))
    width = auto_db.shape[1]
    return Levels(
        problem,
        delays=(np.arange(width) - width // 2) * _odd_ceiling(len(delays) / columns),
        dopplers=(np.arange(rows) - rows // 2) * step,
        auto_db=auto_db,
        cross_db=cross_db if codes > 1 else None,
        codes=codes,
    )


def measure_map(problem: Problem, x: Array, h: Array) -> Levels:
    """Waveforms x (M, N) with filters h (M, L), over twice the region in delay and in Doppler."""
    span = min(problem.N / 2, 2 * problem.doppler or 1.0)
    return _measure(problem, x, h, span, MAP_ROWS, MAP_COLUMNS)


def measure_cut(problem: Problem, x: Array, h: Array) -> Levels:
    """The same at zero Doppler, with finer cells."""
    return _measure(problem, x, h, 0.0, 1, CUT_POINTS)


def level_range(pictures: Iterable[Levels]) -> tuple[float, float]:
    """A scale in dB for pictures that are compared: from the deepest floor to the top sidelobe."""
    lows, highs = [], []
    for levels in pictures:
        sidelobes = [levels.auto_db[:, levels.delays != 0]]
        sidelobes += [] if levels.cross_db is None else [levels.cross_db]
        values = np.concatenate([part.ravel() for part in sidelobes])
        values = values[values > DEEPEST_DB]
        if len(values):
            lows.append(np.percentile(values, 4))
            highs.append(values.max())
    high = 5.0 * math.ceil(max(highs, default=0) / 5)
    return min(5.0 * math.floor(min(lows, default=DEEPEST_DB) / 5), high - 20), high


def coverage(levels: Levels) -> str:
    """Which codes a picture covers, as a sentence, and which range bin if that matters."""
    where = " The FFT receiver's maps are those of range bin 0." * bool(levels.problem.wrapped_taps)
    if levels.codes < levels.problem.M:
        return f"Largest over the first {levels.codes} of {levels.problem.M} codes.{where}"
    return f"Largest over all codes and pairs.{where}" if levels.codes > 1 else where.strip()
