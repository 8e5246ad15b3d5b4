"""Where a method wins: maps of its gain, and a performance profile of all methods."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from dashboards.charts import MOST_LINES, Line, LineChart, Map
from dashboards.style import looks_of
from dashboards.symbols import heading_of, title_of
from dashboards.tables.model import one_line
from pipeline.aggregate import Standings
from pipeline.aggregate.intervals import TIE, UNTESTED

MOST_MAPS = 4
LEAST_REACH_DB = 1.0  # of the colours, so that hundredths of a decibel stay pale
_SIGNS, _MEANINGS = {TIE: "≈", UNTESTED: "?"}, {TIE: "a tie", UNTESTED: UNTESTED}


def _text(cell: Any) -> str:
    if cell.by_feasibility:
        return str(cell.verdict) if cell.pooled else "failed"
    return f"{cell.gain_db:+z.1f}" + f"\n{TIE}" * (cell.verdict == TIE)


def _gain_map(standings: Standings, entry: pd.Series, telling: list[str]) -> Map:
    """Over two axes, or one if no other varies. A cell pools the problems that it holds."""
    axes = standings.axes
    free = sorted(telling[:2], key=lambda axis: -axes.text[axis].nunique())
    parts = pd.DataFrame({"y": 0, "y_tick": ""}, axes.text.index)
    for side, axis in zip("xy", free, strict=False):
        parts[side], parts[f"{side}_tick"] = axes.places(axis), axes.text[axis]
    cells = standings.gains.pool(parts.reset_index(), only=entry)
    x_ticks, y_ticks = (cells.groupby(side)[f"{side}_tick"].first() for side in "xy")
    found = {(cell.x, cell.y): cell for cell in cells.itertuples()}
    rows = [[found.get((x, y)) for x in x_ticks.index] for y in y_ticks.index]
    gains = np.array(
        [[one.gain_db if one and not one.by_feasibility else np.nan for one in row] for row in rows]
    )
    reach = 1.3 * max(LEAST_REACH_DB, np.nanmax(abs(gains)))  # The darkest shades look alike.
    pooled = " and ".join(map(heading_of, telling[2:]))
    notes = [f"A cell is the mean over {pooled}."] * bool(pooled)
    signs = {word: sign for word, sign in _SIGNS.items() if (cells["verdict"] == word).any()}
    if (cells["verdict"] == UNTESTED).all():
        signs, notes = {}, [*notes, "Untested, with one seed."]
    notes += [f"{sign} marks a gain that is {_MEANINGS[word]}." for word, sign in signs.items()]
    marks = {word: [(-math.inf, f"{sign} ")] for word, sign in signs.items()}
    return Map(
        f"Gain of {one_line(entry['label'], 40)} over {one_line(entry['baseline'], 40)} (dB)",
        title_of(free[0]),
        title_of(free[1]) if free[1:] else "",
        x_ticks.tolist(),
        y_ticks.tolist(),
        gains,
        texts=[[_text(cell) if cell else "" for cell in row] for row in rows],
        marks=[[marks.get(cell.verdict, []) if cell else [] for cell in row] for row in rows],
        dark=abs(gains) > 0.6 * reach,
        note=" ".join(notes),
        reach=reach,
    )


def gain_maps(standings: Standings) -> list[Map]:
    """One for the leading entry of each method, the overall leader first."""
    leaders = standings.overall.drop_duplicates("method").head(MOST_MAPS)
    return [
        _gain_map(standings, entry, telling)
        for _, entry in leaders.iterrows()
        if (telling := list(standings.telling_axes(entry)))
    ]


def performance_profile(summary: pd.DataFrame) -> LineChart | None:
    """How often each entry comes within so many dB of the lowest (Dolan and Moré, 2002).

    All lines cover the same problems, so an entry that would halve those is left out. A failed or
    infeasible result comes within no distance.
    """
    levels = summary.assign(level=summary["wpsl_db"].where(summary["feasible"], np.inf))
    levels = levels.pivot(index="problem", columns="label", values="level")
    entries = summary.drop_duplicates("label").set_index("label")
    behind = levels.sub(levels.min(axis="columns"), axis="index").median()
    entries = entries.assign(ran=-levels.count(), behind=behind).sort_values(["ran", "behind"])
    kept: list[str] = []
    for label in entries.index[entries["method"].duplicated().argsort(kind="stable")]:
        shared = len(levels[[*kept, label]].dropna())
        if len(kept) < MOST_LINES and 2 * shared >= levels.count().max():
            kept.append(label)
    levels = levels[[label for label in summary["label"].unique() if label in kept]].dropna()
    if min(levels.shape) < 2:
        return None
    gaps = levels.sub(levels.min(axis="columns"), axis="index").round(2).replace(np.inf, np.nan)
    end, lines = 1.05 * max(LEAST_REACH_DB, gaps.max(axis=None)), []
    for label, own in gaps.items():
        x = np.unique([0.0, *own.dropna(), end])
        shares = 100 * np.searchsorted(np.sort(own), x, side="right") / len(own)
        entry = entries.loc[label]
        lines.append(Line(str(label), entry.method, entry.setting, x.tolist(), shares.tolist()))
    return LineChart(
        "Distance above the lowest WPSL (dB)",
        lines,
        looks_of([line.method for line in lines]),
        steps=True,
        y_title=f"Share of {len(gaps):,} problems within it (%)",
        y_range=(-3, 103),
    )
