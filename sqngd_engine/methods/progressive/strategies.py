"""Which search a problem gets, and one run of it."""

from collections.abc import Callable

import numpy as np

from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.methods.progressive.passes.planning import expected_psl
from sqngd_engine.methods.progressive.passes.run import run_passes
from sqngd_engine.methods.progressive.special import binary_code, binary_set, polyphase
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Candidate, Task, Work
from sqngd_engine.running.schedule import Budget

FIRST_PSL = 0.1  # the ranker starts no lower than this, as it follows the PSL down by itself

Strategy = Callable[[Ranker, Budget, Candidate, np.random.Generator], Stage | Work]


def choose_strategy(problem: Problem) -> Strategy:
    """The first special search that suits the problem, or else the passes."""
    special = (binary_code, binary_set, polyphase)
    return next((one.search for one in special if one.suits(problem)), run_passes)


def search(task: Task, budget: Budget, samples: int | None) -> Work:
    """Start from the task's codes, or from random ones. Those are offered without a rank, so
    that there is a design at once.
    """
    problem, rng = task.problem, np.random.default_rng(task.seed)
    ranker = Ranker(task, samples, max(expected_psl(problem), FIRST_PSL))
    if task.start is None:
        start = Candidate(rng.integers(problem.B, size=(problem.M, problem.N)), None, level=None)
    else:
        start = ranker.rank(task.start)
    yield budget.counter.step(start)
    yield from choose_strategy(problem)(ranker, budget, start, rng)
