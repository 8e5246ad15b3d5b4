"""The runs that go when their trials are dropped. Other folders may share the experiment."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from pipeline.store import layout, read_results
from pipeline.tracking.runs import SUMMARY_KEY, StoredRun
from pipeline.tracking.trial_runs import finish_times, success_time, trial_keys
from sqngd_engine import InputError


def read_dropped(folder: Path, results: pd.DataFrame) -> pd.DataFrame:
    """The rows that were dropped from the folder, of trials that it has not got back."""
    frames = []
    for kept in sorted(folder.glob(f"{layout.DROPPED_FOLDER}/*")):
        with suppress(InputError, OSError):  # They are the user's, to delete or to move.
            frames.append(read_results(kept))
    rows = pd.concat([frame for frame in frames if len(frame)] or [results], ignore_index=True)
    return rows[~rows["trial_id"].astype(object).isin(results["trial_id"].astype(object))]


def dropped_keys(
    known: Mapping[str, StoredRun], results: pd.DataFrame, dropped: pd.DataFrame
) -> list[str]:
    """The trials come last: while one is left, the next sync knows that work remains."""
    live = {key: run for key, run in known.items() if not run.deleted}
    ends = zip(trial_keys(dropped), finish_times(dropped), strict=True)
    # A success at another time is another folder's run of the same trial.
    trials = {
        key for key, end in ends if key in live and success_time(live[key].stamp) in (None, end)
    }
    if not trials:
        return []
    studies = set(dropped["study"].dropna()) - set(results["study"].dropna())
    others = {f"study:{name}" for name in studies}
    if results.empty:
        others |= {key for key in live if key.startswith((SUMMARY_KEY, "gain:"))}
    held = {key for key in live if key.startswith("trial:")}
    if held - trials - set(trial_keys(results)):
        others |= _aggregate_keys(results, dropped) - _aggregate_keys(results)
    elif results.empty:  # Otherwise the writing of the summary sees to them.
        others |= {key for key in live if key.startswith("aggregate:")}
    return [*sorted(others & live.keys()), *sorted(trials)]


def _aggregate_keys(*frames: pd.DataFrame) -> set[str]:
    from pipeline.aggregate import summarise
    from pipeline.tracking.summary_runs import aggregated_runs

    if not (filled := [frame for frame in frames if len(frame)]):
        return set()
    # Without its folder's plan, a dropped row cannot say whether it counted.
    rows = pd.concat(filled, ignore_index=True).drop_duplicates("trial_id")
    rows = rows.drop(columns="left_out") if frames[1:] else rows
    return {run.key for run in aggregated_runs(summarise(rows), 0)}
