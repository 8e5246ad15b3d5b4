"""Tables for choosing a problem: one method's levels over two axes, and what meets a target."""

from dataclasses import replace

import pandas as pd

from dashboards.charts import Trend, mark_at
from dashboards.content import TargetField
from dashboards.symbols import heading_of, title_of
from dashboards.tables import Column, Table
from dashboards.tables.model import decibels, level_text
from pipeline.aggregate import target
from pipeline.aggregate.axes import Axes
from pipeline.terminal.counts import counted


def map_table(trend: Trend, axes: Axes, name: str, target_db: float | None) -> Table:
    """The map, for a terminal: a column for each value of the trend's axis."""
    rows = [
        {"problem": piece.problem, "rest": piece.rest, "y_tick": y_tick}
        | {f"at {x}": mark_at(marks, target_db) + text for x, marks, text in cells}
        for piece in sorted(trend.slices, key=lambda piece: piece.problem)
        if (shown := piece.map)
        for y_tick, row_marks, texts in zip(shown.y_ticks, shown.marks, shown.texts, strict=True)
        for cells in [zip(shown.x_ticks, row_marks, texts, strict=True)]
    ]
    frame, of_problems = axes.attach(pd.DataFrame(rows))
    ticks = {x: None for piece in trend.slices if piece.map for x in piece.map.x_ticks}
    columns = [
        *(column for column in of_problems if column.key not in trend.free),
        Column("rest", "Options", identifies=True, hidden=(frame["rest"] == "").all()),
        Column("y_tick", heading_of(trend.free[1]), numeric=True, identifies=True),
        *(Column(f"at {x}", x, group=title_of(trend.free[0]), numeric=True) for x in ticks),
    ]
    notes = [*axes.notes, "Medians over seeds.", *[target.SYMBOLS_NOTE] * (target_db is not None)]
    title = f"WPSL of {name} in dB, and as built in brackets"
    return Table("best", title, frame, tuple(columns), tuple(notes))


def _marks(reached: pd.DataFrame, target_db: float) -> pd.Series:
    marks = [mark_at(target.marks(row), target_db) for row in reached.itertuples()]
    return pd.Series(marks, reached.index)


def _cheapest_table(spans: pd.DataFrame, axes: Axes, title: str) -> Table:
    frame, columns = axes.attach(spans)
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
    return Table("cheapest", title, frame, tuple(columns), notes)


def target_field(reached: pd.DataFrame, axes: Axes, target_db: float | None) -> TargetField | None:
    if len(reached) < 2:
        return None
    marks = [target.marks(row) for row in reached.itertuples()]
    cheapest = _cheapest_table(target.cheapest_spans(reached), axes, "")
    return TargetField(target_db, marks, cheapest, target.COSTS, target.SYMBOLS_NOTE)


def with_target(
    tables: list[Table], reached: pd.DataFrame, axes: Axes, target_db: float
) -> list[Table]:
    """The cheapest problems that meet the target first, and every problem marked in `best`."""
    marks, level = _marks(reached, target_db), level_text(target_db)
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
    rows = target.cheapest(target.cheapest_spans(reached), target_db)
    listed = _cheapest_table(rows, axes, f"Cheapest problems that meet {level}")
    return [listed, *marked] if len(rows) else marked


def target_sentence(reached: pd.DataFrame, target_db: float) -> str:
    marks = _marks(reached, target_db)
    built, ideal, unscored = (
        int((marks == mark).sum()) for mark in (target.AS_BUILT, target.IDEAL_ONLY, target.UNSCORED)
    )
    more = f" It is met by {unscored:,} more, whose level as built is unknown." if unscored else ""
    return (
        f"Of {counted(len(marks), 'problem')}, {level_text(target_db)} is met as built by "
        f"{built:,}, and on ideal hardware only by {ideal:,}.{more}"
    )
