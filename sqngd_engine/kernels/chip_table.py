"""The region's sidelobes, kept up to date while single chips change. CPU only, in numba.

Rotating chip n of code m by the factor 1 + δ adds δ·x_m(n)·conj(h_l(n + τ))·tone to the cells of
that code. The tone goes with the chips of a pulse, and with the taps of a periodic code. If the
filter's tap is tied to the chip and rotates too, the cells of that filter change likewise. The cost
is Σ (w·|A| / unit)^p.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from sqngd_engine.arrays import Array, waveforms
from sqngd_engine.kernels.jit import lean
from sqngd_engine.problem import Problem
from sqngd_engine.problem.doppler_basis import centred_tones
from sqngd_engine.problem.region import in_middle_bin, padded_signal
from sqngd_engine.problem.zones import cell_weights, heaviest_weight
from sqngd_engine.scoring.correlation import correlations

F32 = np.float32
LANES = 32  # rows are padded to this, so that no vector loop ends in a scalar one
LEAST_UNIT = 1e-3  # of a chip's product, so that a perfect code's neighbours have a finite cost


class AmbiguityTable(NamedTuple):
    """Complex tables are split into real and imaginary planes along axis 0."""

    codes: Array  # (M, N) phase indices
    alphabet: Array  # (B,) complex
    tones: Array  # (N, F) complex: each chip's tone, or ones if the taps have it
    taps: Array  # (2, M, F or 1, signal): conj(h), laid out so that [n + lag] meets chip n
    chips: Array  # (2, M, 1 or F, signal): x reversed, so that [N − 1 − n + lag] meets tap n
    values: Array  # (3, M, M, F, lags): re A, im A, and the cell's cost
    gains: Array  # (2, F, lags): (w / unit)² for cross and for auto cells
    tops: Array  # (M, M): the largest gain·|A|² of each pair
    delay: int
    squarings: tuple[int, ...]  # p = 2^(len + 1); a tuple's length is a constant to the compiler
    periodic: bool
    tied: bool
    mirrored: bool  # A_lm(−τ, −f) = conj A_ml(τ, f), so half the cells stand for all


def make_table(
    problem: Problem,
    codes: Array,
    h: Array,
    dopplers: Array,
    p: int,
    tied: bool,
) -> tuple[AmbiguityTable, float]:
    """The cells of a design on a Doppler grid, and their unit, which is its peak."""
    M, N, delay = problem.M, problem.N, problem.delay
    lags, x = 2 * delay + 1, waveforms(codes, problem.B)
    padding = -lags % LANES + LANES
    tones = in_middle_bin(problem, centred_tones(N, dopplers)).astype(np.complex64)
    taps = h.conj()[:, None] * (tones if problem.periodic else 1)
    chip_tones = np.ones_like(tones[:1]) if problem.periodic else tones
    values = np.zeros((3, M, M, len(dopplers), lags + padding), F32)
    for m, k, pair in correlations(
        problem, x.astype(np.complex64), h.astype(np.complex64), delay, tones
    ):
        values[0, m, k, :, :lags], values[1, m, k, :, :lags] = pair.real, pair.imag
    weights = cell_weights(problem, np.arange(-delay, delay + 1), dopplers)
    symmetric = np.allclose(dopplers, -dopplers[::-1]) and (weights == weights[::-1, ::-1]).all()
    gains = np.pad(np.stack([weights**2] * 2), ((0, 0), (0, 0), (0, padding))).astype(F32)
    gains[1, :, delay] = 0
    chips = np.zeros((1, 1, 1), np.complex64)
    if tied:
        ends = ((0, 0), (0, 0), (delay, delay))
        turned = (x.astype(np.complex64)[:, None] * chip_tones)[..., ::-1]
        chips = np.pad(turned, ends, "wrap") if problem.periodic else np.pad(turned, ends)
    table = AmbiguityTable(
        codes=np.array(codes, np.int64),
        alphabet=waveforms(np.arange(problem.B), problem.B).astype(np.complex64),
        tones=np.broadcast_to(chip_tones, tones.shape).T.copy(),
        taps=_planes(padded_signal(problem, taps, delay), padding),
        chips=_planes(chips, padding),
        values=values,
        gains=gains,
        tops=np.zeros((M, M), F32),
        delay=delay,
        squarings=(0,) * (p.bit_length() - 2),
        periodic=problem.periodic,
        tied=tied,
        # The ramp stays on the taps while the code wraps, which breaks the symmetry.
        mirrored=bool(
            tied and symmetric and not (problem.snrl_db or (problem.periodic and problem.doppler))
        ),
    )
    refresh(table)
    unit = max(float(table.tops.max()) ** 0.5, LEAST_UNIT * heaviest_weight(problem))
    gains /= unit**2
    refresh(table)
    return table, unit


def _planes(values: Array, padding: int) -> Array:
    planes = np.zeros((2, *values.shape[:-1], values.shape[-1] + padding), F32)
    planes[0, ..., :-padding], planes[1, ..., :-padding] = values.real, values.imag
    return planes


@lean
def _cost(power: np.float32, squarings: tuple[int, ...]) -> np.float32:
    for _ in range(len(squarings)):
        power *= power
    return power


@lean
def _reach(table: AmbiguityTable, centre: int, low: int) -> tuple[int, int]:
    """The first lag from `low` on, and the count of lags, where a table at `centre` is not zero."""
    high = 2 * table.delay + 1
    if table.mirrored and not table.periodic:
        low = max(low, table.delay - centre)
        high = min(high, table.delay - centre + table.codes.shape[1])
    return low, -(-(high - low) // LANES) * LANES


@lean
def _rows(table: AmbiguityTable, f: int) -> tuple[int, int]:
    """Where Doppler sample f lies in the table of taps, and in that of chips."""
    return (f, 0) if table.periodic else (0, f)


@lean
def _own_tap(table: AmbiguityTable, m: int, row: int, n: int) -> np.complex64:
    """The entry of `taps` that meets chip n of its own code at zero delay."""
    place = n + table.delay
    return np.complex64(complex(table.taps[0, m, row, place], table.taps[1, m, row, place]))


@lean
def rotation_cost(table: AmbiguityTable, m: int, n: int, delta: np.complex64) -> np.float32:
    """How the cost would change if chip n of code m were multiplied by 1 + delta."""
    values, gains, taps, chips, squarings = (
        table.values,
        table.gains,
        table.taps,
        table.chips,
        table.squarings,
    )
    M, N = table.codes.shape
    chip = delta * table.alphabet[table.codes[m, n]]
    ahead, behind = uint64(n), uint64(N - 1 - n)
    total = F32(0)
    for f in range(values.shape[3]):
        t, c = _rows(table, f)
        a, b = chip * table.tones[n, f], delta.conjugate() * _own_tap(table, m, t, n)
        ar, ai, br, bi = a.real, a.imag, b.real, b.imag
        for k in range(M):
            auto = int(k == m)
            if auto and table.tied:
                low, count = _reach(
                    table, min(n, N - 1 - n), table.delay + 1 if table.mirrored else 0
                )
                for i in range(count):
                    s = uint64(low) + uint64(i)
                    ur, ui = taps[0, m, t, ahead + s], taps[1, m, t, ahead + s]
                    vr, vi = chips[0, m, c, behind + s], chips[1, m, c, behind + s]
                    re = values[0, m, m, f, s] + ar * ur - ai * ui + br * vr - bi * vi
                    im = values[1, m, m, f, s] + ar * ui + ai * ur + br * vi + bi * vr
                    total += (
                        _cost((re * re + im * im) * gains[1, f, s], squarings)
                        - values[2, m, m, f, s]
                    )
                continue
            low, count = _reach(table, n, 0)
            for i in range(count):
                s = uint64(low) + uint64(i)
                ur, ui = taps[0, k, t, ahead + s], taps[1, k, t, ahead + s]
                re = values[0, m, k, f, s] + ar * ur - ai * ui
                im = values[1, m, k, f, s] + ar * ui + ai * ur
                total += (
                    _cost((re * re + im * im) * gains[auto, f, s], squarings)
                    - values[2, m, k, f, s]
                )
            if table.tied and not table.mirrored:
                for i in range(count):
                    s = uint64(i)
                    vr, vi = chips[0, k, c, behind + s], chips[1, k, c, behind + s]
                    re = values[0, k, m, f, s] + br * vr - bi * vi
                    im = values[1, k, m, f, s] + br * vi + bi * vr
                    total += (
                        _cost((re * re + im * im) * gains[0, f, s], squarings)
                        - values[2, k, m, f, s]
                    )
    return total * F32(2) if table.mirrored else total


@lean
def rotate_chip(table: AmbiguityTable, m: int, n: int, steps: int) -> None:
    """Advance chip n of code m by `steps` phases, and bring every table up to date."""
    values, taps, chips = table.values, table.taps, table.chips
    (M, N), B, delay = table.codes.shape, table.alphabet.size, table.delay
    factor = table.alphabet[steps % B]
    delta = factor - np.complex64(1)
    chip = delta * table.alphabet[table.codes[m, n]]
    for k in range(M):
        for f in range(values.shape[3]):
            t, c = _rows(table, f)
            _add(values, m, k, f, chip * table.tones[n, f], taps[0, k, t, n:], taps[1, k, t, n:])
            if table.tied:
                first, tap = N - 1 - n, delta.conjugate() * _own_tap(table, m, t, n)
                _add(values, k, m, f, tap, chips[0, k, c, first:], chips[1, k, c, first:])
    table.codes[m, n] = (table.codes[m, n] + steps) % B
    if table.tied:
        period = N if table.periodic else 4 * (N + delay)
        for t in range(taps.shape[2]):
            tap = factor.conjugate() * _own_tap(table, m, t, n)
            for place in range((n + delay) % period, N + 2 * delay, period):
                taps[0, m, t, place], taps[1, m, t, place] = tap.real, tap.imag
        for c in range(chips.shape[2]):
            turned = table.alphabet[table.codes[m, n]] * table.tones[n, c]
            for place in range((N - 1 - n + delay) % period, N + 2 * delay, period):
                chips[0, m, c, place], chips[1, m, c, place] = turned.real, turned.imag
    for k in range(M):
        _refresh_pair(table, m, k)
        if table.tied and k != m:
            _refresh_pair(table, k, m)


@lean
def _add(values: Array, m: int, k: int, f: int, factor: np.complex64, re: Array, im: Array) -> None:
    for s in range(values.shape[4] - LANES):
        values[0, m, k, f, s] += factor.real * re[s] - factor.imag * im[s]
    for s in range(values.shape[4] - LANES):
        values[1, m, k, f, s] += factor.real * im[s] + factor.imag * re[s]


@lean
def _refresh_pair(table: AmbiguityTable, m: int, k: int) -> None:
    values, gains, auto = table.values, table.gains, int(m == k)
    top = np.int32(0)
    for f in range(values.shape[3]):
        for s in range(values.shape[4] - LANES):
            power = (values[0, m, k, f, s] ** 2 + values[1, m, k, f, s] ** 2) * gains[auto, f, s]
            values[2, m, k, f, s] = _cost(power, table.squarings)
            # Positive floats sort as their bits do, and a maximum of integers vectorises.
            top = max(top, F32(power).view(np.int32))
    table.tops[m, k] = np.int32(top).view(F32)


@lean
def refresh(table: AmbiguityTable) -> None:
    """Work out each cell's cost and each pair's peak anew."""
    for m in range(len(table.codes)):
        for k in range(len(table.codes)):
            _refresh_pair(table, m, k)
