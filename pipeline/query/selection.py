"""The Python API of queries."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from pipeline.query.columns import column_named, with_options
from pipeline.query.where import rows_where
from pipeline.store import count_missing, read_histories, read_results, trials_that_count
from pipeline.store.sources import with_revisions
from pipeline.terminal.counts import counted
from pipeline.trials.feasibility import best_first
from pipeline.trials.schema import FAILED, FIGURE_COLUMNS, INVALID, OK, PROBLEM_COLUMNS, STOPPED
from sqngd_engine import InputError
from sqngd_engine.disk.files import as_path
from sqngd_engine.interface.advice import advising, note
from sqngd_engine.interface.values import of_type, whole_number

Folders = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Names = str | Sequence[str]

_MEDIAN_COLUMNS = (
    *(*PROBLEM_COLUMNS, "method", "variant", "options", "time_limit", "revision", "sweep"),
    *("source_hash", "count", "failed", "feasible", *FIGURE_COLUMNS, "wpsl_spread_db"),
    *("wpsl_min_db", "wpsl_max_db", "seconds", "baseline", "gain_db", "speedup_finish"),
    *("speedup_finish_bound", "speedup_to_level", "hardware", "timed_on", "baseline_hardware"),
    *("best_trial_id", "gain_low_db", "gain_high_db", "verdict", "more_seeds"),
    *("speedup_finish_low", "speedup_finish_high", "speedup_to_level_low", "speedup_to_level_high"),
)
_SORT_KEY = re.compile(r"(?P<sign>[-+]?)\s*(?P<name>.*?)(?:\s+(?P<way>asc|desc))?", re.I | re.S)


@advising
def query_results(
    folders: Folders,
    where: str | None = None,
    *,
    best: bool = False,
    medians: bool = False,
    sort: Names | None = None,
    limit: int | None = None,
    columns: Names | None = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """The trials of one or more results folders. A trial that several hold is listed once.

    The column `left_out` is null, or says why `best`, `medians` and `summarise` skip the trial.

    Args:
        where: A condition such as "N >= 512 and method == 'sqngd'". It is parsed, never run.
        best: Of the rows that meet it, keep each problem's finished one with the lowest WPSL.
        medians: Give one row for each problem, method and options, pooled over seeds.
        sort: Columns, with a leading "-" for descending. By default by problem, then by WPSL.
        limit: Keep the first so many rows.
        columns: Keep these columns.
        baseline: With `medians`, the method or label that gains refer to; by default `mmcd`.
    """
    of_type("where", where, str | None, 'a condition as text, like "N >= 512"')
    paths = folder_paths(folders)
    if baseline is not None and not medians:
        raise InputError("only medians have gains; add --medians", "baseline")
    trials = distinct_trials(paths)
    frame = with_options(_medians(paths, trials, baseline) if medians else trials)
    order = _order(frame, sort)
    kept = [column_named(frame, name, "columns") for name in _names(columns, "columns")]
    if where is not None and where.strip():
        frame = frame[rows_where(frame, where)]
    if best:
        frame = frame if medians else trials_that_count(frame)
        frame = best_of_each(frame[frame["count"] > 0 if medians else frame["status"] == OK])
    else:
        frame = _ranked(frame)
    if order:
        frame = frame.sort_values(
            list(order), ascending=list(order.values()), kind="stable", key=_sortable
        )
    if limit is not None:
        frame = frame.head(whole_number("limit", limit, 0, 2**62))
    if medians and len(baselines := frame.loc[frame["verdict"].notna(), "baseline"].unique()) > 1:
        note(f"The gains refer to {len(baselines)} different baselines; see the column baseline.")
    if missing := sum(count_missing(paths, trials).values()):
        total = len(trials_that_count(trials)) + missing
        note(f"Incomplete: no result yet for {missing:,} of {counted(total, 'trial')}.")
    return frame[list(dict.fromkeys(kept)) or frame.columns].reset_index(drop=True)


def best_of_each(finished: pd.DataFrame) -> pd.DataFrame:
    """Each problem's row with the lowest WPSL, of the feasible ones if there are any."""
    return _ranked(finished).drop_duplicates(list(PROBLEM_COLUMNS))


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    valid = rows["status"] != INVALID if "status" in rows else rows["count"] > 0
    ranked = rows.assign(wpsl_db=rows["wpsl_db"].where(valid), feasible=rows["feasible"] & valid)
    ranked = best_first(ranked, "method", "variant")
    return rows.loc[ranked.sort_values(list(PROBLEM_COLUMNS), kind="stable").index]


def folder_paths(folders: Folders) -> list[Path]:
    if isinstance(folders, str) or not isinstance(folders, Iterable):
        folders = [folders]
    given = list(folders)
    if not given:
        raise InputError("give at least one results folder", "folders")
    return [as_path(folder, "folders") for folder in given]


def distinct_trials(paths: list[Path]) -> pd.DataFrame:
    """Where folders disagree about a trial, take the one that got further, then one that counts."""
    frames = [read_results(path).assign(folder=str(path)) for path in paths]
    trials = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    progress = trials["status"].map({OK: 0, STOPPED: 1, FAILED: 2, INVALID: 3})
    rank = 2 * progress.astype(float) + trials["left_out"].notna()
    trials = with_revisions(trials)  # anew, since each folder has counted by itself
    return trials.loc[rank.sort_values(kind="stable").index].drop_duplicates("trial_id")


def _medians(paths: list[Path], trials: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    from pipeline.aggregate import summarise

    histories = [
        read_histories(path, trials.loc[trials["folder"] == str(path), "trial_id"])
        for path in dict.fromkeys(paths)
    ]
    curves = pd.concat(histories, ignore_index=True)
    summary = summarise(trials.reset_index(drop=True), curves, baseline)
    return summary[list(_MEDIAN_COLUMNS)]


def _names(names: Names | None, key: str) -> list[str]:
    if names is None:
        return []
    texts = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for text in texts:
        of_type(key, text, str, "the names of columns")
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def _order(frame: pd.DataFrame, sort: Names | None) -> dict[str, bool]:
    """Each column to sort by, and whether it ascends."""
    keys = filter(None, map(_SORT_KEY.fullmatch, _names(sort, "sort")))
    return {
        column_named(frame, key["name"], "sort"): not (
            key["sign"] == "-" or (key["way"] or "").lower() == "desc"
        )
        for key in keys
    }


def _sortable(column: pd.Series) -> pd.Series:
    """An option can be a number for one method and a text for another."""
    return column.astype("string") if column.dtype == object else column
