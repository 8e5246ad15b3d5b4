"""A trial: one method on one problem with one seed, named by a hash of what decides its result."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pipeline.trials.schema import OPTION_COLUMNS, RESULTS
from sqngd_engine.methods import MethodLike, get_method, method_from
from sqngd_engine.problem import Problem
from sqngd_engine.problem.description import describe_problem, row_of
from sqngd_engine.running.contract import Method, Options
from sqngd_engine.running.source import Source
from sqngd_engine.scoring.corrections import RAMP_REVISION, SCORING_REVISION, was_misscored

ID_DIGITS = 16
# A trial counts as hung after this long: imports, compilation and scoring lie outside its limit.
GRACE_SECONDS, LEAST_PATIENCE_SECONDS, COST_MARGIN = 600.0, 3600.0, 100.0


@dataclass(frozen=True)
class Resources:
    """Cores and the share of a GPU for one trial. A `gpu` of None leaves that to the runner.

    With `keeps_to_gpus`, the runner chooses the share, but no core stands in while there is a GPU.
    """

    cpu: float = 1.0
    gpu: float | None = None
    keeps_to_gpus: bool = False


@dataclass(frozen=True, eq=False, slots=True)
class Trial:
    """`options` are all resolved; `variant` lists those that differ from the method's defaults.

    automatic: the values that the options set to "auto" take on this problem.
    cost: a rough guess of the seconds on one core, which orders the queue.
    gpu_bytes: the rough memory on a GPU, or None if the trial has no use for one.
    kill_after: seconds after which the trial counts as hung; None to derive them.
    source: the code of a user's method, which travels with the trial.
    """

    id: str
    problem: Problem
    method: str
    revision: int
    options: dict[str, Any]
    variant: str
    seed: int
    time_limit: float | None
    cost: float
    gpu_bytes: float | None
    resources: Resources | None = None
    kill_after: float | None = None
    source: Source | None = None
    study: str | None = None
    automatic: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        problem: Problem,
        method: MethodLike,
        options: Mapping[str, Any],
        seed: int,
        time_limit: float | None = None,
    ) -> Self:
        """Raises InputError if the options are wrong, or the method does not apply."""
        chosen = get_method(method)
        return cls.series(problem, chosen, chosen.resolve(options), [seed], time_limit)[0]

    @classmethod
    def series(
        cls,
        problem: Problem,
        method: Method,
        options: Options,
        seeds: list[int],
        time_limit: float | None,
        **running: Any,
    ) -> list[Self]:
        """One trial for each seed. `running` sets the fields that do not change a result."""
        problem = method.adapt(problem)
        method.check(problem, options)
        changed = options.model_dump(mode="json", exclude_defaults=True)
        identity = {
            "problem": problem.canonical(),
            "method": method.name,
            "revision": method.revision,
            "options": changed,
        }
        if automatic := options.automatic_values(
            problem
        ):  # so that another rule makes another trial
            identity["automatic"] = automatic
        if was_misscored(problem, matched=problem.snrl_db == 0):  # so the old row is not reused
            identity["scoring"] = RAMP_REVISION
        if method.source is not None:
            identity["source"] = method.source.hash
        if time_limit is not None:
            identity["time_limit"] = time_limit = float(time_limit)
        text = json.dumps(_normal(identity), sort_keys=True, separators=(",", ":"))
        cost = max(float(method.cost(problem, options)), 1e-6)
        shared: dict[str, Any] = running | {
            "problem": problem,
            "method": method.name,
            "revision": method.revision,
            "options": options.model_dump(mode="json"),
            "automatic": automatic,
            "variant": ", ".join(f"{key}={_shown(changed[key])}" for key in sorted(changed)),
            "source": method.source,
            "time_limit": time_limit,
            "cost": min(cost, time_limit or cost),
            "gpu_bytes": method.gpu_need(problem, options),
        }
        return [cls(id=_digest(f"{text}{int(seed)}"), seed=int(seed), **shared) for seed in seeds]

    def load_method(self) -> Method:
        return method_from(self.method, self.source)

    @property
    def patience(self) -> float:
        """The seconds that the trial may take, all told, before it counts as hung."""
        if self.kill_after is not None:
            return self.kill_after
        if self.time_limit is not None:
            return 2 * self.time_limit + GRACE_SECONDS
        return max(LEAST_PATIENCE_SECONDS, COST_MARGIN * self.cost)

    def describe(self) -> str:
        method = f"{self.method} ({self.variant})" if self.variant else self.method
        return f"{method} {describe_problem(self.problem)} seed={self.seed}"

    def row(self) -> dict[str, Any]:
        """The columns of the results table that are known before the trial runs."""
        options = self.options | self.automatic
        return (
            {"trial_id": self.id, "study": self.study}
            | row_of(self.problem)
            | {name: _as_column(name, options.get(name)) for name in OPTION_COLUMNS}
            | {
                "method": self.method,
                "seed": self.seed,
                "variant": self.variant,
                "options": json.dumps(options, sort_keys=True),
                "time_limit": self.time_limit,
                "revision": self.revision,
                "source_hash": self.source and self.source.hash,
                "scoring": SCORING_REVISION,
            }
        )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:ID_DIGITS]


def _normal(value: Any) -> Any:
    """The value with 1.0 written as 1, at any depth."""
    if isinstance(value, dict):
        return {key: _normal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_normal(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(_normal(value))


def _as_column(name: str, value: Any) -> float | None:
    """A plug-in may give a common option's name to something that its column cannot hold."""
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) >= 2**53:
        return None
    if RESULTS.field(name).type == "int64":
        return int(value) if float(value).is_integer() else None
    return float(value)
