"""The call `design`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sqngd_engine import __version__
from sqngd_engine.arrays import Array, is_matched
from sqngd_engine.calls.given import Codes, ProblemLike, as_problem, brought
from sqngd_engine.calls.read import CodeSet
from sqngd_engine.design_file import Design, phase_indices
from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.values import real_number, whole_number
from sqngd_engine.methods import MethodLike, get_method
from sqngd_engine.methods.shared_options import MOST_DOPPLER_SAMPLES
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import emitted, feasible_taps
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Method, Task
from sqngd_engine.running.devices import choose_device, hardware_name, numeric_settings
from sqngd_engine.running.loop import drive
from sqngd_engine.running.result import History, Progress, Result, best_so_far
from sqngd_engine.running.warm_up import warm_up
from sqngd_engine.scoring import rank_key
from sqngd_engine.scoring.as_built import score_with_as_built

MAX_SEED = 2**63 - 1


@advising
def design(
    problem: ProblemLike,
    method: MethodLike = "sqngd",
    *,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    device: str = "auto",
    threads: int | None = None,
    codes: ArrayLike | Codes | None = None,
    start: ArrayLike | Codes | None = None,
    on_progress: Callable[[Progress], bool | None] | None = None,
) -> Result:
    """Design codes and filters for `problem`, and score them.

    problem: a Problem, or a dict of its fields. Given codes supply those that a dict lacks.
    method: a name, or your own as a function, "FILE.py" or "FILE.py:NAME".
    options: the method's own settings; `methods()` lists them.
    time_limit: seconds. The method fits its schedule into them and returns its best so far.
    threads: CPU threads; one by default, which is fastest for all but the largest problems.
    codes: (M, N) phase indices to keep, so that only the filters are designed.
    start: (M, N) phase indices to start from. This and `codes` may be a Design, a Result, a path
        or what `read` returns. That design stays, within the SNR loss, if no better is found.
    on_progress: called every 2% of the run, and twice a second; returning True stops the run.
    """
    if not isinstance(options, Mapping | None):
        raise InputError('give a dict, such as {"iterations": 200}', "options")
    codes, start = brought(codes, problem, False), brought(start, problem, True)
    problem = as_problem(problem, start if codes is None else codes)
    codes, start = (one.design if isinstance(one, CodeSet) else one for one in (codes, start))
    chosen = get_method(method)
    settings = chosen.resolve(options or {})
    problem = chosen.adapt(problem)
    chosen.check(problem, settings)
    if time_limit is not None:
        time_limit = real_number("time_limit", time_limit, 1e-3, 1e9, "give 0.001 to 1e9 seconds")
    thread_count = whole_number("threads", 1 if threads is None else threads, 1, 1024)
    gpu_pays = chosen.gpu_need(problem, settings) is not None
    if codes is not None and start is not None:
        raise InputError("give codes to keep or codes to start from, not both", "start")
    given, keep_codes = (start, False) if codes is None else (codes, True)
    task = Task(
        problem=problem,
        seed=whole_number("seed", seed, 0, MAX_SEED),
        device=choose_device(device, chosen.prefers_gpu, gpu_pays),
        clock=Clock(time_limit),
        start=None if given is None else _given_codes(chosen, problem, given, keep_codes),
        keep_codes=keep_codes,
    )
    steps = chosen.solve(task, settings)
    with numeric_settings(thread_count):
        warm_up(chosen, settings, problem, task.device)
        outcome = drive(task, steps, on_progress)
        resolved = settings.model_dump() | settings.automatic_values(problem)
        origin = {"method": chosen.name, "revision": chosen.revision, "options": resolved}
        origin |= {"seed": task.seed, "version": __version__}
        if chosen.source is not None:
            origin["source_hash"] = chosen.source.hash
        if task.start is not None:
            origin["given_codes"] = "kept" if task.keep_codes else "start"
        if outcome.source is not None:
            origin["source"] = outcome.source
        made = Design(outcome.codes, outcome.filters, problem, origin)
        made = _no_worse_than(given, made)
        scores = score_with_as_built(problem, made.x, made.filters, _doppler_samples(resolved))
    last = Progress(1.0, outcome.iterations, outcome.seconds, scores.wpsl_db)
    points = [*outcome.points, last]
    return Result(
        design=made,
        scores=scores,
        method=chosen.name,
        options=resolved,
        seed=task.seed,
        seconds=outcome.seconds,
        iterations=outcome.iterations,
        stop_reason=str(outcome.stop_reason),
        device=task.device,
        hardware=hardware_name(task.device),
        history=History(
            np.array([point.iteration for point in points]),
            np.array([point.seconds for point in points]),
            best_so_far([point.wpsl_db for point in points]),
        ),
        **outcome.training,
    )


def _doppler_samples(options: Mapping[str, Any]) -> int | None:
    """A user's method may give the name to something else."""
    samples = options.get("doppler_samples")
    return samples if type(samples) is int and 1 <= samples <= MOST_DOPPLER_SAMPLES else None


def _given_codes(method: Method, problem: Problem, given: object, keep: bool) -> Array:
    key = "codes" if keep else "start"
    if not method.takes_codes:
        raise InputError(f"{method.name} makes its own codes; use progressive, sqngd or mmcd", key)
    if keep and (problem.snrl_db == 0 or not method.designs_filters):
        raise InputError(
            "with the codes kept and matched filters there is nothing to design; "
            "allow some loss, such as snrl_db 0.5, with progressive, sqngd or mmcd",
            key,
        )
    if isinstance(given, Design) and given.B != problem.B:
        raise InputError(f"that design has B={given.B}, and the problem B={problem.B}", key)
    return phase_indices(given.codes if isinstance(given, Design) else given, problem, key)


def _no_worse_than(given: object, made: Design) -> Design:
    problem = made.problem
    if not isinstance(given, Design) or given.filters.shape != made.filters.shape:
        return made
    # Filters that were matched on another radar are matched anew to what this one emits.
    anew = given.problem.states != problem.states and is_matched(given.x, given.filters)
    filters = feasible_taps(problem, emitted(problem, given.codes), None if anew else given.filters)
    kept = Design(given.codes, filters, problem, made.origin)
    return min(made, kept, key=lambda one: rank_key(problem, one.x, one.filters))
