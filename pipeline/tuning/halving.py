"""Successive halving (Jamieson and Talwalkar, 2016), over a candidate's list of trials.

Every candidate runs the same problems and seeds in the same order. A rung is a number of trials,
after which the candidates' mean levels are compared. Only whole trials count: a run's level
half-way says little about where it ends. All reach a rung before any goes on: TPE's proposals
improve, so nearly each would beat the median of those before it, and little would be saved.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import Any, Self

from pipeline.trials.plan import Trial

MOST_PROBLEMS_FIRST = 4  # by default, the first rung is one seed of every problem, up to this many


@dataclass(frozen=True)
class Halving:
    """At each rung, the best 1/`reduction` of the candidates go on."""

    rungs: tuple[int, ...]
    reduction: int

    @classmethod
    def of(cls, first: int, reduction: int, trials: int) -> Self:
        rungs = (first * reduction**step for step in range(trials))
        return cls(tuple(rung for rung in rungs if rung < trials), reduction)

    def survivors(self, candidates: int, fewest: int) -> int:
        return min(max(math.ceil(candidates / self.reduction), fewest), candidates)

    def total_trials(self, candidates: int, trials: int, fewest: int) -> int:
        """What a whole search runs, if each candidate has up to `trials`."""
        total = 0
        for start, end in pairwise((0, *self.rungs, trials)):
            total += candidates * (end - start)
            candidates = self.survivors(candidates, fewest)
        return total


def in_judging_order(trials: list[Trial]) -> list[Trial]:
    """A first seed of every problem before any second, beginning with a spread of the problems."""
    by_problem: dict[Any, list[Trial]] = defaultdict(list)
    for trial in trials:
        by_problem[trial.problem, trial.time_limit].append(trial)
    series = list(by_problem.values())
    if len(series) > MOST_PROBLEMS_FIRST:
        series = [series[index] for index in _spread([seeds[0] for seeds in series])]
    return [trial for nth_seeds in zip_longest(*series) for trial in nth_seeds if trial]


def _spread(trials: list[Trial]) -> list[int]:
    """The trials' indices. Each next one shares the fewest fields' values with those before it,
    and among equals lies farthest from them in the grid.
    """
    fields = [{*map(str, one.problem.to_dict().items()), str(one.time_limit)} for one in trials]
    chosen, rest = [0], list(range(1, len(trials)))

    def likeness(index: int) -> tuple[int, int]:
        shared = sum(len(fields[index] & fields[other]) for other in chosen)
        return shared, -min(abs(index - other) for other in chosen)

    while rest:
        chosen.append(min(rest, key=likeness))
        rest.remove(chosen[-1])
    return chosen
