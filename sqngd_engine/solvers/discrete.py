"""The search over single-chip changes that follows locking. Being sequential, it uses the CPU."""

import math

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, waveforms
from sqngd_engine.kernels.binary_tabu import binary_tabu
from sqngd_engine.kernels.chip_search import metropolis, tabu
from sqngd_engine.kernels.chips import make_cells
from sqngd_engine.methods.base import Candidate
from sqngd_engine.peaks import sampled_dopplers
from sqngd_engine.problem import Problem
from sqngd_engine.region import doppler_grid
from sqngd_engine.solvers.filters import Stage
from sqngd_engine.solvers.gauge import Gauge
from sqngd_engine.solvers.schedule import Span
from sqngd_engine.workload import evaluation_seconds, turn_seconds

TABU_CHIPS = 128  # up to here, pricing every move at each step beats annealing
BATCH = 8  # iterations' worth of work in one call
# The mean cost of a move over the temperature, from first to last. Codes melt below the first
# figure, and nothing moves above the second.
COOLING = {8: (14.0, 26.0), 16: (16.0, 40.0)}


def search_codes(gauge: Gauge, span: Span, start: Candidate, rng: np.random.Generator) -> Stage:
    """Lower the peak by turning single chips, each together with its filter tap."""
    problem = gauge.task.problem
    classic = problem.M == 1 and problem.B == 2 and not (problem.snrl_db or problem.doppler)
    if classic and problem.N <= 2 * TABU_CHIPS and not (problem.periodic or problem.weights):
        return (yield from _walk_binary(gauge, span, start, rng))
    return (yield from _walk(gauge, span, start, rng))


def _batches(span: Span) -> Span:
    return Span(span.tally, max(1.0, span.iterations / BATCH), span.start, span.end)


def _walk(gauge: Gauge, span: Span, start: Candidate, rng: np.random.Generator) -> Stage:
    problem, samples, tally = gauge.task.problem, gauge.samples, span.tally
    chips, short = problem.M * problem.N, problem.M * problem.N <= TABU_CHIPS
    p = 16 if problem.B > 8 and not short else 8
    dopplers = (
        doppler_grid(problem, 4, 4)
        if samples is None
        else sampled_dopplers(problem.doppler, samples)
    )
    if problem.B == 2 and problem.periodic and not (problem.snrl_db or problem.weights):
        dopplers = dopplers[dopplers >= 0]  # real codes and filters give |A(τ, −f)| = |A(τ, f)|
    cells, _ = make_cells(
        problem, start.codes, _filters_for(problem, start, start.codes), dopplers, p, tied=True
    )
    moves = chips * min(2, problem.B - 1)
    priced = math.ceil(
        BATCH * evaluation_seconds(problem, samples) / turn_seconds(problem, samples)
    )
    best, best_codes, top, offered = start, cells.codes.copy(), 1.0, 1.0
    mean_rise, cursor, (warm, cold) = 0.0, 0, COOLING[p]
    for done, position in enumerate(_batches(span).positions(counted=False)):
        if short:
            tenures = rng.integers(1, 2 + min(chips // 3, 12), size=max(20, priced // moves))
            top = tabu(cells, tenures, np.zeros_like(best_codes), best_codes, top)
        else:
            # In order, consecutive moves touch the same cells, which then stay in the cache.
            batch, cursor = (cursor + np.arange(priced)) % moves, (cursor + priced) % moves
            temperature = mean_rise / (warm * (cold / warm) ** position)
            allowances = rng.standard_exponential(priced, np.float32) * np.float32(temperature)
            _, rise, top = metropolis(cells, batch, allowances, best_codes, top)
            mean_rise += (rise - mean_rise) * max(1 / (done + 1), min(0.3, priced / moves))
        tally.iteration += BATCH
        if top < offered and done % 16 == 15:
            best, offered = _better(gauge, best, start, best_codes), top
        yield tally.step(best)
    best = _better(gauge, best, start, best_codes)
    yield tally.step(best)
    return best


def _walk_binary(gauge: Gauge, span: Span, start: Candidate, rng: np.random.Generator) -> Stage:
    """Each batch is a walk of its own: from the best code at first, then from random ones."""
    problem, tally = gauge.task.problem, span.tally
    N, delay = problem.N, min(problem.delay, problem.N - 1)
    best, best_codes, peak = start, np.array(start.codes[0], np.int64), math.inf
    codes, steps = best_codes.copy(), 50 * N
    for _ in Span(tally, max(1.0, span.iterations / (2 * BATCH)), span.start, span.end).positions(
        counted=False
    ):
        tenures = rng.integers(2, 3 + min(N // 4, 12), size=steps)
        peak, before = binary_tabu(codes, delay, tenures, best_codes, peak), peak
        codes = rng.integers(2, size=N)
        tally.iteration += 2 * BATCH
        if peak < before:
            best = _better(gauge, best, start, best_codes[None])
        yield tally.step(best)
        if peak <= (0 if delay == 1 and N % 2 else 1):  # parity allows no less
            break
    return best


def _filters_for(problem: Problem, start: Candidate, codes: Array) -> Array:
    """The filters of `start`, with each tap turned as its chip has been."""
    if start.filters is None:
        return matched_filters(waveforms(codes, problem.B), problem.filter_length)
    filters = start.filters.copy()
    filters[:, problem.offset : problem.offset + problem.N] *= waveforms(
        codes - start.codes, problem.B
    )
    return filters


def _better(gauge: Gauge, best: Candidate, start: Candidate, codes: Array) -> Candidate:
    filters = None if start.filters is None else _filters_for(gauge.task.problem, start, codes)
    found = gauge.rank(codes.copy(), filters)
    return found if found.level < best.level else best
