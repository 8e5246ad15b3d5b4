"""One binary code: best-first searches that carry on from each other, or from Legendre starts."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.methods.progressive.special import best_first
from sqngd_engine.methods.progressive.special.best_first import MOST_VISITS, PEAK, THRESHOLD, Tables
from sqngd_engine.methods.progressive.special.incumbent import Incumbent
from sqngd_engine.methods.progressive.special.legendre_starts import SHORTEST, legendre_start
from sqngd_engine.methods.progressive.special.plain_problems import is_plain, last_lag
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Candidate
from sqngd_engine.running.schedule import Budget
from sqngd_engine.running.workload import evaluation_seconds

BATCH = 8  # iterations' worth of work in one call
LEGENDRE_VISITS = 4096  # by then a search has left all that was good about its start
MOST_SCREENED = 2**19  # chips × delays, where not all delays count and a visit must sum them anew


def suits(problem: Problem) -> bool:
    return (
        is_plain(problem)
        and (problem.M, problem.B) == (1, 2)
        and problem.N <= best_first.MOST_CHIPS
        and (
            best_first.is_whole(problem.N, problem.delay, problem.periodic)
            or problem.N * problem.delay <= MOST_SCREENED
        )
    )


def search(ranker: Ranker, budget: Budget, start: Candidate, rng: np.random.Generator) -> Stage:
    problem, incumbent = ranker.task.problem, Incumbent(ranker, start)
    tables = best_first.make_tables(problem.N, last_lag(problem), problem.periodic)
    seconds = best_first.visit_seconds(problem.N, tables.delay, tables.whole)
    visits = min(math.ceil(BATCH * evaluation_seconds(problem) / seconds), LEGENDRE_VISITS)
    signs = 1 - 2 * start.codes[0].astype(int)
    batches = _restarts(problem, tables, signs, ranker.task.start is not None, visits, rng)
    for _, peak in zip(budget.in_batches(BATCH), batches, strict=False):
        incumbent.offer(tables.best[None] < 0, peak)
        yield budget.counter.step(incumbent.best)
        if incumbent.at_bound:
            break
    return incumbent.best


def _restarts(
    problem: Problem,
    tables: Tables,
    signs: Array,
    given: bool,
    visits: int,
    rng: np.random.Generator,
) -> Iterator[float]:
    """Search without end, and yield the current search's lowest peak after each batch.

    Every second search of a long code has a Legendre start. The others carry on from where the last
    of them ended, or from a Legendre search's best code if that is better than what they last saw.
    """
    reached = threshold = math.inf
    for number in itertools.count(given):
        fresh = problem.N >= SHORTEST and number % 2 == 0
        if fresh:
            best_first.begin(tables, legendre_start(problem, rng), rng)
        else:
            best_first.begin(tables, signs, rng, threshold)
        for _ in range((LEGENDRE_VISITS if fresh else MOST_VISITS) // visits):
            going = best_first.explore(tables, visits)
            yield tables.state[PEAK]
            if not going:
                break
        if not fresh or tables.state[PEAK] < reached:
            signs = tables.best.copy() if fresh else best_first.latest(tables)
            reached, threshold = tables.state[PEAK], tables.state[THRESHOLD]
