"""Finding a trial's design in results folders."""

from pathlib import Path

import pandas as pd

from pipeline.query.selection import Folders, best_of_each, distinct_trials, folder_paths
from pipeline.store import design_path, match_trial, trials_that_count
from pipeline.trials.schema import FAILED, OK, PROBLEM_COLUMNS
from sqngd_engine import Design, InputError
from sqngd_engine.interface.advice import advising, note

MOST_LISTED = 12


@advising
def load_design(folders: Folders, trial_id: str | None = None) -> Design:
    """The design of a trial, from the first folder that has it. The start of an id is enough.

    Without an id it is the best design, if the folders hold one problem.
    """
    return Design.load(design_file(folder_paths(folders), trial_id, "trial_id"))


def design_file(folders: list[Path], trial_id: str | None, key: str) -> Path:
    """`key` is the caller's name for the id."""
    trials = distinct_trials(folders)
    if trial_id is None:
        found = _best(trials, " ".join(map(str, folders)), key)
    else:
        found = match_trial(trials["trial_id"].tolist(), str(trial_id), key)
    trial = trials[trials["trial_id"] == found].iloc[0]
    if trial["status"] == FAILED:
        raise InputError(f"{trial_id} failed, so it has no design ({trial['error']})", key)
    return design_path(trial["folder"], found)


def _best(trials: pd.DataFrame, place: str, key: str) -> str:
    from pipeline.aggregate.matched import lend_matched

    counting = trials_that_count(trials)
    done = counting[counting["status"] == OK]
    if done.empty:
        raise InputError(
            f"{place} holds no finished trial that counts; `sqngd status {place}` says why"
        )
    # A matched method is stored at 0 dB, but was run for the problem that the others solved.
    best = best_of_each(lend_matched(done))
    if len(best) == 1:
        row = best.iloc[0]
        note(f"The best of {len(done)} trial(s) is {row.trial_id} ({row.method})")
        return str(row.trial_id)
    varied = [column for column in PROBLEM_COLUMNS if best[column].nunique(dropna=False) > 1]
    shown = best[["trial_id", *varied, "method", "wpsl_db"]].head(MOST_LISTED).round({"wpsl_db": 2})
    more = f"\n`sqngd query {place} --best` lists them all" if len(best) > MOST_LISTED else ""
    raise InputError(
        f"{place} holds {len(best)} problems; name a trial with {key}. The best of each:\n"
        f"{shown.to_string(index=False, na_rep='-')}{more}"
    )
