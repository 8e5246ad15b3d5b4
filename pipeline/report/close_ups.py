"""Load the best designs of a problem, sample their ambiguity, and score them as built."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from dashboards.ambiguity_maps import Levels, measure_cut, measure_map
from dashboards.content import CloseUp, Picture
from dashboards.tables import Column, Table
from dashboards.tables.model import count, decibels, level_text
from pipeline.report.curves import leading_rows
from pipeline.store import design_path
from pipeline.trials.schema import ADDED_COLUMNS, FIGURE_COLUMNS
from sqngd_engine import Design, InputError, evaluate
from sqngd_engine.scoring.as_built import Errors
from sqngd_engine.scoring.constraints import CONSTRAINTS
from sqngd_engine.scoring.scores import FIGURES

MOST_DESIGNS = 8
# Old rows lack some levels, which take seconds to work out past this many cells.
MOST_CELLS_UNASKED = 3e7
GRACE_SECONDS = 6.0  # past the deadline, to finish the problem in hand

_FIGURES = {
    name: FIGURES[name]
    for name in ("wpsl_db", "as_built_db", *FIGURES)
    if name in FIGURE_COLUMNS and FIGURES[name].group is not None
}
_COLUMNS = (
    Column("label", "Design", identifies=True),
    Column("seed", "Seed", count, identifies=True),
    Column("trial_id", "Trial", identifies=True),
    *(
        Column(
            name, figure.heading if figure.group else figure.column, decibels, figure.group or ""
        )
        for name, figure in _FIGURES.items()
    ),
)
_MEANINGS = {name: figure.meaning for name, figure in _FIGURES.items()} | {
    "as_built_db": f"As built: {Errors()}, unless the problem has its own filter_bits."
}


def _levels_table(frame: pd.DataFrame) -> Table:
    known = frame.columns[frame.notna().any()]
    columns = tuple(replace(column, hidden=column.key not in known) for column in _COLUMNS)
    notes = [meaning for key, meaning in _MEANINGS.items() if key in known]
    if frame["as_built_db"].isna().any():
        notes.append(
            "Levels that would take long to score are left out, unless --figures is given."
        )
    return Table("designs", "Best designs", frame, columns, tuple(notes))


@dataclass(frozen=True)
class _Measured:
    map: Levels
    cut: Levels
    levels: dict[str, Any]

    @property
    def remarks(self) -> list[str]:
        names = {"wpsl_db": "WPSL", "as_built_db": "as built"}
        names |= {one.figure: FIGURES[one.figure].heading for one in CONSTRAINTS}
        known = {name: self.levels[key] for key, name in names.items()}
        parts = [f"{name} {level_text(level)}" for name, level in known.items() if pd.notna(level)]
        return [", ".join(parts[:2]), *parts[2:]]


class Gallery:
    """Reads and measures designs for some `seconds` of CPU time. Infinity lifts every limit."""

    def __init__(self, folder: Path, results: pd.DataFrame, seconds: float) -> None:
        self.folder, self.results, self.deadline = folder, results, time.process_time() + seconds
        self.unreadable: set[str] = set()
        self._measured: dict[str, _Measured | None] = {}

    @property
    def out_of_time(self) -> bool:
        return time.process_time() > self.deadline

    def cut(self, trial_id: str) -> Levels | None:
        design = self._load(trial_id)
        return None if design is None else measure_cut(design.problem, design.x, design.filters)

    def as_built_db(self, trial_id: str) -> float | None:
        """For a row that lacks the figure."""
        design = self._load(trial_id)
        return None if design is None else evaluate(design).as_built_db

    def close_up(self, rows: pd.DataFrame) -> CloseUp | None:
        """For one problem's rows of the summary. None if no design of theirs can be read."""
        pictures, levels = [], []
        for row in leading_rows(rows, MOST_DESIGNS).itertuples():
            if row.best_trial_id not in self._measured:
                self._measured[row.best_trial_id] = self._measure(row.best_trial_id)
            if found := self._measured[row.best_trial_id]:
                entry = row.label, row.method, row.setting
                pictures.append(Picture(*entry, found.map, found.cut, found.remarks))
                names = {"problem": row.problem, "label": row.label, "setting": row.setting}
                levels.append(found.levels | names)
        return CloseUp(pictures, _levels_table(pd.DataFrame(levels))) if pictures else None

    def _load(self, trial_id: str) -> Design | None:
        try:
            return Design.load(design_path(self.folder, trial_id))
        except (InputError, OSError):
            self.unreadable.add(trial_id)
            return None

    def _measure(self, trial_id: str) -> _Measured | None:
        design = self._load(trial_id)
        if design is None:
            return None
        trial = self.results[self.results["trial_id"] == trial_id].iloc[0]
        problem, x, h = design.problem, design.x, design.filters
        cells = problem.M**2 * (problem.N + problem.filter_length) * (1 + 2 * problem.doppler)
        further = {}
        in_time = time.process_time() < self.deadline + GRACE_SECONDS
        affordable = math.isinf(self.deadline) or (in_time and cells <= MOST_CELLS_UNASKED)
        if pd.isna(trial["as_built_db"]) and affordable:  # a row of format 1
            scores = evaluate(design).to_dict()
            further = {name: scores[name] for name in ADDED_COLUMNS if name in scores}
        return _Measured(
            measure_map(problem, x, h), measure_cut(problem, x, h), {**trial, **further}
        )
