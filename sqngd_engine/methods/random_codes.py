"""Random codes, and the method that any fixed family of codes becomes."""

from collections.abc import Callable

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Candidate, Method, Options, Step, Steps, Task, Work
from sqngd_engine.running.workload import check_trainable, evaluation_seconds

FIT_EVALUATIONS = 1000  # for the estimate of a run's time; a fit of filters stops early when stuck


def fixed_code_method(
    name: str,
    summary: str,
    generate: Callable[[Problem, int], Array],
    check: Callable[[Problem], None] = lambda problem: None,
) -> Method:
    """The codes `generate(problem, seed)`, with matched filters at 0 dB, optimised ones above."""

    def matched(task: Task) -> Work:
        yield Step(1, 1.0, Candidate(generate(task.problem, task.seed), None, 0.0))

    def solve(task: Task, options: Options) -> Steps:
        if task.problem.snrl_db == 0:
            return matched(task)
        from sqngd_engine.descent.filters import design_filters

        return design_filters(task, generate(task.problem, task.seed))

    def check_all(problem: Problem, options: Options) -> None:
        check(problem)
        if problem.snrl_db > 0:
            check_trainable(problem)

    return Method(
        name=name,
        summary=summary,
        solve=solve,
        check=check_all,
        cost=lambda problem, _: (
            evaluation_seconds(problem) * (FIT_EVALUATIONS if problem.snrl_db else 1)
        ),
    )


def random_codes(problem: Problem, seed: int) -> Array:
    return np.random.default_rng(seed).integers(problem.B, size=(problem.M, problem.N))


RANDOM = fixed_code_method("random", "Uniformly random phases", random_codes)
