"""A tiny real run on a card, so that it has loaded and compiled its kernels before the clock."""

from collections import deque

from sqngd_engine.problem import Problem
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Method, Options, Task

# The operations differ with the number of codes, with how the correlation is cut into blocks, and
# with the width in Doppler. These are about the least that take each of the ways.
FEW_CODES, MANY_CODES, CHIPS, DELAY, WIDE_DOPPLER = 2, 5, 200, 3, 70

_done: set[tuple[str, str, Problem, str]] = set()


def warm_up(method: Method, options: Options, problem: Problem, device: str) -> None:
    """Run a tiny problem of the same kind, once in a process. A CPU needs none of this."""
    if device == "cpu" or method.warm_up is None:
        return
    tiny = Problem(
        M=FEW_CODES if problem.M < MANY_CODES else MANY_CODES,
        N=CHIPS,
        B=4,
        snrl_db=0.5 * (problem.snrl_db > 0),
        doppler=0.5 * (problem.doppler > 0) if problem.doppler <= 8 else WIDE_DOPPLER,
        delay=DELAY,
        periodic=problem.periodic,
    )
    brief = options.model_copy(update=method.warm_up)
    if (key := (method.name, device, tiny, brief.model_dump_json())) not in _done:
        _done.add(key)
        deque(method.solve(Task(tiny, 0, device, Clock()), brief), maxlen=0)
