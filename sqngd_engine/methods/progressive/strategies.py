"""Which search a problem gets, by rule from its size."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sqngd_engine.descent.ranker import Ranker, Stage
from sqngd_engine.methods.progressive.binary_code import search_binary_code, suits_binary_code
from sqngd_engine.methods.progressive.binary_set import search_binary_set, suits_binary_set
from sqngd_engine.methods.progressive.passes import run_passes
from sqngd_engine.methods.progressive.polyphase import search_polyphase, suits_polyphase
from sqngd_engine.running.contract import Candidate, Steps, Task
from sqngd_engine.running.schedule import Budget

# (task, the work to spend, `doppler_samples`). Candidates are ranked by a `Ranker` of the task.
Strategy = Callable[[Task, Budget, int | None], Steps]
Search = Callable[[Ranker, Budget, Candidate, np.random.Generator], Stage]

# The first that suits a problem takes it. Any other problem gets the passes.
SEARCHES = (
    (suits_binary_code, search_binary_code),
    (suits_binary_set, search_binary_set),
    (suits_polyphase, search_polyphase),
)


def choose_strategy(task: Task) -> Strategy:
    for suits, search in SEARCHES:
        if suits(task.problem):
            return partial(_run_search, search)
    return run_passes


def _run_search(search: Search, task: Task, budget: Budget, samples: int | None) -> Steps:
    problem, ranker, rng = task.problem, Ranker(task, samples), np.random.default_rng(task.seed)
    if task.start is None:
        start = Candidate(rng.integers(problem.B, size=(problem.M, problem.N)), None, level=None)
    else:
        start = ranker.rank(task.start)
    yield budget.counter.step(start)
    yield from search(ranker, budget, start, rng)
    return None
