"""Writing into one results folder what it lacks of others."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from pipeline.folders.conflicts import Conflict, Settlement, settle
from pipeline.folders.contents import FolderContents, among, read_contents
from pipeline.store import StoreWriter, design_path, layout
from pipeline.store.journal import sync_folder
from pipeline.store.sources import copy_sources
from pipeline.trials.schema import FAILED
from sqngd_engine.disk.files import write_bytes
from sqngd_engine.errors import InputError

# Each copy waits for the disk, which serves several such waits in the time of one.
COPIES_AT_ONCE = 16
_ZIP_MARK = b"PK"


@dataclass(frozen=True)
class Copied:
    """`trials` is how many the folder holds now. `without_design` are ids of added ones."""

    trials: int
    added: int
    conflicts: list[Conflict]
    without_design: list[str]


def copy_into(store: StoreWriter, sources: list[FolderContents], link: bool = False) -> Copied:
    """With `link`, designs are hard links where the file system has them."""
    own = read_contents(store.folder)
    settlement = settle([own, *sources])
    taken: list[dict[str, int]] = [{} for _ in settlement.folders]
    for trial_id, row in settlement.chosen.items():
        taken[row.source][trial_id] = row.number
    parts = list(zip(settlement.folders, taken, strict=True))
    results = _joined(
        [one.results.take(pa.array(sorted(rows.values()), pa.int64())) for one, rows in parts]
    )
    histories = _joined([among(one.histories, "trial_id", set(rows)) for one, rows in parts])
    planned = _joined(settlement.plans)
    added = len(results) - len(taken[0])

    without_design = _copy_designs(store.folder, settlement, link)
    for one in sources:
        copy_sources(one.folder, store.folder, one.results["source_hash"].unique().to_pylist())
    if not planned.equals(own.planned):
        store.replace(layout.PLANNED_FILE, planned)
    own_homes = {study.home for study in own.studies}
    for study in settlement.studies.values():
        if study.home not in own_homes:
            study.copy_to(store.folder)
    if added:
        store.replace(layout.HISTORIES_FILE, histories)
        store.replace(layout.RESULTS_FILE, results)
    return Copied(len(results), added, settlement.conflicts, without_design)


def _joined(tables: list[pa.Table]) -> pa.Table:
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(
            f"the folders have a column of their own with different types ({error}); "
            "rename it in one of them"
        ) from None


def _copy_designs(folder: Path, settlement: Settlement, link: bool) -> list[str]:
    """Also those that the folder has lost. Gives the new trials of which no source has one."""
    present = set(os.listdir(folder / layout.DESIGNS_FOLDER))

    def is_left_without(trial_id: str) -> bool:
        row, target = settlement.chosen[trial_id], design_path(folder, trial_id)
        if row.values["status"] == FAILED or (row.source == 0 and target.name in present):
            return False
        paths = (design_path(holder, trial_id) for holder in settlement.holders[trial_id])
        if source := next(filter(_is_design, paths), None):
            _copy(source, target, link)
            return False
        target.unlink(missing_ok=True)  # It would be of the row that is replaced.
        return row.source > 0

    pool = ThreadPoolExecutor(COPIES_AT_ONCE)
    try:
        lacking = list(pool.map(is_left_without, settlement.chosen))
    finally:
        pool.shutdown(cancel_futures=True)
    sync_folder(folder / layout.DESIGNS_FOLDER)
    return [trial_id for trial_id, lacks in zip(settlement.chosen, lacking, strict=True) if lacks]


def _is_design(path: Path) -> bool:
    """Designs may lie elsewhere behind links, but a link must not bring in any other file."""
    if not (path.is_symlink() and path.is_file()):
        return path.is_file()
    with path.open("rb") as file:
        return path.resolve().suffix == ".npz" and file.read(2) == _ZIP_MARK


def _copy(source: Path, target: Path, link: bool) -> None:
    if link and not source.is_symlink():
        with suppress(OSError):
            os.link(source, target)
            return
    write_bytes(target, source.read_bytes())
