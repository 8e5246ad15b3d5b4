"""Large binary sets: each code in turn flips its few cheapest chips, and fewer as the run goes on.

The flips of one visit are priced as if each were alone. That error, and flipping even where nothing
gains, stand in for a temperature. The run ends greedily, with only the flips that gain, which
lowers the peak by 6 at M = 100, N = 4092.
"""

import math
from dataclasses import replace

import numpy as np

from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.methods.progressive.special.incumbent import Incumbent
from sqngd_engine.methods.progressive.special.legendre_starts import legendre_start
from sqngd_engine.methods.progressive.special.pair_table import PairTable
from sqngd_engine.methods.progressive.special.plain_problems import is_plain, last_lag
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Candidate
from sqngd_engine.running.schedule import Budget
from sqngd_engine.running.workload import evaluation_seconds

FEWEST_CHIPS = 8192  # below this, annealing one chip at a time does as well
VISIT_SECONDS = 4e-5  # the least that a visit takes
# At first and at last: the flips of a visit over √(M·N). More randomise; fewer waste visits.
FLIPS = (0.04, 0.005)
# A code's sidelobes above the threshold: over N at first, over √N when it turns greedy, and last.
# A wide cost lowers the bulk of the sidelobes, and a narrow one then removes the few at the top.
FIRST_LOBES, MIDDLE_LOBES, LAST_LOBES = 3.0, 12.0, 100
SHORTEST = 1024  # a shorter code gets the middle count of one this long
GREEDY_SHARE = 0.1  # one flip a visit, as with so few sidelobes two would spoil each other
MOST_LOBES = 0.5  # of all that a code has
STEERING = 0.03  # of the threshold, in a sweep, where there are e times too many lobes above it
# Ranking takes as long as several sweeps, so a better set waits for this many, or for this share.
RANK_SWEEPS, RANK_SHARE = 200, 0.25


def suits(problem: Problem) -> bool:
    return is_plain(problem) and problem.B == 2 and problem.M * problem.N >= FEWEST_CHIPS


def search(ranker: Ranker, budget: Budget, start: Candidate, rng: np.random.Generator) -> Stage:
    """An iteration visits every code once, unless one evaluation would take less time than that."""
    problem, counter, incumbent = ranker.task.problem, budget.counter, Incumbent(ranker, start)
    M, N, signs = problem.M, problem.N, 1 - 2 * start.codes.astype(int)
    if M == 1 and ranker.task.start is None:
        signs = legendre_start(problem, rng)[None]
    table = PairTable(problem, signs)
    most = MOST_LOBES * M * (2 * last_lag(problem) + 1)
    codes, peak, threshold, ranked = table.codes, table.peak, table.peak / 2, (0, 0.0)
    batch = min(M, math.ceil(evaluation_seconds(problem) / VISIT_SECONDS))
    visits = replace(budget, iterations=max(1, budget.iterations) * batch, counted=False)
    for visit, position in enumerate(visits.positions()):
        sweep, m = divmod(visit, M)
        lobes, flips, greedy = _plan(M, N, position)
        found = table.price(m, threshold)
        threshold *= ((found + 1) / min(lobes, most)) ** (STEERING / math.sqrt(M))
        count = min(int(flips + rng.random()), N - 1)
        chips = np.argpartition(table.rises, count)[:count]
        table.flip(m, chips[table.rises[chips] < 0] if greedy else chips)
        if table.peak < peak:
            codes, peak = table.codes, table.peak
        if sweep >= ranked[0] + RANK_SWEEPS or position >= ranked[1] + RANK_SHARE:
            incumbent.offer(codes, peak)
            ranked = sweep, position
        counter.iteration += visit % batch == 0
        yield counter.step(incumbent.best)
        if incumbent.at_bound:
            break
    incumbent.offer(codes, peak)
    yield counter.step(incumbent.best)
    return incumbent.best


def _plan(M: int, N: int, position: float) -> tuple[float, float, bool]:
    """The lobes to have above the threshold, the flips of a visit, and whether they must gain."""
    middle = MIDDLE_LOBES * math.sqrt(max(N, SHORTEST))
    first = max(FIRST_LOBES * N, 2 * middle)
    if (progress := position / (1 - GREEDY_SHARE)) < 1:
        flips = _between(*FLIPS, progress) * math.sqrt(M * N)
        return _between(first, middle, progress), flips, False
    return _between(middle, LAST_LOBES, 1 - (1 - position) / GREEDY_SHARE), 1, True


def _between(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** progress
