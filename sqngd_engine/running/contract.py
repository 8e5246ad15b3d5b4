"""What a method declares, what it is given, and what it yields to the shared loop."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.problem import Problem
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.result import StopReason
from sqngd_engine.running.source import Source
from sqngd_engine.scoring.constraints import Rank


class Options(BaseModel):
    """A method's settings. Changing a default changes results, so it needs a new revision."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def takes_text(cls, name: str) -> bool:
        """Whether that option's value is text even if it reads like a number, a switch or none."""
        return False

    @classmethod
    def from_text(cls, name: str, text: str) -> Any:
        """What the text stands for as a value of that option, such as a number for "1e-5"."""
        word = text.strip().lower()
        if word in ("none", "null"):
            return None
        try:
            number = float(word)
        except ValueError:
            return word
        return int(number) if number.is_integer() else number

    def automatic_values(self, problem: Problem) -> dict[str, Any]:
        """The value on `problem` of each option that is set to "auto"."""
        return {}


@dataclass(frozen=True)
class Task:
    """`start` holds the user's phase indices, if any; with `keep_codes` they must not change."""

    problem: Problem
    seed: int
    device: str
    clock: Clock
    start: Array | None = None
    keep_codes: bool = False


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design on offer, as arrays or tensors that the method will not change afterwards.

    `filters` of None stands for the matched filters. `level` is the method's own estimate of the
    peak sidelobe. It only ranks the candidates of one run, and is never reported. With a level of
    None the candidate is unranked: it gives way to any later one, and displaces no ranked one.
    `source` says where the codes came from, if there are several ways, for the design's origin.
    `violation` is how far it misses the constraints, which counts before the level.
    """

    codes: Any
    filters: Any
    level: float | None
    source: str | None = None
    violation: float = 0.0

    def beats(self, earlier: "Candidate | None", factor: float = 1.0) -> bool:
        """Whether this replaces `earlier`: if both are ranked, by a margin of `factor`."""
        if earlier is None or earlier.level is None:
            return self is not earlier
        bar = Rank(earlier.violation, earlier.level).scaled(factor)
        return self.level is not None and (self.violation, self.level) < bar


@dataclass(frozen=True, eq=False)
class Ranked(Candidate):
    """A candidate that is known to have a level."""

    level: float

    @property
    def rank(self) -> Rank:
        return Rank(self.violation, self.level)


@dataclass(frozen=True)
class Step:
    """`iteration` iterations are done, which is `fraction` of the run.

    remeasured: the candidate's level was measured more exactly than earlier ones, so it becomes
        the best without a comparison.
    plotted: the history should get a point here.
    last_level: the level of the last iterate, on the step that ends a method's own iterations.
        Any later steps are its polish.
    """

    iteration: int
    fraction: float
    candidate: Candidate | None = None
    remeasured: bool = False
    plotted: bool = False
    last_level: float | None = None


Steps = Generator[Step, None, StopReason | None]
Work = Generator[Step, None, None]  # steps that end with no reason of their own


@dataclass(frozen=True)
class Method:
    """`solve(task, options)` does its imports and returns a generator of steps.

    The clock runs from the first `next`. The generator should offer a candidate early, and yield
    often, since the loop can stop it only then.
    """

    name: str
    summary: str
    solve: Callable[[Task, Any], Steps]
    options: type[Options] = Options
    revision: int = 1
    prefers_gpu: bool = False
    designs_filters: bool = True
    takes_codes: bool = False
    check: Callable[[Problem, Any], None] = lambda problem, options: None
    cost: Callable[[Problem, Any], float] = lambda problem, options: 0.01
    # With `prefers_gpu`: the rough memory on a card, or None for a problem too small to gain there.
    gpu_bytes: Callable[..., float | None] = lambda problem, options: 0.0
    source: Source | None = None  # of a user's method, which needs no `revision` then
    # Options for a run of a few steps, with which a card loads its kernels ahead of the clock.
    warm_up: Mapping[str, Any] | None = None

    def gpu_need(self, problem: Problem, options: Options) -> float | None:
        """The bytes on a card, or None for no GPU. A plug-in's `gpu_bytes` may take no options."""
        if not self.prefers_gpu:
            return None
        return self.gpu_bytes(*(problem, options)[: len(signature(self.gpu_bytes).parameters)])

    def adapt(self, problem: Problem) -> Problem:
        """The problem that this method really solves."""
        if self.designs_filters:
            return problem
        return problem.replace(snrl_db=0, filter_length=problem.N)

    def resolve(self, given: Mapping[str, Any]) -> Options:
        """The given options, in any letter case, with the defaults filled in."""
        fields = self.options.model_fields
        names = {name.lower(): name for name in fields}
        typed = {str(key).strip().lower(): value for key, value in given.items()}
        values = {names.get(key, key): value for key, value in typed.items()}
        for key, value in values.items():
            if key not in fields:
                hint = choices_hint(key, fields)
                raise InputError(f"{self.name} has no such option; {hint}", key)
            may_switch = isinstance(fields[key].default, bool)
            if isinstance(value, bool) and not (
                may_switch or bool in get_args(fields[key].annotation)
            ):
                raise InputError(f"{str(value).lower()} does not fit; this is no switch", key)
        texts = {key: value for key, value in values.items() if isinstance(value, str)}
        read = {key: self.options.from_text(key, text) for key, text in texts.items()}
        try:
            return self.options(**values | read)
        except ValidationError as error:
            fault = error.errors()[0]
            key = str(fault["loc"][0]) if fault["loc"] else "options"
            rule = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            raise InputError(f"{values.get(key, values)!r} does not fit; {rule}", key) from None
