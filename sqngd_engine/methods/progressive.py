"""Progressive quantisation: optimise continuous phases, then lock them to the alphabet."""

from pydantic import Field

from sqngd_engine.methods.base import Method, Options, Steps, Task
from sqngd_engine.methods.shared_options import DopplerSamples
from sqngd_engine.workload import check_trainable, evaluation_seconds, training_bytes

ITERATIONS_PER_EFFORT = 1600


class ProgressiveOptions(Options):
    effort: float = Field(
        1.0, ge=0.01, le=1e6, description="Time grows in proportion, and depth with it"
    )
    doppler_samples: DopplerSamples = None


def _solve(task: Task, options: ProgressiveOptions) -> Steps:
    from sqngd_engine.solvers.progressive import design_progressively

    return design_progressively(
        task, ITERATIONS_PER_EFFORT * options.effort, options.doppler_samples
    )


PROGRESSIVE = Method(
    name="progressive",
    summary="Locks continuous phases onto the alphabet a few at a time; the deepest and fastest",
    solve=_solve,
    options=ProgressiveOptions,
    prefers_gpu=True,
    takes_codes=True,
    check=lambda problem, options: check_trainable(problem, options.doppler_samples),
    cost=lambda problem, options: (
        ITERATIONS_PER_EFFORT
        * options.effort
        * evaluation_seconds(problem, options.doppler_samples)
    ),
    gpu_bytes=training_bytes,
)
