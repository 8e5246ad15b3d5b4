"""The MMCD baseline of Chen et al. (IEEE TSP 72, 2024), built from the SQNGD paper's outline."""

from typing import Literal

from pydantic import Field

from sqngd_engine.methods.base import Method, Options, Steps, Task
from sqngd_engine.methods.shared_options import DopplerSamples, PolishSteps
from sqngd_engine.problem import Problem
from sqngd_engine.workload import (
    MAX_TABLE_CELLS,
    check_trainable,
    evaluation_seconds,
    visit_seconds,
)


class MmcdOptions(Options):
    epsilon: float = Field(
        0.1, gt=0, le=1, description="Weight of the sidelobes against the SNR loss"
    )
    p: Literal[4, 8, 16] = Field(8, description="Order of the norm")
    steps_h: int = Field(1, ge=1, le=10**4, description="Steps on the filters in an iteration")
    iterations: int = Field(300, ge=1, le=10**8, description="Sweeps over the chips, at most")
    polish_steps: PolishSteps = 600
    doppler_samples: DopplerSamples = None


def _solve(task: Task, options: MmcdOptions) -> Steps:
    from sqngd_engine.solvers.mmcd import alternate

    return alternate(task, options)


def _cost(problem: Problem, options: MmcdOptions) -> float:
    samples = options.doppler_samples
    sweep = problem.M * problem.N * visit_seconds(problem, options.p, samples)
    return min(options.iterations, 100) * (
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
