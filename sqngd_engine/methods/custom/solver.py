"""Running a user's function as a method: its designs are checked and ranked off its clock."""

import inspect
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from types import CodeType, FrameType
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.methods.custom.blame import blaming, fault_at, is_users
from sqngd_engine.methods.custom.offers import read_offer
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
        if last is not None and _are_equal(last, offer):
            return Step(count, fraction)
        x = emitted(problem, offer[0])
        key = rank_key(problem, x, feasible_taps(problem, x, offer[1]))
        if self._best is not None and not key < self._best:
            return Step(count, fraction)
        self._best = key
        candidate = Candidate(*offer, 10 ** (key[1] / 20))
        return Step(count, fraction, candidate, remeasured=True, plotted=True)


def _are_equal(*offers: tuple[Any, Any]) -> bool:
    return all(map(np.array_equal, *offers))


def _fraction(clock: Clock) -> float:
    """Only a time limit says how far a function has come."""
    return min(clock.seconds / clock.limit, ALMOST_DONE) if clock.limit else 0.0


def _steps(task: Task, call: Callable[[], Any], code: CodeType) -> Steps:
    ranking, count = _Ranking(task), 0
    passed_over: Offer | None = None
    with _with_autograd(), closing(_offers(call, code)) as offers:
        for count, (given, file, line) in enumerate(offers, 1):
            ranks = ranking.has_time
            with ranking.off_the_clock() if ranks else nullcontext(), blaming(file, line):
                offer = read_offer(task.problem, given)
                step, passed_over = (ranking.step(count, offer), None) if ranks else (None, offer)
            if step:
                yield step
        if passed_over:
            with ranking.off_the_clock():
                step = ranking.step(count, passed_over)
            yield step
    if not count:
        raise fault_at("it ended without a design", code.co_filename, code.co_firstlineno)
    return None


def _offers(call: Callable[[], Any], code: CodeType) -> Generator[tuple[Any, str, int], None, None]:
    """Each design, with the file and line of its `return` or `yield`."""
    file = code.co_filename
    with blaming(file, code.co_firstlineno):
        with _catching_frame(code) as frames:
            given = call()
        frame = getattr(given, "gi_frame", None) or next(iter(frames), None)

        def place() -> tuple[str, int]:
            found, inner = frame, given
            while inner := getattr(inner, "gi_yieldfrom", None):
                if getattr(inner, "gi_frame", None) and is_users(inner.gi_frame, file):
                    found = inner.gi_frame
            if found is None:
                return file, code.co_firstlineno
            return found.f_code.co_filename, found.f_lineno

        if not isinstance(given, Iterator):
            yield given, *place()
            return
        with closing(given) if isinstance(given, Generator) else nullcontext():
            while True:
                try:
                    design = next(given)
                except StopIteration as end:
                    if end.value is not None:
                        yield end.value, *place()
                    return
                yield design, *place()


@contextmanager
def _catching_frame(code: CodeType) -> Iterator[list[FrameType]]:
    """A frame remembers the line that it returned from. The hook leaves as the call begins."""
    frames: list[FrameType] = []

    def hook(frame: FrameType, *_: object) -> None:
        if frame.f_code is code:
            frames.append(frame)
            sys.setprofile(None)

    if sys.getprofile() is None:
        sys.setprofile(hook)
    try:
        yield frames
    finally:
        if sys.getprofile() is hook:
            sys.setprofile(None)


def _with_autograd() -> AbstractContextManager[Any]:
    """The engine turns it off, since its own gradients are written by hand."""
    torch = sys.modules.get("torch")
    return torch.inference_mode(False) if torch else nullcontext()
