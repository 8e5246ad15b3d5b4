"""Tables for choosing a problem: one method's levels over two axes, and what meets a target."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from dashboards.content import MARKS_NOTE, Trend, cell_texts
from dashboards.symbols import heading_of, title_of
from dashboards.tables import Column, Table
from dashboards.tables.model import decibels, level_text
from pipeline.aggregate import target
from pipeline.aggregate.axes import Axes
from pipeline.terminal.counts import counted


def map_table(trend: Trend, axes: Axes, target_db: float | None) -> Table:
    """The map, for a terminal: a column for each value of the trend's axis."""
    points = trend.points.assign(cell=cell_texts(trend.points, target_db, " "))
    ticks = points.sort_values("x")["tick"].unique()
    held = [axis for axis in axes.varying if axis not in (trend.axis, trend.across)]
    rows = points.sort_values(["first", "slice", "y"]).drop_duplicates(["slice", "series"])
    cells = points.pivot_table("cell", ["slice", "series"], "tick", aggfunc="first")
    rows = rows.join(cells.add_prefix("at "), on=["slice", "series"])
    frame, of_problems = axes.attach(rows)
    columns = [
        *(column for column in of_problems if column.key in held),
        Column("rest", "Options", identifies=True, hidden=(points["rest"] == "").all()),
        Column("y_tick", heading_of(trend.across), numeric=True, identifies=True),
        *(Column(f"at {tick}", tick, group=title_of(trend.axis), numeric=True) for tick in ticks),
    ]
    notes = [*axes.notes, "Medians over seeds.", *[MARKS_NOTE] * (target_db is not None)]
    title = f"WPSL of {points['method'].iloc[0]} in dB, and as built in brackets"
    return Table("best", title, frame, tuple(columns), tuple(notes))


def with_target(
    tables: list[Table], reached: pd.DataFrame, axes: Axes, target_db: float
) -> list[Table]:
    """The cheapest problems that meet the target first, and every problem marked in `best`."""
    marks, level = target.marks(reached, target_db), level_text(target_db)
    mark = Column("meets", f"Meets {level}")
    marked = [
        replace(
            table,
            frame=table.frame.assign(meets=table.frame["problem"].map(marks)),
            columns=(*table.columns, mark),
        )
        if table.name == "best"
        else table
        for table in tables
    ]
    frame, columns = axes.attach(target.cheapest(reached, target_db))
    columns = [
        Column("level", "Meets it", identifies=True),
        *columns,
        Column("label", "Method"),
        Column("wpsl_db", "WPSL (dB)", decibels),
        Column("as_built_db", "As built (dB)", decibels),
    ]
    notes = (
        *axes.notes,
        "No other problem that meets the target, and has the same other fields, is as small in "
        "N, B and SNR loss at once.",
    )
    title = f"Cheapest problems that meet {level}"
    return [Table("cheapest", title, frame, tuple(columns), notes)] * bool(len(frame)) + marked


def target_sentence(reached: pd.DataFrame, target_db: float) -> str:
    marks = target.marks(reached, target_db)
    built, ideal, unscored = (
        int((marks == mark).sum()) for mark in (target.AS_BUILT, target.IDEAL_ONLY, target.UNSCORED)
    )
    more = f" It is met by {unscored:,} more, whose level as built is unknown." if unscored else ""
    return (
        f"Of {counted(len(marks), 'problem')}, {level_text(target_db)} is met as built by "
        f"{built:,}, and on ideal hardware only by {ideal:,}.{more}"
    )
