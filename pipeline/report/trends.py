"""WPSL against each axis that varies: a line for each method or, with one method, for each value
of a second axis.
"""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dashboards.charts import MOST_LINES, MOST_TICKS, Line, LineChart, Map, Slice, Trend
from dashboards.style import WPSL_TITLE, looks_of, shaded_looks
from dashboards.symbols import phrase_of, title_of
from pipeline.aggregate import target
from pipeline.aggregate.axes import AXES, Axes
from pipeline.aggregate.summary import in_table_order, method_names
from sqngd_engine.interface.fields import FIELDS

MOST_OPTION_TRENDS = 6
MOST_POINTS = 10_000  # of one trend, which keeps the page under 20 MB
_LEVELS = ["wpsl_db", "wpsl_min_db", "wpsl_max_db", "published_wpsl_db"]
_KEPT = ["problem", "method", "setting", "best_trial_id", "feasible", "as_built_db", *_LEVELS]
Points = list[Any]  # named tuples of a row's levels, its `x` and `tick`, its `y_tick` and `series`


@dataclass(frozen=True)
class _Axis:
    """Where each row lies on a field of the problem or an option, and how that is written."""

    key: str
    x: pd.Series
    tick: pd.Series
    numeric: bool

    @property
    def phrases(self) -> pd.Series:
        return self.tick.map({tick: phrase_of(self.key, tick) for tick in self.tick.unique()})


def _field(rows: pd.DataFrame, axes: Axes, key: str) -> _Axis:
    values = axes.values[key]
    # A value with a unit, or a missing one, is written out under its own place.
    named = FIELDS[key].kind in (str, bool) or FIELDS[key].unit or values.isna().any()
    x = values.rank(method="dense", na_option="bottom") if named else values.astype(float)
    return _Axis(key, rows["problem"].map(x), rows["problem"].map(axes.text[key]), not named)


def _written(value: Any) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return "none" if pd.isna(value) else f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value).replace("null", "none")


def _options(rows: pd.DataFrame) -> list[_Axis]:
    """Whatever tells apart the rows of one method on one problem, and varies."""
    codes, texts = pd.factorize(rows["options"])
    options = pd.DataFrame([json.loads(text) for text in texts], dtype=object).map(_written)
    options = options.iloc[codes].set_index(rows.index)
    for key in ("time_limit", "revision"):
        options[key] = rows[key].astype(float).map(_written)
    found = []
    for key, tick in options.items():
        if tick.nunique() > 1:
            x = pd.to_numeric(tick, errors="coerce")
            order = pd.DataFrame({"x": x, "tick": tick}).groupby(["x", "tick"], dropna=False)
            numeric = bool(x.notna().all())
            found.append(_Axis(str(key), x if numeric else order.ngroup(), tick, numeric))
    return found


def _places(axis: _Axis) -> tuple[pd.Series, bool]:
    """Where each row is drawn, and whether on a logarithmic scale. Else a wide range is ranked."""
    x, positive = axis.x.astype(float), axis.x[axis.x > 0]
    wide = axis.numeric and bool(positive.max() >= 8 * positive.min())
    logarithmic = wide and len(positive) == len(x)
    ranked = not axis.numeric or (wide and not logarithmic and x.nunique() <= MOST_TICKS)
    return x.rank(method="dense") if ranked else x, logarithmic


def _line(points: Points) -> Line:
    columns = dict(zip(points[0]._fields, zip(*points, strict=True), strict=True))
    y, low, high, published = (columns[level] for level in _LEVELS)
    low, high = (low, high) if low != high else ((), ())
    published = () if all(map(math.isnan, published)) else published
    entry = points[0].series, points[0].method, points[0].setting
    return Line(*entry, columns["x"], y, low, high, published, columns["best_trial_id"])


def _lines(series: list[Points], across: bool) -> list[Line]:
    """Of too many, the lowest come first, or those evenly spread along the second axis."""
    lines = [_line(sorted(points, key=lambda point: point.x)) for points in series]
    if len(lines) <= MOST_LINES:
        return lines
    spread = np.linspace(0, len(lines) - 1, MOST_LINES).round()
    first = spread if across else np.argsort([min(line.y) for line in lines])[:MOST_LINES]
    return [lines[at] for at in sorted(range(len(lines)), key=lambda at: at not in first)]


def _level_map(series: list[Points], ticks: dict[float, str], keys: list[str]) -> Map:
    def text(point: Any) -> str:
        built = "" if math.isnan(point.as_built_db) else f"\n({point.as_built_db:z.1f})"
        return f"{point.wpsl_db:z.1f}{built}"

    rows = [list(map({point.x: point for point in points}.get, ticks)) for points in series]
    levels = np.array([[point.wpsl_db if point else np.nan for point in row] for row in rows])
    return Map(
        WPSL_TITLE,
        title_of(keys[0]),
        title_of(keys[1]),
        list(ticks.values()),
        [points[0].y_tick for points in series],
        levels,
        texts=[[text(point) if point else "" for point in row] for row in rows],
        marks=[[target.symbols(point) if point else [] for point in row] for row in rows],
        dark=levels < 0.4 * np.nanmin(levels) + 0.6 * np.nanmax(levels),
        note="As built in brackets.",
    )


def _fullest_first(points: pd.DataFrame) -> list[list[Points]]:
    """The series of each slice that holds a line of two points or more."""
    slices: dict[int, dict[str, Points]] = {}
    for point in points.sort_values(["slice", "y"], kind="stable").itertuples():
        slices.setdefault(point.slice, {}).setdefault(point.series, []).append(point)
    found = [list(series.values()) for series in slices.values()]
    found.sort(
        key=lambda lines: (-max(map(len, lines)), -sum(map(len, lines)), lines[0][0].problem)
    )
    return [series for series in found if any(one[0].x != one[-1].x for one in series)]


def _trend(
    rows: pd.DataFrame, every: list[_Axis], free: list[_Axis], mapped: bool = False
) -> Trend:
    """Along the first `free` axis, with a line for each method or each value of the second."""
    axis, across, keys = free[0], free[1] if free[1:] else None, [one.key for one in free]
    held = [other for other in every if other.key not in keys]
    options = [other.phrases for other in held if other.key not in AXES]
    x, logarithmic = _places(axis)
    quoted = ~rows.duplicated(["problem", "method"]) & (axis.key in AXES and across is None)
    points = rows[_KEPT].assign(
        x=x,
        tick=axis.tick,
        series=across.phrases if across else rows["label" if axis.key in AXES else "name"],
        y=across.x if across else 0,
        y_tick=across.tick if across else "",
        slice=rows.groupby([other.tick for other in held]).ngroup() if held else 0,
        setting=rows["setting"] if {*keys} <= {*AXES} else None,
        published_wpsl_db=rows["published_wpsl_db"].where(quoted),
    )
    found, slices = _fullest_first(points), []
    sizes = np.cumsum([sum(map(len, series)) for series in found])
    for series in found[: max(1, (sizes <= MOST_POINTS).sum())]:
        first, lines = series[0][0], _lines(series, across is not None)
        ticks = dict(sorted((point.x, point.tick) for points in series for point in points))
        labelled = list(ticks.items()) if len(ticks) <= MOST_TICKS or not axis.numeric else []
        looks = shaded_looks(len(lines)) if across else looks_of([line.method for line in lines])
        chart = LineChart(title_of(axis.key), lines, looks, logarithmic, labelled)
        rest = ", ".join(phrases[first.Index] for phrases in options)
        slices.append(
            Slice(first.problem, rest, chart, _level_map(series, ticks, keys) if mapped else None)
        )
    return Trend(keys, slices, partial=len(slices) < len(found))


def find_trends(summary: pd.DataFrame, axes: Axes) -> list[Trend]:
    """With one method, each axis goes against the one with most values, and the first is mapped."""
    rows = in_table_order(summary[summary["wpsl_db"].notna()])
    rows = rows.assign(name=rows["method"].map(method_names(summary)))
    fields = [_field(rows, axes, key) for key in axes.varying]
    if rows["method"].nunique() == 1:
        every = fields + _options(rows)[:MOST_OPTION_TRENDS]
        every.sort(key=lambda axis: -axis.tick.nunique())
        every[:2] = sorted(every[:2], key=lambda axis: axis.key != "N")
        pairs = [[axis, *(other for other in every if other is not axis)][:2] for axis in every]
        trends = [_trend(rows, every, free, len(free) > 1 and free is pairs[0]) for free in pairs]
        return [trend for trend in trends if trend.slices]
    trends = [_trend(rows, fields, [axis]) for axis in fields]
    rows = rows[rows.groupby(["problem", "method"])["method"].transform("size") > 1]
    of_options: dict[str, list[Slice]] = {}
    for method, own in rows.groupby("name", sort=False):
        options = _options(own)
        for axis in options:
            for piece in _trend(own, fields + options, [axis]).slices:
                rest = f"{method}, {piece.rest}".rstrip(", ")
                of_options.setdefault(axis.key, []).append(replace(piece, rest=rest))
    trends += [Trend([key], slices) for key, slices in of_options.items()][:MOST_OPTION_TRENDS]
    return [trend for trend in trends if trend.slices]
