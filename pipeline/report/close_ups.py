"""Load the best designs of a problem, sample their ambiguity, and score them as built."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dashboards.ambiguity_maps import Levels, measure_cut, measure_map
from dashboards.content import CloseUp, Picture
from dashboards.tables import Column, Table
from dashboards.tables.model import count, decibels
from pipeline.report.trends import leading_rows
from pipeline.store import design_path
from sqngd_engine import Design, InputError, Problem
from sqngd_engine.as_built import as_built

MOST_DESIGNS = 8
PHASE_ERROR_DEG, FILTER_BITS = 0.5, 8
# Scoring as built costs three evaluations, which past this many cells take many seconds each.
MOST_CELLS_UNASKED = 5e7

_WPSL = "WPSL (dB)"
_NOTE = (
    "Outside: the peak sidelobe over all delays, within the Doppler interval. As built: with "
    f"{PHASE_ERROR_DEG:g}° RMS phase error and {FILTER_BITS}-bit filter taps. Doppler loss: how far "
    "the mainlobe drops at the edge of the interval."
)


def _cells(problem: Problem) -> float:
    return problem.M**2 * (problem.N + problem.filter_length) * (1 + 2 * problem.doppler)


def _levels_table(frame: pd.DataFrame) -> Table:
    columns = (
        Column("label", "Design", identifies=True),
        Column("seed", "Seed", count, identifies=True),
        Column("trial_id", "Trial", identifies=True),
        Column("wpsl_db", "in the region", decibels, _WPSL),
        Column(
            "grid_wpsl_db", "on its grid", decibels, _WPSL, hidden=frame.grid_wpsl_db.isna().all()
        ),
        Column("as_built_db", "as built", decibels, _WPSL, blank="unscored"),
        Column("bound_db", "bound", decibels, _WPSL, hidden=frame["bound_db"].isna().all()),
        Column("psl_all_delays_db", "Outside (dB)", decibels),
        Column("isl_db", "Integrated (dB)", decibels),
        Column("snrl_achieved_db", "SNR loss (dB)", decibels),
        Column("doppler_loss_db", "Doppler loss (dB)", decibels),
    )
    return Table("designs", "Best designs", frame.assign(unscored="not scored"), columns, (_NOTE,))


@dataclass
class Gallery:
    """Makes close-ups until `deadline`, in process time. An infinite one lifts every limit."""

    folder: Path
    results: pd.DataFrame
    deadline: float
    unreadable: set[str] = field(default_factory=set)
    _measured: dict[str, tuple[Levels, Levels, float]] = field(default_factory=dict)

    @property
    def out_of_time(self) -> bool:
        return time.process_time() > self.deadline

    def cut(self, trial_id: str) -> Levels | None:
        design = self._load(trial_id)
        return None if design is None else measure_cut(design.problem, design.x, design.filters)

    def close_up(self, rows: pd.DataFrame) -> CloseUp | None:
        """For one problem's rows of the summary. None if no design of theirs can be read."""
        rows = leading_rows(rows, MOST_DESIGNS)
        pictures, levels = [], []
        for row in rows.itertuples():
            measured = self._measure(row.best_trial_id)
            if measured:
                pictures.append(Picture(row.label, row.method, row.setting, *measured[:2]))
                levels.append((row.problem, row.label, row.setting, row.best_trial_id, measured[2]))
        if not pictures:
            return None
        names = ["problem", "label", "setting", "trial_id", "as_built_db"]
        frame = pd.DataFrame(levels, columns=names)
        trials = self.results[self.results["trial_id"].isin(frame["trial_id"])]
        return CloseUp(pictures, _levels_table(frame.merge(trials, on="trial_id")))

    def _load(self, trial_id: str) -> Design | None:
        try:
            return Design.load(design_path(self.folder, trial_id))
        except (InputError, OSError):
            self.unreadable.add(trial_id)
            return None

    def _measure(self, trial_id: str) -> tuple[Levels, Levels, float] | None:
        if trial_id not in self._measured:
            design = self._load(trial_id)
            if design is None:
                return None
            arrays = design.problem, design.x, design.filters
            affordable = _cells(design.problem) <= MOST_CELLS_UNASKED or math.isinf(self.deadline)
            built = (
                as_built(*arrays, PHASE_ERROR_DEG, FILTER_BITS).wpsl_db if affordable else math.nan
            )
            self._measured[trial_id] = measure_map(*arrays), measure_cut(*arrays), built
        return self._measured[trial_id]
