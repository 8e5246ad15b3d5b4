"""A report in the terminal: one screen of tables, and then the answer."""

from __future__ import annotations

import math

import pandas as pd
from rich.console import Console
from rich.text import Text

from dashboards.charts import Map, mark_at
from dashboards.tables import Column, Table, print_table
from pipeline.aggregate.summary import method_names
from pipeline.report import trade_off
from pipeline.report.findings import Findings

MOST_LINES, _MOST_COLUMNS = 58, 10
_ROWS_TRIED = (20, 14, 10, 7, 5, 3)
# Where not all fit, the first of these do. A study's table goes before them.
_RANKS = (
    "cheapest",
    "overall",
    "failures",
    "best",
    "published",
    "by_axis",
    "comparison",
    "speedups",
)


def _gain_table(shown: Map) -> Table:
    texts = [
        [mark_at(marks, None) + text for marks, text in zip(*row, strict=True)]
        for row in zip(shown.marks, shown.texts, strict=True)
    ]
    frame = pd.DataFrame(texts).rename(columns=str).assign(y=shown.y_ticks)
    step = math.ceil(len(shown.x_ticks) / _MOST_COLUMNS)
    columns = (
        Column("y", "", numeric=True, identifies=True, hidden=not shown.y_title),
        *(
            Column(str(at), tick, group=shown.x_title, numeric=True)
            for at, tick in enumerate(shown.x_ticks)
            if at % step == 0
        ),
    )
    notes = [f"Rows: {shown.y_title}."] * bool(shown.y_title)
    notes += [f"One column in {step} is shown."] * (step > 1)
    return Table("by_axis", shown.title, frame, columns, (*notes, shown.note))


def _height(table: Table, rows: int, console: Console) -> int:
    with console.capture() as captured:
        print_table(table, console, rows)
    return captured.get().count("\n")


def print_findings(found: Findings, console: Console) -> None:
    standings = found.standings
    tables = [table for table in found.tables if not table.csv_only]
    tables.sort(key=lambda table: _RANKS.index(table.name) if table.name in _RANKS else -1)
    if found.trends and found.trends[0].slices[0].map:
        alone = not standings.summary["problem"].duplicated().any()
        tables = [table for table in tables if not (alone and table.name == "best")]
        name = method_names(standings.summary)[found.trends[0].slices[0].chart.lines[0].method]
        mapped = trade_off.map_table(found.trends[0], standings.axes, name, found.target_db)
        tables.insert(0, mapped)
    tables[:0] = map(_gain_table, found.gain_maps[:1])

    answer = Text("\n".join([*found.opening, found.answer.advice]).strip(), style="bold")
    room = MOST_LINES - len(answer.wrap(console, console.width)) - 4
    shown, left = [], []
    for table in tables:
        tried = (rows for rows in _ROWS_TRIED if min(rows, len(table.frame)) + 4 <= room)
        heights = ((rows, _height(table, rows, console)) for rows in tried)
        rows, height = next((one for one in heights if one[1] <= room), (0, 0))
        room -= height
        if rows:
            shown.append((table, rows))
        else:
            left.append(table.name)
    for table, rows in reversed(shown):  # The most telling stands next to the answer.
        print_table(table, console, rows)
    if left:
        names = ", ".join(dict.fromkeys(left))
        console.print(Text(f"\nThe report has more tables: {names}.", style="dim"))
    console.print()
    console.print(answer)
