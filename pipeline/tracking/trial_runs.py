"""One MLflow run for each stored trial."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from pipeline.store import design_path, read_histories
from pipeline.tracking.naming import Row, axes_of, name_of, params_of, plain_markdown
from pipeline.tracking.runs import (
    DESCRIPTION_TAG,
    DESIGN_FILE,
    LAYOUT,
    Point,
    Run,
    StoredRun,
    points_of,
    texts_of,
)
from pipeline.trials.schema import (
    FAILED,
    FIGURE_COLUMNS,
    INVALID,
    OK,
    STOPPED,
    is_missing,
)

Curve = list[tuple[int, float, float]]

_RUN_STATUS = {OK: "FINISHED", FAILED: "FAILED", STOPPED: "KILLED", INVALID: "FAILED"}
_RESULTS = (
    *(*FIGURE_COLUMNS, "feasible", "seconds", "iterations"),
    *("before_polish_db", "last_above_best_db"),
)
_TAGS = (
    *("trial_id", "status", "left_out", "sweep", "study", "error", "stop_reason", "bound"),
    *("device", "hardware", "host", "versions"),
)
_TRIALS_IN_MEMORY = 5000


def trial_keys(results: pd.DataFrame) -> list[str]:
    return [f"trial:{trial_id}" for trial_id in results["trial_id"].tolist()]


def finish_times(results: pd.DataFrame) -> list[int]:
    return results["finished_at"].dt.as_unit("ms").astype("int64").clip(lower=0).tolist()


def trial_stamps(results: pd.DataFrame) -> list[str]:
    """Even a finished trial runs again if its row is deleted, so each stamp holds the time."""
    statuses, reasons = results["status"].tolist(), results["left_out"].fillna("").tolist()
    return [
        f"{LAYOUT}-{status}-{end}{reason and '-'}{reason}"
        for status, end, reason in zip(statuses, finish_times(results), reasons, strict=True)
    ]


def is_same_run(stamp: str, other: str) -> bool:
    """Whether two stamps have one status and time, so that their trial ran only once."""
    return stamp.split("-")[1:3] == other.split("-")[1:3]


def is_later_success(stamp: str, than: str) -> bool:
    """Whether both stamps are of finished trials, and the first one finished later."""
    first, second = success_time(stamp), success_time(than)
    return first is not None and second is not None and first > second


def success_time(stamp: str) -> int | None:
    """When the trial with this stamp finished, if it succeeded."""
    found = re.match(rf"\d+-{OK}-(\d+)", stamp)
    return int(found[1]) if found else None


def trial_runs(
    folder: Path, results: pd.DataFrame, known: Mapping[str, StoredRun]
) -> Iterator[Run]:
    """`known` gives the runs of the studies that trials belong to."""
    for first in range(0, len(results), _TRIALS_IN_MEMORY):
        part = results.iloc[first : first + _TRIALS_IN_MEMORY]
        curves = _curves(folder, part["trial_id"].tolist())
        rows = part.to_dict("records")
        for row, key, stamp, end in zip(
            rows, trial_keys(part), trial_stamps(part), finish_times(part), strict=True
        ):
            tags = {"kind": "trial"} | texts_of({name: row[name] for name in _TAGS})
            if parent := known.get(f"study:{row['study']}"):
                tags["mlflow.parentRunId"] = parent.run_id
            failed = row["status"] == FAILED
            start = end if is_missing(row["seconds"]) else max(0, end - int(row["seconds"] * 1000))
            yield Run(
                key=key,
                stamp=stamp,
                name=f"{name_of(row)} seed {row['seed']}",
                status=_RUN_STATUS.get(row["status"], "FAILED"),
                start=start,
                end=end,
                params=params_of(row) | {"seed": str(row["seed"])},
                points=_points(row, curves.get(row["trial_id"], []), start, end),
                tags=tags | {DESCRIPTION_TAG: _description(row)},
                artifacts={} if failed else {DESIGN_FILE: design_path(folder, row["trial_id"])},
            )


def _curves(folder: Path, trial_ids: list[str]) -> dict[str, Curve]:
    """Where the level stands still only the ends of that stretch are kept, which loses nothing."""
    histories = read_histories(folder, trial_ids)
    trial, level = histories["trial_id"], histories["wpsl_db"]
    flat = (trial == trial.shift(1)) & (trial == trial.shift(-1))
    flat &= (level == level.shift(1)) & (level == level.shift(-1))
    kept = histories[~flat & (level.abs() < float("inf"))]
    curves: dict[str, Curve] = {}
    columns = (kept[name].tolist() for name in ("trial_id", "iteration", "seconds", "wpsl_db"))
    for trial_id, iteration, seconds, wpsl_db in zip(*columns, strict=True):
        curves.setdefault(trial_id, []).append((iteration, seconds, wpsl_db))
    return curves


def _points(row: Row, curve: Curve, start: int, end: int) -> list[Point]:
    """A run's page lists the metrics in this order, so the results come first."""
    results = {name: row[name] for name in _RESULTS if row["status"] != INVALID}
    values = results | {"seed": row["seed"]} | axes_of(row) | results
    if row["status"] in (FAILED, INVALID) or not curve:
        return points_of(values, end)
    del values["wpsl_db"]
    return [*_staircase(curve, start), *points_of(values, end)]


def _staircase(curve: Curve, start: int) -> list[Point]:
    """MLflow joins points by straight lines, so the old level is repeated just before each drop.

    The step is the iteration and the timestamp the method's own clock, so that MLflow can draw the
    curve against either. It filters on the point of the last step that has the latest timestamp.
    """
    levels: dict[tuple[int, int], float] = {}
    for iteration, seconds, level in curve:
        now = start + int(seconds * 1000)
        if levels:
            (step, then), old = next(reversed(levels.items()))
            if old != level:
                before = (iteration, now - 1) if now > then else (max(iteration - 1, step), now)
                levels[before] = old
        levels[iteration, now] = level
    return [Point("wpsl_db", level, now, step) for (step, now), level in levels.items()]


def _description(row: Row) -> str:
    if row["status"] == FAILED:
        return f"Failed: {plain_markdown(str(row['error'])[:500])}"
    if row["status"] == INVALID:
        return f"Invalid: {plain_markdown(str(row['error']))}."
    if row["status"] == STOPPED:
        return f"Stopped early by tuning, at WPSL {row['wpsl_db']:.2f} dB."
    built = "" if is_missing(row["as_built_db"]) else f" As built, {row['as_built_db']:.2f} dB."
    return f"WPSL {row['wpsl_db']:.2f} dB in {row['seconds']:.3g} s.{built}"
