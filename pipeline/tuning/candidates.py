"""A study's candidates. Its file holds what was decided, and the store holds what was measured."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

from pipeline.store import read_results
from pipeline.store.study_files import damaged, read_record, write_record
from pipeline.tracking.runs import text_of
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED, OK, STOPPED
from pipeline.tuning.spec import StudySpec
from sqngd_engine import InputError

Rows = Mapping[str, Mapping[str, Any]]

RUNNING, FINISHED, REFUSED, OVER_LIMIT = "running", "finished", "refused", "over the SNR limit"
SNR_TOLERANCE_DB = 0.01 + 1e-9
_COLUMNS = (
    *("study", "seed", "status", "wpsl_db", "iterations", "seconds"),
    *("snrl_db", "snrl_achieved_db", "feasible"),
)


@dataclass
class StudyCandidate:
    """`levels` holds its mean WPSL at each rung that it reached. Number 0 is the defaults."""

    number: int
    values: dict[str, Any]
    trials: list[Trial]
    levels: dict[float, float] = field(default_factory=dict)
    stopped: bool = False

    @classmethod
    def of(cls, spec: StudySpec, number: int, values: dict[str, Any]) -> "StudyCandidate":
        try:
            return cls(number, values, spec.trials(values))
        except InputError:  # Each value is allowed, but not together with the others.
            return cls(number, values, [])

    def state(self, rows: Rows) -> str:
        if self.stopped or not self.trials:
            return STOPPED if self.stopped else REFUSED
        stored = [rows[trial.id] for trial in self.trials if trial.id in rows]
        if any(row["status"] == FAILED for row in stored):
            return FAILED
        if any(row["status"] == OK and not is_valid(row) for row in stored):
            return OVER_LIMIT
        return FINISHED if len(self.finished_levels(rows)) == len(self.trials) else RUNNING

    def finished_levels(self, rows: Rows) -> list[float]:
        """The WPSL of its trials, up to the first that has not finished."""
        levels = []
        for trial in self.trials:
            if trial.id not in rows or rows[trial.id]["status"] != OK:
                break
            levels.append(float(rows[trial.id]["wpsl_db"]))
        return levels

    def objective(self, rows: Rows) -> float | None:
        return fmean(self.finished_levels(rows)) if self.state(rows) == FINISHED else None

    def spent(self, rows: Rows, column: str) -> float:
        amounts = [rows[trial.id].get(column) for trial in self.trials if trial.id in rows]
        return float(sum(amount for amount in amounts if amount and not math.isnan(amount)))

    def sort_key(self, rows: Rows) -> tuple[float, float]:
        """Sorts the finished first, by objective; then the stopped, by how far and how low."""
        if (objective := self.objective(rows)) is not None:
            return -math.inf, objective
        if self.stopped:
            return -max(self.levels), self.levels[max(self.levels)]
        return 0.0, 0.0


def is_valid(row: Mapping[str, Any]) -> bool:
    """A finished design that keeps to its problem's SNR loss and constraints."""
    if row["status"] != OK or not row["feasible"]:
        return False
    return bool(row["snrl_achieved_db"] <= row["snrl_db"] + SNR_TOLERANCE_DB)


def valid_levels(trials: Iterable[Trial], rows: Rows) -> list[float]:
    stored = (rows[trial.id] for trial in trials if trial.id in rows)
    return [float(row["wpsl_db"]) for row in stored if is_valid(row)]


def describe_values(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={text_of(value)}" for name, value in values.items())


def read_rows(folder: Path) -> dict[str, dict[str, Any]]:
    """What a study needs of each stored trial, by its id."""
    return read_results(folder).set_index("trial_id")[list(_COLUMNS)].to_dict("index")


def load_candidates(path: Path, spec: StudySpec) -> list[StudyCandidate]:
    record = read_record(path)
    if record is None:
        return []
    try:
        now = json.loads(json.dumps(spec.definition()))
        changed = [key for key in now if now[key] != record["definition"][key]]
        candidates = []
        for number, kept in enumerate([] if changed else record["candidates"]):
            candidate = StudyCandidate.of(spec, number, dict(kept["values"]))
            candidate.levels, candidate.stopped = dict(kept["levels"]), bool(kept["stopped"])
            candidates.append(candidate)
    except (KeyError, TypeError, ValueError):
        raise damaged(path) from None
    if changed:
        raise InputError(
            f"the study {spec.name!r} in this folder began with another {changed[0]}"
            f"{' (or version of the method)' if 'grid' in changed[0] else ''}, so old and new "
            "candidates could not be compared; change that back, or give this study a new name, "
            "as with --set name=another",
            "name",
        )
    return candidates


def save_candidates(path: Path, spec: StudySpec, candidates: list[StudyCandidate]) -> None:
    kept = [
        {"values": one.values, "levels": sorted(one.levels.items()), "stopped": one.stopped}
        for one in candidates
    ]
    write_record(path, {"name": spec.name, "definition": spec.definition(), "candidates": kept})
