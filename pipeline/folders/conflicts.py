"""What stays where folders disagree: the one that got further, and of equals the first.

The lower level never decides, since picking the luckier of two runs would bias every median.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.folders.contents import PROGRESS, FolderContents, among
from pipeline.folders.studies import Study
from pipeline.store.left_out import final_check_name
from pipeline.trials.schema import FAILED, OK

# Two machines score one design alike to far more digits than this.
SAME_DB = 1e-6

_LEVELS = ("wpsl_db", "apsl_db", "cpsl_db", "isl_db")
_IDENTITY = ("method", "seed", "M", "N", "B", "snrl_db", "doppler", "delay")


@dataclass(frozen=True)
class Conflict:
    """`name` is the trial's id, or the name of the sweep or study. `text` says what was done."""

    kind: Literal["trial", "sweep", "study"]
    name: str
    text: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name if self.kind == 'trial' else repr(self.name)}: {self.text}"


class StoredRow(NamedTuple):
    """A row of the results of `folders[source]`."""

    source: int
    number: int
    values: dict[str, Any]


@dataclass
class Settlement:
    """What the first folder is to hold. `folders` have their studies under the new names.

    holders: for each trial, the folders that hold the chosen result, and so may have its design.
    """

    folders: list[FolderContents]
    chosen: dict[str, StoredRow] = field(default_factory=dict)
    holders: dict[str, list[Path]] = field(default_factory=dict)
    plans: list[pa.Table] = field(default_factory=list)
    studies: dict[str, Study] = field(default_factory=dict)
    conflicts: list[Conflict] = field(default_factory=list)


def settle(folders: list[FolderContents]) -> Settlement:
    settlement = Settlement(list(folders))
    _settle_studies(settlement)
    _settle_plans(settlement)
    _settle_trials(settlement)
    return settlement


def _settle_studies(settlement: Settlement) -> None:
    """Two studies cannot be joined, so the second of a name gets another."""
    held, folders = settlement.studies, settlement.folders
    for source, contents in enumerate(folders):
        taken = {study.name for study in contents.studies}
        for study in contents.studies:
            names = (f"{study.name[:190]}-{k}" if k > 1 else study.name for k in count(1))
            name = next(
                name
                for name in names
                if name == study.name or name not in taken
                if name not in held or held[name].is_same_as(study)
            )
            if name != study.name:
                text = f"{contents.folder} holds another of that name, which comes in as {name!r}"
                settlement.conflicts.append(Conflict("study", study.name, text))
                folders[source] = _renamed(folders[source], study.name, name)
            # Only the final check of the study as it now stands is to count.
            if name in held and held[name].progress > study.progress:
                folders[source] = _without_final_check(folders[source], name)
            elif name not in held or held[name].progress < study.progress:
                if name in held and held[name].progress[0] < study.progress[0]:
                    folders[:source] = [_without_final_check(one, name) for one in folders[:source]]
                held[name] = replace(study, name=name)


def _settle_plans(settlement: Settlement) -> None:
    """A sweep asks for all that it asks for in any folder, so a merge supersedes nothing."""
    first: dict[str, tuple[Path, set[str]]] = {}
    asked: dict[str, set[str]] = defaultdict(set)
    for contents in settlement.folders:
        own, is_new = defaultdict(set), []
        for row in contents.planned.select(["sweep", "trial_id"]).to_pylist():
            sweep, trial_id = row.values()
            own[sweep].add(trial_id)
            is_new.append(trial_id not in asked[sweep])
            asked[sweep].add(trial_id)
        settlement.plans.append(contents.planned.filter(pa.array(is_new, pa.bool_())))
        for sweep, trial_ids in own.items():
            folder, others = first.setdefault(sweep, (contents.folder, trial_ids))
            if trial_ids != others:
                text = f"{folder} and {contents.folder} ask for different trials; both are kept"
                settlement.conflicts.append(Conflict("sweep", sweep, text))


def _settle_trials(settlement: Settlement) -> None:
    found: dict[str, list[StoredRow]] = defaultdict(list)
    for source, contents in enumerate(settlement.folders):
        compared = contents.results.select(["trial_id", "status", *_IDENTITY, *_LEVELS])
        for number, values in enumerate(compared.to_pylist()):
            found[values["trial_id"]].append(StoredRow(source, number, values))
    paths = [contents.folder for contents in settlement.folders]
    for trial_id, rows in found.items():
        chosen = max(rows, key=lambda row: PROGRESS.index(row.values["status"]))
        settlement.chosen[trial_id], settlement.holders[trial_id] = chosen, [paths[chosen.source]]
        for row in rows:
            if row is chosen:
                continue
            if _agree(row.values, chosen.values):
                settlement.holders[trial_id].append(paths[row.source])
                continue
            kept, left = (
                f"{_result(one.values)} from {paths[one.source]}" for one in (chosen, row)
            )
            same_trial = all(row.values[name] == chosen.values[name] for name in _IDENTITY)
            text = f"kept {kept}, not {left}{'' if same_trial else ', which is of another problem'}"
            settlement.conflicts.append(Conflict("trial", trial_id, text))


def _agree(first: dict[str, Any], second: dict[str, Any]) -> bool:
    if any(first[name] != second[name] for name in ("status", *_IDENTITY)):
        return False
    levels = ((first[name], second[name]) for name in _LEVELS)
    return not any(None not in (one, other) and abs(one - other) > SAME_DB for one, other in levels)


def _result(values: dict[str, Any]) -> str:
    if values["status"] == FAILED or values["wpsl_db"] is None:
        return f"the {values['status']} run"
    level = f"{values['wpsl_db']:.6g} dB"
    return level if values["status"] == OK else f"{level} ({values['status']})"


def _renamed(contents: FolderContents, old: str, new: str) -> FolderContents:
    def changed(table: pa.Table, column: str, where: pa.Array, text: str) -> pa.Table:
        values = pc.if_else(pc.fill_null(where, False), text, table[column])
        return table.set_column(table.schema.get_field_index(column), column, values)

    results, planned = contents.results, contents.planned
    of_study = pc.equal(results["study"], old)
    results = changed(changed(results, "study", of_study, new), "sweep", of_study, new)
    of_check = pc.equal(planned["sweep"], final_check_name(old))
    planned = changed(planned, "sweep", of_check, final_check_name(new))
    return replace(contents, results=results, planned=planned)


def _without_final_check(contents: FolderContents, study: str) -> FolderContents:
    planned = among(contents.planned, "sweep", {final_check_name(study)}, wanted=False)
    return replace(contents, planned=planned)
