"""The paper's method, SQNGD, and its two matched-filter baselines, SQNAF and SQN."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from sqngd_engine.errors import InputError
from sqngd_engine.methods.base import Method, Options, Steps, Task
from sqngd_engine.methods.shared_options import DopplerSamples, PolishSteps
from sqngd_engine.problem import Problem
from sqngd_engine.workload import check_trainable, evaluation_seconds, training_bytes

MAX_WEIGHTS = 2**26
MAX_THRESHOLDS = 2**22
MAX_QUANTISER_TERMS = 1e9


def _norm_order(value: int | str) -> int | str:
    if isinstance(value, int) and (value % 2 or not 2 <= value <= 4096):
        raise ValueError("give an even number from 2 to 4096, or max")
    return value


def _infinity_is_max(value: Any) -> Any:
    return "max" if value == float("inf") else value


NormOrder = Annotated[
    int | Literal["max"], BeforeValidator(_infinity_is_max), AfterValidator(_norm_order)
]


class SqnOptions(Options):
    c: float = Field(300.0, ge=0.01, le=1e7, description="Steepness of the soft quantiser")
    r_n: int = Field(100, ge=1, le=10**5, description="Copies of the quantiser")
    lr_x: float = Field(1e-5, gt=0, le=1, description="Learning rate of the network and thresholds")
    steps_x: int = Field(10, ge=1, le=1000, description="Steps on the codes in an iteration")
    iterations: int = Field(2000, ge=1, le=10**8, description="Outer iterations")
    lr_decay: float = Field(
        0.01, gt=0, le=1, description="Last learning rate over the first; the paper has 1"
    )
    p: NormOrder = Field(
        8, description="Order of the norm that stands for the peak; the paper has max"
    )
    patience: int = Field(
        300, ge=1, description="Stop after this many iterations without a better WPSL"
    )
    blocks: int = Field(5, ge=0, le=64, description="Residual blocks")
    width: int = Field(128, ge=1, le=2048, description="Width of the network")


class SqnafOptions(SqnOptions):
    doppler_samples: DopplerSamples = None


class SqngdOptions(SqnafOptions):
    epsilon: float = Field(
        0.1, ge=0, le=1, description="Weight of the sidelobes against the SNR loss"
    )
    lr_h: float = Field(0.05, gt=0, le=10, description="Learning rate of the filters")
    steps_h: int = Field(10, ge=1, le=1000, description="Steps on the filters in an iteration")
    polish_steps: PolishSteps = 600
    normalise: bool = Field(
        True, description="Divide the peak by N in the loss; the paper does not"
    )
    conjugate_start: bool = Field(False, description="Start from h = conj(x), as the paper writes")


def _solve_jointly(task: Task, options: SqngdOptions) -> Steps:
    from sqngd_engine.solvers.alternating import train

    return train(task, options, joint=True)


def _solve_matched(task: Task, options: SqnOptions) -> Steps:
    from sqngd_engine.solvers.alternating import train

    fixed: dict[str, Any] = {} if isinstance(options, SqnafOptions) else {"doppler_samples": 1}
    return train(task, SqngdOptions(**options.model_dump(), **fixed, epsilon=1), joint=False)


def _quantiser_terms(problem: Problem, options: SqnOptions) -> float:
    # A CPU sums a window of 18/c. A GPU sums them all, which the lower bound stands for.
    return problem.M * problem.N * problem.B * options.r_n * min(2, max(0.05, 18 / options.c))


def _check(problem: Problem, options: SqnOptions) -> None:
    check_trainable(problem, samples=getattr(options, "doppler_samples", 1))
    if (problem.M * problem.N + 2 * options.blocks * options.width) * options.width > MAX_WEIGHTS:
        raise InputError(
            f"the network would have more than {MAX_WEIGHTS} weights; lower width, M or N, "
            "or use progressive",
            "N",
        )
    if (
        problem.B * options.r_n > MAX_THRESHOLDS
        or _quantiser_terms(problem, options) > MAX_QUANTISER_TERMS
    ):
        raise InputError(
            f"B={problem.B} with r_n={options.r_n} and c={options.c:g} makes the quantiser too "
            "large; lower B or r_n, or use progressive",
            "B",
        )


def _cost(problem: Problem, options: SqnOptions) -> float:
    kernel = evaluation_seconds(problem, getattr(options, "doppler_samples", 1))
    network = 1e-4 + 6e-10 * (
        problem.M * problem.N * options.width + _quantiser_terms(problem, options)
    )
    steps_h = getattr(options, "steps_h", 0) * (problem.snrl_db > 0)
    return options.iterations * (options.steps_x * (kernel + network) + steps_h * 0.6 * kernel)


def _method(name: str, summary: str, options: type[SqnOptions]) -> Method:
    joint = options is SqngdOptions
    return Method(
        name=name,
        summary=summary,
        solve=_solve_jointly if joint else _solve_matched,
        options=options,
        prefers_gpu=True,
        designs_filters=joint,
        takes_codes=True,
        check=_check,
        cost=_cost,
        gpu_bytes=training_bytes,
    )


SQNGD = _method("sqngd", "The paper's method: soft quantisation with trained filters", SqngdOptions)
SQNAF = _method(
    "sqnaf", "Soft quantisation with matched filters, over the whole region", SqnafOptions
)
SQN = _method("sqn", "Soft quantisation with matched filters, at zero Doppler", SqnOptions)
