"""A study's candidates. Its file holds what was decided, and the store holds what was measured."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from pipeline.store import read_results
from pipeline.store.study_files import damaged, read_record, write_record
from pipeline.tracking.runs import text_of
from pipeline.trials.feasibility import feasible
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED, OK, STOPPED
from pipeline.tuning.spec import TRIALS_KEY, StudySpec
from sqngd_engine import InputError

Rows = Mapping[str, Mapping[str, Any]]

RUNNING, FINISHED, REFUSED, OVER_LIMIT = "running", "finished", "refused", "over the SNR limit"
INFEASIBLE = "misses a constraint"
SNR_TOLERANCE_DB = 0.01 + 1e-9
_COLUMNS = (
    *("study", "method", "revision", "seed", "status", "wpsl_db", "iterations", "seconds"),
    *("snrl_db", "snrl_achieved_db", "feasible"),
)


@dataclass
class StudyCandidate:
    """Number 0 is the defaults. `stopped_at` is the rung at which it was dropped, if it was."""

    number: int
    values: dict[str, Any]
    trials: list[Trial]
    stopped_at: float | None = None

    @classmethod
    def of(cls, spec: StudySpec, number: int, values: dict[str, Any]) -> "StudyCandidate":
        try:
            return cls(number, values, spec.trials(values))
        except InputError:  # Each value is allowed, but not together with the others.
            return cls(number, values, [])

    def state(self, rows: Rows) -> str:
        if self.stopped_at or not self.trials:
            return STOPPED if self.stopped_at else REFUSED
        stored = [rows[trial.id] for trial in self.trials if trial.id in rows]
        if any(row["status"] == FAILED for row in stored):
            return FAILED
        if invalid := [row for row in stored if row["status"] == OK and not is_valid(row)]:
            return OVER_LIMIT if invalid[0]["feasible"] else INFEASIBLE
        return FINISHED if len(self.levels(rows)) == len(self.trials) else RUNNING

    def levels(self, rows: Rows) -> list[float]:
        """The WPSL of its trials, up to the first that has no valid design yet."""
        levels = []
        for trial in self.trials:
            if trial.id not in rows or not is_valid(rows[trial.id]):
                break
            levels.append(float(rows[trial.id]["wpsl_db"]))
        return levels

    def mean_of_first(self, count: int, rows: Rows) -> float | None:
        levels = self.levels(rows)
        return fmean(levels[:count]) if 0 < count <= len(levels) else None

    def objective(self, rows: Rows) -> float | None:
        return fmean(self.levels(rows)) if self.state(rows) == FINISHED else None

    def spent(self, rows: Rows, column: str) -> float:
        amounts = [rows[trial.id].get(column) for trial in self.trials if trial.id in rows]
        return float(sum(amount for amount in amounts if amount and not math.isnan(amount)))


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


def as_read(row: dict[str, Any]) -> dict[str, Any]:
    """A row that comes from the runner, with the column that reading the store would add."""
    return row | {"feasible": row["status"] == OK and bool(feasible(pd.DataFrame([row]))[0])}


def load_study(path: Path, spec: StudySpec) -> tuple[StudySpec, list[StudyCandidate]]:
    """The spec, with its trials in the order that the study began with, and the candidates."""
    record = read_record(path)
    if record is None:
        return spec, []
    try:
        place = {name: at for at, name in enumerate(record["definition"][TRIALS_KEY])}
        trials = sorted(spec.default_trials, key=lambda trial: place.get(trial.id, -1))
        spec = replace(spec, default_trials=trials)
        now = json.loads(json.dumps(spec.definition()))
        changed = [key for key in now if now[key] != record["definition"][key]]
        candidates = []
        for number, kept in enumerate([] if changed else record["candidates"]):
            candidate = StudyCandidate.of(spec, number, dict(kept["values"]))
            if record["format"] >= 3:
                candidate.stopped_at = kept["stopped_at"] and float(kept["stopped_at"])
            elif kept["stopped"]:  # The file then held the level at each rung.
                candidate.stopped_at = float(max(dict(kept["levels"])))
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
    return spec, candidates


def save_candidates(path: Path, spec: StudySpec, candidates: list[StudyCandidate]) -> None:
    kept = [{"values": one.values, "stopped_at": one.stopped_at} for one in candidates]
    write_record(path, {"name": spec.name, "definition": spec.definition(), "candidates": kept})
