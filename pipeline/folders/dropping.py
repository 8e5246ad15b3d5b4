"""Taking trials out of a results folder. They move to one of their own, which `merge` puts back."""

import hashlib
import json
import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.folders.catching_up import catch_up
from pipeline.folders.contents import FolderContents, among, read_contents
from pipeline.folders.copying import copy_into
from pipeline.folders.preview import describe_trials
from pipeline.query import query_results
from pipeline.store import StoreWriter, design_path, layout, read_planned, read_results
from pipeline.store.journal import sync_folder
from pipeline.store.left_out import final_check_name
from pipeline.store.reading import read_journal
from pipeline.store.study_files import study_folder
from pipeline.terminal.consoles import log_console, output_console, say
from pipeline.terminal.counts import counted
from pipeline.tracking import check_uri
from sqngd_engine.disk.files import as_path, write_text
from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.values import of_type

NOTE_FILE, NOTE_FORMAT = "drop.json", 1


@dataclass(frozen=True)
class Dropped:
    """`trials` are the rows that went, and `kept` is where they are; None if none went."""

    folder: Path
    trials: pd.DataFrame
    kept: Path | None

    def __repr__(self) -> str:
        kept = f", kept in {self.kept}" if self.kept else ""
        return f"<Dropped {counted(len(self.trials), 'trial')} from {self.folder}{kept}>"


@advising
def drop(
    folder: layout.Folder,
    where: str,
    *,
    confirm: Callable[[pd.DataFrame], bool] | None = None,
    mlflow_uri: str | None = None,
    quiet: bool = False,
) -> Dropped:
    """Move the trials that meet a condition into a results folder under `folder`/dropped.

    `merge(dropped.kept, folder)` puts them back. MLflow and the report follow both ways. A study
    goes with its last trial. A sweep that asks for a dropped trial runs it anew.

    Args:
        folder: A results folder.
        where: A condition as `query_results` takes it, such as "method == 'mmcd'".
        confirm: Gets the rows that would go, and says whether they do. Without it, they do.
        mlflow_uri: An MLflow store to bring up to date, beside those that `folder` was synced to.
        quiet: Print nothing.
    """
    path = as_path(folder, "folder")
    of_type("where", where, str | None, "a condition as text, like \"method == 'mmcd'\"")
    if confirm is not None and not callable(confirm):
        raise InputError("give a function of the rows that would go, or leave it out", "confirm")
    if not (where and where.strip()):
        raise InputError("it is empty; say which trials go, like \"method == 'mmcd'\"", "--where")
    read_journal(path)  # The writer would make a results folder of any other.
    check_uri(mlflow_uri)
    printed, log = output_console(quiet), log_console(quiet)
    with StoreWriter(path, "", "a drop") as store:
        earlier = _kept_for(path, where)
        try:
            trials = query_results(path, where)
        except InputError:
            if earlier is None:
                raise
            trials = query_results(path, limit=0)  # An option that it names went with the trials.
        if earlier is not None and (heir := _renumbered(trials, where, earlier, path)):
            trials = trials.head(0)
            say(
                printed,
                "That revision was dropped, and another version has its number now. "
                f"To drop this one too, give the condition source_hash == '{heir}'.",
            )
        if trials.empty:
            say(printed, "No trial matches.")
            if earlier is None:
                return Dropped(store.folder, trials, None)
            kept = earlier  # That drop may have been cut short.
            say(printed, f"Those that did were dropped before, and are kept in {kept}")
        else:
            say(printed, describe_trials(trials, len(store.statuses), path, where))
            if confirm is not None and not confirm(trials):
                say(printed, "Nothing was dropped.")
                return Dropped(store.folder, trials.head(0), None)
            kept = _take_out(store, read_contents(path), set(trials["trial_id"]), where)
            say(printed, f"Dropped {counted(len(trials), 'trial')}, which are kept in {kept}")
        command = shlex.join(["sqngd", "merge", _argument(kept), "--out", _argument(path)])
        say(printed, f"To put them back: {command}")
        _delete_files(store, read_contents(kept))
        for note in _notes(path, trials):
            say(printed, note)
        say(printed, f"Report: {catch_up(store.folder, mlflow_uri, log)}")
    return Dropped(store.folder, trials, None if trials.empty else kept.absolute())


def _take_out(store: StoreWriter, own: FolderContents, trial_ids: set[str], where: str) -> Path:
    going = among(own.results, "trial_id", trial_ids)
    staying = among(own.results, "trial_id", trial_ids, wanted=False)
    ended = set(going["study"].to_pylist()) - set(staying["study"].to_pylist()) - {None}
    part = replace(
        own,
        results=going,
        planned=among(own.planned, "sweep", set(map(final_check_name, ended))),
        studies=[study for study in own.studies if study.name in ended],
    )
    # Named after its rows, so that a second try fills the same folder.
    mark = hashlib.sha256(repr(going.sort_by("trial_id").to_pydict()).encode()).hexdigest()[:8]
    home = own.folder / layout.DROPPED_FOLDER
    kept = next(home.glob(f"*-{mark}"), home / f"{date.today()}-{mark}")
    with StoreWriter(kept, "", "a drop") as keeper:
        copy_into(keeper, [part], link=True)
        write_text(kept / NOTE_FILE, json.dumps({"format": NOTE_FORMAT, "where": where}))
    for place in (kept, home, own.folder):
        sync_folder(place)
    store.replace(layout.RESULTS_FILE, staying)
    return kept


def _delete_files(store: StoreWriter, kept: FolderContents) -> None:
    """Delete what belongs to rows that are in `kept`, and no longer in the store."""
    own = read_contents(store.folder)
    gone = set(kept.results["trial_id"].to_pylist()) - set(own.results["trial_id"].to_pylist())
    for trial_id in gone:
        if design_path(kept.folder, trial_id).exists():
            design_path(own.folder, trial_id).unlink(missing_ok=True)
    if len(histories := among(own.histories, "trial_id", gone, False)) < len(own.histories):
        store.replace(layout.HISTORIES_FILE, histories)
    in_use = set(own.results["study"].to_pylist())
    ended = {study.name: study for study in kept.studies if study.name not in in_use}
    checks = set(map(final_check_name, ended))
    if len(planned := among(own.planned, "sweep", checks, False)) < len(own.planned):
        store.replace(layout.PLANNED_FILE, planned)
    for study in own.studies:
        copy = ended.get(study.name)
        if copy and study.is_same_as(copy) and study.progress <= copy.progress:
            study.remove()


def _kept_for(folder: Path, where: str) -> Path | None:
    """Where the latest drop with this condition put its trials."""
    notes = folder.glob(f"{layout.DROPPED_FOLDER}/*/{NOTE_FILE}")
    for note in sorted(notes, key=lambda path: path.stat().st_mtime_ns, reverse=True):
        with suppress(OSError, ValueError):
            if json.loads(note.read_text("utf-8")) == {"format": NOTE_FORMAT, "where": where}:
                return note.parent
    return None


def _renumbered(trials: pd.DataFrame, where: str, kept: Path, folder: Path) -> str | None:
    """The hash of a version that meets `where` only since the drop into `kept` renumbered it."""
    if not re.search(r"\brevision\b", where, re.IGNORECASE):
        return None
    rows = read_results(kept)
    gone = rows[~rows["source_hash"].isin(read_results(folder)["source_hash"])]
    heirs = trials.loc[trials["method"].isin(gone["method"]), "source_hash"].dropna()
    heirs = heirs[~heirs.isin(rows["source_hash"])]
    return str(heirs.iloc[0]) if len(heirs) else None


def _notes(folder: Path, trials: pd.DataFrame) -> list[str]:
    """What would bring the dropped trials about again."""
    planned = read_planned(folder)
    asked = planned[planned["trial_id"].astype(object).isin(trials["trial_id"].astype(object))]
    notes = [
        f"{name!r} still asks for {count:,} of them, which now count as missing; "
        "its command would run them anew."
        for name, count in asked["sweep"].value_counts(sort=False).items()
    ]
    for name in trials["study"].dropna().unique():
        if study_folder(folder, name).exists():
            notes.append(f"The study {name!r} keeps its verdict until `sqngd tune` runs it again.")
        else:
            notes.append(f"The study {name!r} went with its last trial.")
    return notes


def _argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
