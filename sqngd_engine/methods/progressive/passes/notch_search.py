"""Annealing over single chips under notches, which mends what the last locks put into the band.

A move is judged by the sidelobes' norm, plus a price on whatever a code's spectrum has above its
notches. Each code's price rises while it misses them, and falls while it meets them.
"""

import math
from typing import NamedTuple

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, waveforms
from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.kernels.chip_table import AmbiguityTable, make_table, rotate_chip, rotation_cost
from sqngd_engine.kernels.jit import lean
from sqngd_engine.methods.progressive.passes.discrete import BATCH, COOLING, coarse_dopplers
from sqngd_engine.problem.hardware import emitted, state_values
from sqngd_engine.running.contract import Candidate
from sqngd_engine.running.schedule import Budget
from sqngd_engine.running.workload import (
    MAX_TABLE_CELLS,
    evaluation_seconds,
    rotation_seconds,
    table_cells,
)
from sqngd_engine.scoring.constraints.notches import Notches

F32 = np.float32
ORDER = 16  # of the norm; a notch leaves a few high sidelobes, which a lower order would not level
AIM = 0.985  # of the limit, at first: the spectrum is a little higher between the searched samples
LARGEST_MOVE = 1 / 16  # of the limit: what a move on a fine alphabet may add to the spectrum
# The price, in temperatures for one move's worth of excess: at first, and its e-folds in a search.
FIRST_PRICE, PRICE_GROWTH = 3.0, 16.0
# Until the notches are first met, and for at most this share of the search, only moves that lower
# the excess are taken, the cheapest first. Any other would let noise into the band.
MENDING, MENDING_GROWTH = 0.3, 10.0
HOPELESS = 3.0  # times the mean cost of a move: no move takes so much off the sidelobes
MOVE_WORK = 4  # making a move takes this many times the work of pricing it
# One core's seconds for a sample of the spectrum: in a move, and in a descent's evaluation.
SAMPLE_SECONDS, DESCENT_SAMPLE_SECONDS = 4e-10, 2e-8
MOST_TONES = 2**23  # in each table of tones, which is 64 MB
RANK_EVERY = 16  # batches


class Spectra(NamedTuple):
    """Complex tables are split into real and imaginary planes along axis 0.

    The tones of chip n are coarse[n // R] · fine[n % R], as a row for each chip would be too large.
    """

    values: Array  # (2, M, K): the spectrum over its limit
    coarse: Array  # (2, R, K)
    fine: Array  # (2, R, K)
    states: Array  # (M, B) complex
    excess: Array  # (M,): Σ max(0, |value|² − aim²)² / 4
    prices: Array  # (M,)
    best_codes: Array  # (M, N)
    record: Array  # the excess and the peak sidelobe of `best_codes`, and the mean cost of a move


def search_notched(
    ranker: Ranker, budget: Budget, start: Candidate, rng: np.random.Generator, anneal: bool
) -> Stage:
    """Without `anneal`, it ends once the notches are met. Each tap rotates with its chip."""
    problem, samples, notches = ranker.task.problem, ranker.samples, Notches(ranker.task.problem)
    (M, N), B, (places, gains) = start.codes.shape, problem.B, notches.searched
    lowest = notches.peak(emitted(problem, start.codes), start.filters)
    is_met = lowest <= 1
    if (is_met and not anneal) or math.sqrt(N) * len(places) > MOST_TONES:
        return start
    x, seen, dopplers = waveforms(start.codes, B), problem, coarse_dopplers(ranker)
    if table_cells(problem, samples) > MAX_TABLE_CELLS:  # then the notches alone guide it
        seen, dopplers = problem.replace(delay=1, doppler=0, weights=()), np.zeros(1)
    h = matched_filters(x, problem.filter_length) if start.filters is None else start.filters
    table, _ = make_table(seen, start.codes, h, dopplers, ORDER, tied=True)
    spectra, aim, best = _spectra(notches, table.codes), AIM, start
    most_steps = max(1, int(LARGEST_MOVE * B / (2 * math.pi * gains.max())))
    move = 2 * math.sin(math.pi * most_steps / B) * gains.max()
    offering = SAMPLE_SECONDS * (len(places) + 100)
    seconds = evaluation_seconds(problem, samples) + DESCENT_SAMPLE_SECONDS * M * (8 * N + 5000)
    offers = math.ceil(BATCH * seconds / offering)
    pricing = rotation_seconds(seen, samples) / offering
    (warm, cold), before, offered = COOLING[ORDER], 0.0, table.codes.copy()

    def rank() -> Candidate:
        nonlocal aim, lowest
        offered[:], filters = spectra.best_codes, start.filters
        if filters is not None:
            filters = filters.copy()
            filters[:, problem.offset : problem.offset + N] *= waveforms(offered - start.codes, B)
        found = ranker.rank(offered.copy(), filters)
        if (peak := notches.peak(emitted(problem, offered), h)) > 1 and not spectra.record[0]:
            aim, spectra.record[0] = aim * AIM / peak, np.inf
        # Any other constraint is left to the filters, which are polished after this.
        if best.level and (max(peak, 1), found.level) >= (max(lowest, 1), best.level):
            return best
        lowest = peak
        return found

    for done, position in enumerate(budget.in_batches(BATCH), 1):
        chips, steps = rng.integers(M * N, size=offers), rng.integers(2 * most_steps, size=offers)
        steps += (steps >= most_steps) - most_steps
        coldness, growth = warm * (cold / warm) ** position, PRICE_GROWTH * (position - before)
        if spectra.record[0] and not is_met and position < MENDING:
            luck, least = np.zeros(offers, F32), 0.0
            unit = move**2 / math.exp(MENDING_GROWTH * position / MENDING)
        else:
            luck, least, unit = rng.standard_exponential(offers, F32), -HOPELESS * coldness, move**2
            spectra.prices[:] *= np.exp(np.where(spectra.excess > 0, growth, -growth / M))
        _walk(table, spectra, chips, steps, luck, least, F32(aim**2), unit, coldness, pricing)
        before, finished = position, not (anneal or spectra.record[0])
        if (finished or done % RANK_EVERY == 0) and (offered != spectra.best_codes).any():
            best = rank()
        yield budget.counter.step(best)
        if finished and not spectra.record[0]:
            break
    best = rank()
    yield budget.counter.step(best)
    return ranker.rank(best.codes, best.filters)  # a polish starts from what was ranked last


def _spectra(notches: Notches, codes: Array) -> Spectra:
    problem, (places, gains), rows = notches.problem, notches.searched, math.isqrt(codes.shape[1])
    x, states = emitted(problem, codes), waveforms(np.arange(problem.B), problem.B)
    if problem.states is not None:
        states = state_values(problem)
        states = states * np.abs(x[:, :1] / np.take_along_axis(states, codes[:, :1], axis=1))
    angles = -2 * np.pi / notches.size * np.outer(np.arange(rows + 1), places)
    values = np.array([np.fft.fft(code, notches.size)[places] * gains for code in x])
    tables = (values, np.exp(1j * (rows + 1) * angles) * gains, np.exp(1j * angles))
    values, coarse, fine = (np.array([one.real, one.imag], F32, order="C") for one in tables)
    states = np.array(np.broadcast_to(states, (problem.M, problem.B)), np.complex64, order="C")
    excess, prices = np.zeros(problem.M), np.full(problem.M, FIRST_PRICE)
    record = np.array([np.inf, np.inf, 0])
    return Spectra(values, coarse, fine, states, excess, prices, codes.copy(), record)


@lean
def _excess(
    spectra: Spectra, m: int, n: int, change: np.complex64, aim: np.float32, keep: bool
) -> np.float32:
    """The excess of code m with `change` added to chip n. With `keep`, the spectrum takes it."""
    values, coarse, fine, total = spectra.values, spectra.coarse, spectra.fine, F32(0)
    high, low = divmod(n, fine.shape[1])
    for k in range(values.shape[2]):
        re = coarse[0, high, k] * fine[0, low, k] - coarse[1, high, k] * fine[1, low, k]
        im = coarse[0, high, k] * fine[1, low, k] + coarse[1, high, k] * fine[0, low, k]
        real = values[0, m, k] + change.real * re - change.imag * im
        imag = values[1, m, k] + change.real * im + change.imag * re
        over = max(real * real + imag * imag - aim, F32(0))
        total += over * over
        if keep:
            values[0, m, k], values[1, m, k] = real, imag
    return total / F32(4)


@lean
def _walk(
    table: AmbiguityTable,
    spectra: Spectra,
    chips: Array,
    steps: Array,
    luck: Array,
    least: float,
    aim: np.float32,
    unit: float,
    coldness: float,
    pricing: float,
) -> None:
    """Offer the moves in turn, until the work of offering them all is spent.

    A move may raise the sidelobes' cost by its `luck` less the price of its excess, counted in
    temperatures, and is priced only if that is above `least`. `aim` and `unit`, a move's size, are
    squared. `pricing` is the work of pricing a move, over that of offering it.
    """
    (M, N), B, record, work = table.codes.shape, table.alphabet.size, spectra.record, 0.0
    for m in range(M):
        spectra.excess[m] = _excess(spectra, m, 0, np.complex64(0), aim, False)
    for i in range(chips.size):
        (m, n), step = divmod(chips[i], N), steps[i] % B
        if (work := work + 1) > chips.size:
            break
        old = table.codes[m, n]
        change = spectra.states[m, (old + step) % B] - spectra.states[m, old]
        excess = _excess(spectra, m, n, change, aim, False)
        allowed = luck[i] - spectra.prices[m] * (excess - spectra.excess[m]) / unit
        if allowed <= least:
            continue
        rise = rotation_cost(table, m, n, table.alphabet[step] - np.complex64(1))
        record[2] += (abs(rise) - record[2]) * (0.002 if record[2] else 1.0)
        work += pricing
        if rise * coldness > allowed * record[2]:
            continue
        rotate_chip(table, m, n, step)
        spectra.excess[m] = _excess(spectra, m, n, change, aim, True)
        work += MOVE_WORK * pricing + 1
        total, peak = 0.0, F32(0)
        for code in range(M):
            total += spectra.excess[code]
            for other in range(M):
                peak = max(peak, table.tops[code, other])
        if total < record[0] or (total == record[0] and peak < record[1]):
            record[0], record[1] = total, peak
            for chip in range(M * N):
                spectra.best_codes[chip // N, chip % N] = table.codes[chip // N, chip % N]
