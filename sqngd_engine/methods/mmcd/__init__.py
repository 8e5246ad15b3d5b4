"""The MMCD baseline of Chen et al. (IEEE TSP 72, 2024), built from the SQNGD paper's outline."""

from sqngd_engine.methods.mmcd.options import MmcdOptions
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Method, Steps, Task
from sqngd_engine.running.workload import (
    MAX_TABLE_CELLS,
    check_trainable,
    evaluation_seconds,
    visit_seconds,
)

USUAL_SWEEPS = 100  # for the estimate of a run's time, as a run may stall before its iterations end


def _solve(task: Task, options: MmcdOptions) -> Steps:
    from sqngd_engine.methods.mmcd.alternation import alternate

    return alternate(task, options)


def _cost(problem: Problem, options: MmcdOptions) -> float:
    samples = options.doppler_samples
    sweep = problem.M * problem.N * visit_seconds(problem, options.p, samples)
    return min(options.iterations, USUAL_SWEEPS) * (
        sweep + options.steps_h * evaluation_seconds(problem, samples)
    )


MMCD = Method(
    name="mmcd",
    summary="Coordinate descent on the codes, majorisation-minimisation on the filters",
    solve=_solve,
    options=MmcdOptions,
    takes_codes=True,
    check=lambda problem, options: check_trainable(
        problem, options.doppler_samples, MAX_TABLE_CELLS
    ),
    cost=_cost,
)
