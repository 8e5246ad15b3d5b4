"""An MLflow run as plain data, and what a store of runs must offer."""

import getpass
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from pipeline.trials.schema import is_missing
from sqngd_engine import InputError

# Part of every stamp. Raising it makes the next sync write every run again.
LAYOUT = 2
SUMMARY_LAYOUT = 3  # the same, for just the runs that stand for many trials
# The tag "<key> <stamp>" says which run this is, and which state of the results it shows.
SYNC_TAG = "sqngd.sync"
# Ends the stamp of a run that sqngd deleted. Unlike one that a user deleted, it may come back.
REMOVED = " removed"
EXPERIMENT_TAG = "sqngd.experiment"
DESCRIPTION_TAG = "mlflow.note.content"
SUMMARY_KEY = "summary"
DESIGN_FILE, FIGURES = "design.npz", "figures"
LONGEST_VALUE = 5000
LONGEST_NAME = 240


class TrackingError(InputError):
    """The MLflow store cannot be written. The results themselves are not affected."""


class DeletedExperimentError(TrackingError):
    def __init__(self, name: str) -> None:
        super().__init__(f"its experiment {name!r} was deleted")


class Point(NamedTuple):
    key: str
    value: float
    timestamp: int
    step: int


@dataclass(frozen=True)
class Run:
    """Times are milliseconds since 1970. A metric's points come in order, the final one last."""

    key: str
    stamp: str
    name: str
    status: str
    start: int
    end: int
    params: Mapping[str, str]
    points: Sequence[Point]
    tags: Mapping[str, str]
    artifacts: Mapping[str, Path | str] = field(default_factory=dict)

    def all_tags(self) -> dict[str, str]:
        tags = {key: value[:LONGEST_VALUE] for key, value in self.tags.items()}
        return tags | {
            "mlflow.runName": self.name[:LONGEST_NAME],
            "mlflow.user": user_name(),
            "mlflow.source.name": "sqngd",
            "mlflow.source.type": "LOCAL",
            SYNC_TAG: f"{self.key} {self.stamp}",
        }


class StoredRun(NamedTuple):
    """A run that a store holds. One that was left half written has an empty stamp."""

    run_id: str
    stamp: str
    deleted: bool = False

    @classmethod
    def read(cls, run_id: str, tag: str, status: str, stage: str) -> tuple[str, "StoredRun"]:
        """The key, which may hold spaces, and the run, from its `SYNC_TAG` and its state."""
        key, deleted = tag.removesuffix(REMOVED).rpartition(" ")[0], stage != "active"
        stamp = tag[len(key) + 1 :] if status != "RUNNING" or deleted else ""
        return key, cls(run_id, stamp, deleted)

    @property
    def deleted_by_user(self) -> bool:
        return self.deleted and not self.stamp.endswith(REMOVED)

    def removed(self) -> "StoredRun":
        return StoredRun(self.run_id, self.stamp.removesuffix(REMOVED) + REMOVED, deleted=True)


class Experiment(Protocol):
    """One experiment in an MLflow store."""

    @cached_property
    def known(self) -> dict[str, StoredRun]:
        """The runs by key. `write` and `remove` keep this same mapping up to date."""
        return self._listed("")

    def stamp_of_summary(self) -> str | None:
        """Quick, however many runs there are."""
        found = self._listed(f"{SUMMARY_KEY} ").get(SUMMARY_KEY)
        return found.stamp if found else None

    def write(self, runs: Iterable[Run]) -> None:
        """Create each run, or restore and update the one that has its key."""

    def remove(self, keys: Iterable[str]) -> None: ...

    def set_tags(self, tags: Mapping[str, str]) -> None: ...

    def _listed(self, prefix: str) -> dict[str, StoredRun]: ...

    def close(self) -> None:
        return None  # MLflow's client shares its connections within the process.


# Tags that a run loses when its results no longer give them. Users' own tags always stay.
PASSING_TAGS = (
    *("error", "study", "left_out", "baseline", "baseline_hardware", "speedup_finish_bound"),
    *("verdict", "label", "mlflow.parentRunId"),
)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:16]


def text_of(value: object) -> str:
    """A param as a user would write it in a spec: 512, 0.5, true."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "none" if value is None else str(value)[:LONGEST_VALUE]


def texts_of(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: text_of(v) for key, v in values.items() if not is_missing(v) and v != ""}


def points_of(values: Mapping[str, Any], timestamp: int) -> list[Point]:
    """The finite numbers among `values`. MLflow would store an infinity as 1.8e308."""
    return [
        Point(key, float(value), timestamp, 0)
        for key, value in values.items()
        if isinstance(value, float | int | Real) and math.isfinite(value)
    ]


@cache
def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user often has no name.
        return "unknown"
