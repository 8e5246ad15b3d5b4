"""The search over single-chip changes, for matched filters. Being sequential, it uses the CPU."""

import math

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, waveforms
from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.kernels.chip_table import make_table
from sqngd_engine.methods.progressive.local_search import MoveCosts, draw_tenures, metropolis, tabu
from sqngd_engine.methods.progressive.passes.planning import LONG_PASS
from sqngd_engine.methods.progressive.special import binary_code
from sqngd_engine.problem.region import doppler_grid
from sqngd_engine.running.contract import Candidate
from sqngd_engine.running.schedule import Budget
from sqngd_engine.running.workload import evaluation_seconds, rotation_seconds
from sqngd_engine.scoring.peaks import sampled_dopplers

TABU_CHIPS = 128  # up to here, pricing every move at each step beats annealing
OFFERED = 10  # moves offered for each that may be priced
BATCH = 8  # iterations' worth of work in one call
# By the norm's order: the mean cost of a move over the temperature, at the start and at the end.
# Below the first figure the codes become random, and above the second nothing moves.
COOLING = {8: (14.0, 26.0), 16: (16.0, 40.0), 32: (25.0, 90.0)}
FINE_ABOVE = 8  # phases. The finer the steps, the more only the peaks matter, so p is 16 and not 8
# A low order finds a good basin, and in a long search this one then lowers the last peaks in it.
FINAL_ORDER, SHARES = 32, (0.85, 0.15)
RANK_EVERY = 16  # batches, as ranking takes a whole evaluation on a finer grid
DENSITY, EDGE_SAMPLES = 4, 4  # a coarse Doppler grid, as a move's price grows with its samples


def search_codes(
    ranker: Ranker, budget: Budget, start: Candidate, rng: np.random.Generator
) -> Stage:
    problem = ranker.task.problem
    if binary_code.suits(problem):
        return (yield from binary_code.search(ranker, budget, start, rng))
    short = problem.M * problem.N <= TABU_CHIPS
    p = 16 if problem.B > FINE_ABOVE and not short else 8
    if short or budget.iterations < LONG_PASS:
        return (yield from _walk(ranker, budget, start, p, rng))
    first, second = budget.split(*SHARES)
    best = yield from _walk(ranker, first, start, p, rng)
    return (yield from _walk(ranker, second, best, FINAL_ORDER, rng))


def _walk(
    ranker: Ranker, budget: Budget, best: Candidate, p: int, rng: np.random.Generator
) -> Stage:
    problem, samples, counter = ranker.task.problem, ranker.samples, budget.counter
    h = matched_filters(waveforms(best.codes, problem.B), problem.filter_length)
    table, _ = make_table(problem, best.codes, h, coarse_dopplers(ranker), p, tied=True)
    chips = problem.M * problem.N
    moves = chips * min(2, problem.B - 1)
    seconds = BATCH * evaluation_seconds(problem, samples)
    priced = math.ceil(seconds / rotation_seconds(problem, samples))
    best_codes, peak, offered = table.codes.copy(), 1.0, 1.0
    known, barred, (warm, cold) = MoveCosts.unknown(moves), np.zeros_like(best_codes), COOLING[p]
    for done, position in enumerate(budget.in_batches(BATCH)):
        if chips <= TABU_CHIPS:
            tenures = draw_tenures(chips, math.ceil(priced / moves), rng)
            peak = tabu(table, tenures, barred, best_codes, peak)
            barred -= len(tenures)
        else:
            temperature = known.rises.mean() / (warm * (cold / warm) ** position)
            thresholds = rng.standard_exponential(OFFERED * priced, np.float32) * temperature
            peak = metropolis(table, known, thresholds.astype(np.float32), priced, best_codes, peak)
        if peak < offered and (done + 1) % RANK_EVERY == 0:
            best, offered = _better(ranker, best, best_codes), peak
        yield counter.step(best)
    best = _better(ranker, best, best_codes)
    yield counter.step(best)
    return best


def coarse_dopplers(ranker: Ranker) -> Array:
    problem = ranker.task.problem
    dopplers = doppler_grid(problem, DENSITY, EDGE_SAMPLES)
    if ranker.samples is not None:
        dopplers = sampled_dopplers(problem.doppler, ranker.samples)
    if problem.B == 2 and problem.periodic and not problem.weights:
        return dopplers[dopplers > -1e-9]  # real codes give |A(τ, −f)| = |A(τ, f)|
    return dopplers


def _better(ranker: Ranker, best: Candidate, codes: Array) -> Candidate:
    found = ranker.rank(codes.copy())
    return found if found.beats(best) else best
