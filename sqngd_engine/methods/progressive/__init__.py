"""Progressive quantisation: optimise continuous phases, then lock them to the alphabet."""

from pydantic import Field

from sqngd_engine.methods.shared_options import DopplerSamples
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Method, Options, Steps, Task
from sqngd_engine.running.workload import check_trainable, descent_gpu_bytes, evaluation_seconds

# At an effort of 1. Matched iterations are cheaper, and their search needs many.
ITERATIONS, MATCHED_ITERATIONS = 1600, 4000
ZERO_TAPS_WORK = 1.5  # an FFT receiver's zero taps use up SNR loss, and more work wins some back


class ProgressiveOptions(Options):
    effort: float = Field(
        1.0, ge=0.01, le=1e6, description="Time grows in proportion, and depth with it"
    )
    doppler_samples: DopplerSamples = None


def _iterations(problem: Problem, options: ProgressiveOptions) -> float:
    more = ZERO_TAPS_WORK if 0 < problem.wrapped_loss_db < problem.snrl_db else 1
    return more * options.effort * (ITERATIONS if problem.snrl_db else MATCHED_ITERATIONS)


def _solve(task: Task, options: ProgressiveOptions) -> Steps:
    from sqngd_engine.methods.progressive.solve import design_progressively

    return design_progressively(task, _iterations(task.problem, options), options.doppler_samples)


PROGRESSIVE = Method(
    name="progressive",
    summary="Locks continuous phases onto the alphabet a few at a time; the deepest and fastest",
    solve=_solve,
    options=ProgressiveOptions,
    revision=2,
    prefers_gpu=True,
    takes_codes=True,
    warm_up={"effort": 0.02},
    check=lambda problem, options: check_trainable(problem, options.doppler_samples),
    cost=lambda problem, options: (
        _iterations(problem, options) * evaluation_seconds(problem, options.doppler_samples)
    ),
    gpu_bytes=lambda problem, options: descent_gpu_bytes(problem, options.doppler_samples),
)
