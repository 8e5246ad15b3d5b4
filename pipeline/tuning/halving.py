"""Asynchronous successive halving, ASHA (Li et al., 2020), over a candidate's list of trials.

Every candidate runs the same problems and seeds in the same order. A rung is a number of trials,
after which its mean level is compared with that of the others over the same trials. Only whole
trials count: a run's level half-way says little about where it ends. Ray's and Optuna's versions
keep their decisions to themselves; these are stored, so that a study can resume.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from pipeline.trials.plan import Trial

MOST_PROBLEMS_FIRST = 4  # by default, the first rung is one seed of every problem, up to this many


@dataclass(frozen=True)
class Halving:
    """At each rung, the best 1/`reduction` of the candidates that have got there go on."""

    rungs: tuple[int, ...]
    reduction: int

    @classmethod
    def of(cls, first: int, reduction: int, trials: int) -> Self:
        rungs = (first * reduction**step for step in range(trials))
        return cls(tuple(rung for rung in rungs if rung < trials), reduction)

    def next_rung(self, after: float) -> int | None:
        return next((rung for rung in self.rungs if rung > after), None)

    def stops(self, level: float, rivals: Sequence[float]) -> bool:
        """`rivals` are the levels of those that reached the rung before. Lower is better."""
        if len(rivals) < self.reduction:
            return False
        return bool(level > np.quantile(rivals, 1 / self.reduction))

    def expected_trials(self, trials: int) -> float:
        """How many of its trials a candidate runs, on average."""
        passed = (sum(rung <= done for rung in self.rungs) for done in range(trials))
        return math.fsum(self.reduction**-count for count in passed)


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
