"""Reading a results folder, also while a sweep writes to it.

The journal is always read before the Parquet file. The writer replaces the Parquet file before it
removes the journal, so a result can be seen twice but never missed.
"""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.store import journal
from pipeline.store.layout import HISTORIES_FILE, JOURNAL_FILE, PLANNED_FILE, RESULTS_FILE, Folder
from pipeline.store.left_out import with_left_out
from pipeline.store.sources import with_revisions
from pipeline.store.upgrade import (
    with_defaults,
    with_invalid_marked,
    with_old_final_checks,
    without_undersampled,
)
from pipeline.trials import schema
from pipeline.trials.feasibility import feasible
from sqngd_engine.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def is_results_folder(folder: Folder) -> bool:
    return (Path(folder) / RESULTS_FILE).is_file() or (Path(folder) / JOURNAL_FILE).is_file()


def read_journal(folder: Folder) -> list[dict[str, Any]]:
    """Every reading begins here, so this is where another kind of folder is refused."""
    if not is_results_folder(folder):
        raise InputError(
            f"{folder} is not a results folder (it holds no {RESULTS_FILE}); "
            "give the folder that a sweep had as --out"
        )
    return journal.read(Path(folder) / JOURNAL_FILE)


def read_results(folder: Folder) -> "pd.DataFrame":
    """One row for each trial that has run, in the order in which they were stored.

    Beside the stored columns it has `feasible`, and `left_out`: null, or why the trial counts in
    no table.
    """
    results = results_table(folder, read_journal(folder)).to_pandas()
    results["feasible"] = feasible(results)
    planned = with_old_final_checks(read_planned(folder), results, Path(folder))
    return with_left_out(with_revisions(results), planned)


def read_statuses(folder: Folder) -> dict[str, str]:
    """The status of each stored trial, by its id."""
    table = results_table(folder, read_journal(folder))
    return dict(zip(table["trial_id"].to_pylist(), table["status"].to_pylist(), strict=True))


def read_histories(folder: Folder, trial_ids: Iterable[str] | None = None) -> "pd.DataFrame":
    """The convergence curves, with the columns trial_id, iteration, seconds and wpsl_db."""
    table = histories_table(folder, read_journal(folder), trial_ids).combine_chunks()
    owners = table["trial_id"].take(pc.list_parent_indices(table["iteration"]))
    points = {name: pc.list_flatten(table[name]) for name in ("iteration", "seconds", "wpsl_db")}
    return pa.table({"trial_id": owners} | points).to_pandas()


def read_planned(folder: Folder) -> "pd.DataFrame":
    """The trials that each sweep's latest spec, and each study's final check, asked for."""
    return read_table(Path(folder) / PLANNED_FILE, schema.PLANNED).to_pandas()


def count_missing(folders: Folder | list[Path], results: "pd.DataFrame") -> dict[str, int]:
    """By method, the planned trials that are neither done nor failed in the `results`."""
    methods: dict[str, str] = {}
    for folder in folders if isinstance(folders, list) else [folders]:
        planned = read_planned(folder)
        methods |= zip(planned["trial_id"].tolist(), planned["method"].tolist(), strict=True)
    ran = set(results.loc[results["status"].isin([schema.OK, schema.FAILED]), "trial_id"].tolist())
    return dict(Counter(method for trial_id, method in methods.items() if trial_id not in ran))


def match_trial(trial_ids: Iterable[str], id_or_prefix: str, key: str) -> str:
    """The one id that starts with this text. `key` names the argument in a refusal."""
    prefix = id_or_prefix.strip().lower()
    found = [name for name in trial_ids if prefix and name.startswith(prefix)]
    if not found:
        raise InputError(f"there is no trial {id_or_prefix!r}; `sqngd query` lists the ids", key)
    if len(found) > 1:
        raise InputError(
            f"{id_or_prefix!r} starts {len(found)} ids, such as {found[0]} and {found[1]}; "
            "give more of it",
            key,
        )
    return found[0]


def results_table(folder: Folder, records: list[dict[str, Any]]) -> pa.Table:
    stored = read_table(Path(folder) / RESULTS_FILE, schema.RESULTS)
    if records:
        newer = pa.Table.from_pylist([record["row"] for record in records], schema.RESULTS)
        # A journal that was read just before it was folded in may hold a failure since made good.
        done = stored.filter(pc.field("status") == schema.OK)["trial_id"]
        stored = _overlay(stored, newer.filter(pc.invert(pc.is_in(newer["trial_id"], done))))
    return without_undersampled(with_invalid_marked(with_defaults(stored)))


def histories_table(
    folder: Folder, records: list[dict[str, Any]], trial_ids: Iterable[str] | None = None
) -> pa.Table:
    wanted = None if trial_ids is None else set(trial_ids)
    curves = [
        {"trial_id": record["row"]["trial_id"]} | record["history"]
        for record in records
        if record["history"] and (wanted is None or record["row"]["trial_id"] in wanted)
    ]
    stored = read_table(Path(folder) / HISTORIES_FILE, schema.HISTORIES, wanted)
    return _overlay(stored, pa.Table.from_pylist(curves, schema.HISTORIES))


def read_table(path: Path, expected: pa.Schema, trial_ids: set[str] | None = None) -> pa.Table:
    """The file in the expected types, with nulls for columns added since, and any others kept."""
    try:
        with path.open("rb") as source:
            parquet = pq.ParquetFile(source)
            found = parquet.schema_arrow
            stamp, names = (found.metadata or {}).get(schema.FORMAT_KEY), set(found.names)
            journal.check_version(path, int(stamp or 0))
            missing = [name for name in expected.names if name not in names]
            # Tools such as pandas drop the stamp when they save a table again.
            lacking = [name for name in missing if name not in schema.ADDED_COLUMNS]
            if lacking and stamp is None:
                raise InputError(
                    f"{path} was not written by sqngd (it has no column {lacking[0]}); "
                    "move it away, or use another folder"
                )
            table = parquet.read() if trial_ids is None else _select(parquet, trial_ids)
        columns = {
            field.name: pa.nulls(len(table), field.type)
            if field.name in missing
            else table[field.name].cast(field.type)
            for field in expected
        }
    except FileNotFoundError:
        return expected.empty_table()
    except InputError:
        raise
    except (pa.ArrowException, ValueError, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(
            f"{path} is damaged ({error}); restore it from a copy, or move it away to start again"
        ) from None
    others = [name for name in table.column_names if name not in columns and name[:2] != "__"]
    return pa.table(columns | {name: table[name] for name in others}, metadata=expected.metadata)


def _select(parquet: pq.ParquetFile, trial_ids: set[str]) -> pa.Table:
    """Only the row groups that hold these trials are read in full."""
    wanted = pa.array(sorted(trial_ids), pa.string())
    parts = [parquet.schema_arrow.empty_table()]
    for group in range(parquet.num_row_groups):
        ids = parquet.read_row_group(group, ["trial_id"])["trial_id"]
        chosen = pc.is_in(ids.cast(pa.string()), wanted)
        if pc.any(chosen).as_py():
            parts.append(parquet.read_row_group(group).filter(chosen))
    return pa.concat_tables(parts)


def _overlay(stored: pa.Table, newer: pa.Table) -> pa.Table:
    """Both tables, with the last row of each trial."""
    if not len(newer):
        return stored
    last = {name: index for index, name in enumerate(newer["trial_id"].to_pylist())}
    kept = stored.filter(pc.invert(pc.is_in(stored["trial_id"], newer["trial_id"])))
    return pa.concat_tables(
        [kept, newer.take(np.sort(list(last.values())))], promote_options="default"
    )
