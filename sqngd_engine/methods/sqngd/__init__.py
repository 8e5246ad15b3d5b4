"""The paper's method, SQNGD, and its two matched-filter baselines, SQNAF and SQN."""

from typing import Any

from sqngd_engine.errors import InputError
from sqngd_engine.methods.sqngd.options import SqnafOptions, SqngdOptions, SqnOptions
from sqngd_engine.methods.sqngd.scale import DENSE_CHUNK, MAX_THRESHOLDS
from sqngd_engine.problem import Problem
from sqngd_engine.running.contract import Method, Steps, Task
from sqngd_engine.running.workload import check_trainable, evaluation_seconds, training_bytes

MAX_WEIGHTS = 2**26
MAX_QUANTISER_TERMS = 1e9
TERM_BYTES = 32  # on a card, with the temporaries and the graph's own copy of them


def _solve_jointly(task: Task, options: SqngdOptions) -> Steps:
    from sqngd_engine.methods.sqngd.training import train

    return train(task, options, joint=True)


def _solve_matched(task: Task, options: SqnOptions) -> Steps:
    from sqngd_engine.methods.sqngd.training import train

    fixed: dict[str, Any] = {} if isinstance(options, SqnafOptions) else {"doppler_samples": 1}
    return train(task, SqngdOptions(**options.model_dump(), **fixed, epsilon=1), joint=False)


def _quantiser_terms(problem: Problem, options: SqnOptions) -> float:
    # A CPU sums a window of 12/c. A GPU sums them all, which the lower bound stands for.
    c, r_n = options.scale(problem)
    return problem.M * problem.N * problem.B * r_n * min(2, max(0.05, 12 / c))


def _check(problem: Problem, options: SqnOptions) -> None:
    check_trainable(problem, samples=getattr(options, "doppler_samples", 1))
    if (problem.M * problem.N + 2 * options.blocks * options.width) * options.width > MAX_WEIGHTS:
        raise InputError(
            f"the network would have more than {MAX_WEIGHTS} weights; lower width, M or N, "
            "or use progressive",
            "N",
        )
    c, r_n = options.scale(problem)
    if problem.B * r_n > MAX_THRESHOLDS or _quantiser_terms(problem, options) > MAX_QUANTISER_TERMS:
        raise InputError(
            f"B={problem.B} with r_n={r_n} and c={c:g} makes the quantiser too "
            "large; lower B or r_n, or use progressive",
            "B",
        )


def _cost(problem: Problem, options: SqnOptions) -> float:
    kernel = evaluation_seconds(problem, getattr(options, "doppler_samples", 1))
    network = 7e-5 + 4e-10 * (
        problem.M * problem.N * options.width + _quantiser_terms(problem, options)
    )
    steps_h = getattr(options, "steps_h", 0) * (problem.snrl_db > 0)
    return options.iterations * (options.steps_x * (kernel + network) + steps_h * 0.6 * kernel)


def _gpu_bytes(problem: Problem, options: SqnOptions) -> float:
    terms = problem.M * problem.N * problem.B * options.scale(problem).r_n
    quantiser = TERM_BYTES * min(terms, DENSE_CHUNK)
    return training_bytes(problem, getattr(options, "doppler_samples", 1)) + quantiser


def _method(name: str, summary: str, options: type[SqnOptions]) -> Method:
    joint = options is SqngdOptions
    return Method(
        name=name,
        summary=summary,
        solve=_solve_jointly if joint else _solve_matched,
        options=options,
        revision=2,
        prefers_gpu=True,
        designs_filters=joint,
        takes_codes=True,
        check=_check,
        cost=_cost,
        gpu_bytes=_gpu_bytes,
        warm_up={"iterations": 3} | ({"polish_steps": 6} if joint else {}),
    )


SQNGD = _method("sqngd", "The paper's method: soft quantisation with trained filters", SqngdOptions)
SQNAF = _method(
    "sqnaf", "Soft quantisation with matched filters, over the whole region", SqnafOptions
)
SQN = _method("sqn", "Soft quantisation with matched filters, at zero Doppler", SqnOptions)
