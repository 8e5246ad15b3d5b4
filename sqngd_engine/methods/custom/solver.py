"""Running a user's function as a method: its designs are checked and ranked off its clock."""

import inspect
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from types import CodeType
from typing import Any, cast

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.methods.custom.blame import blaming
from sqngd_engine.methods.custom.offers import read_offer
from sqngd_engine.methods.custom.own_files import heal_users_caches
from sqngd_engine.problem.hardware import emitted, feasible_taps
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Candidate, Options, Step, Steps, Task
from sqngd_engine.scoring import rank_key

# A function can yield far faster than the evaluator scores. So that a time limit still bounds the
# wait, ranking gets these seconds, plus this share of both the limit and the time used. Designs
# that come while that is spent are passed over, but never the last.
FREE_RANKING_SECONDS, RANKING_SHARE = 5.0, 0.4
ALMOST_DONE = 0.999  # The loop takes a fraction of 1 for the last step, and stops listening.

Offer = tuple[Array, Array | None]


@dataclass(frozen=True)
class FunctionSolver:
    """The `solve` of a method that is a plain function."""

    function: Callable[..., Any]
    takes_device: bool = False

    def __call__(self, task: Task, options: Options) -> Steps:
        heal_users_caches(self.function)
        keywords = dict(options) | ({"device": task.device} if self.takes_device else {})
        call = partial(self.function, task.problem, np.random.default_rng(task.seed), **keywords)
        return _steps(task, call, code_of(self.function))


def code_of(function: Callable[..., Any]) -> CodeType:
    """That of the function under any decorators and `partial`, or of an object's `__call__`."""
    inner: Any = inspect.unwrap(function)
    if isinstance(inner, partial):
        return code_of(inner.func)
    code = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
    if not isinstance(code, CodeType):
        raise InputError(f"{function!r} is not a Python function; wrap it in one", "method")
    return code


class _Ranking:
    """The best design so far, by the evaluator."""

    def __init__(self, task: Task) -> None:
        self._task, self._spent = task, 0.0
        self._best: tuple[float, float] | None = None
        self._last: Offer | None = None

    @property
    def has_time(self) -> bool:
        clock = self._task.clock
        if clock.limit is None or clock.expired:
            return True
        return self._spent < FREE_RANKING_SECONDS + RANKING_SHARE * (clock.limit + clock.seconds)

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        with self._task.clock.paused():
            started = time.perf_counter()
            yield
            self._spent += time.perf_counter() - started

    def step(self, count: int, offer: Offer) -> Step:
        """It carries the design only if that is the best so far."""
        problem, fraction = self._task.problem, _fraction(self._task.clock)
        last, self._last = self._last, offer
        if last and all(map(np.array_equal, *cast(Any, (last, offer)))):
            return Step(count, fraction)
        x = emitted(problem, offer[0])
        key = rank_key(problem, x, feasible_taps(problem, x, offer[1]))
        if self._best is not None and not key < self._best:
            return Step(count, fraction)
        self._best = key
        candidate = Candidate(*offer, 10 ** (key[1] / 20))
        return Step(count, fraction, candidate, remeasured=True, plotted=True)


def _fraction(clock: Clock) -> float:
    """Only a time limit says how far a function has come."""
    return min(clock.seconds / clock.limit, ALMOST_DONE) if clock.limit else 0.0


def _steps(task: Task, call: Callable[[], Any], code: CodeType) -> Steps:
    ranking, count = _Ranking(task), 0
    passed_over: Offer | None = None
    blamed = blaming(code.co_filename, code.co_firstlineno)
    with _with_autograd(), blamed, closing(_designs(call)) as designs:
        for count, given in enumerate(designs, 1):
            ranks = ranking.has_time
            with ranking.off_the_clock() if ranks else nullcontext():
                offer = _checked(task, given, designs)
                step, passed_over = (ranking.step(count, offer), None) if ranks else (None, offer)
            if step:
                yield step
        if passed_over:
            with ranking.off_the_clock():
                step = ranking.step(count, passed_over)
            yield step
        if not count:
            raise InputError("it ended without a design")
    return None


def _designs(call: Callable[[], Any]) -> Generator[Any, None, None]:
    """What the function yields, and then what it returns."""
    given = call()
    if not isinstance(given, Iterator):
        yield given
    elif (returned := (yield from cast(Any, given))) is not None:
        yield returned


def _checked(task: Task, given: Any, designs: Generator[Any, None, None]) -> Offer:
    """A wrong design is refused at the user's own `yield`, so that the traceback has that line."""
    try:
        return read_offer(task.problem, given)
    except InputError as error:
        with suppress(StopIteration):  # The function may catch the error, which still stands.
            designs.throw(error)
        raise


def _with_autograd() -> AbstractContextManager[Any]:
    """The engine turns it off, since its own gradients are written by hand."""
    torch = sys.modules.get("torch")
    return torch.inference_mode(False) if torch else nullcontext()
