"""WPSL against each axis that varies: a line for each method or, with one method, for each value
of a second axis.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dashboards.content import Scale, Trend
from dashboards.symbols import phrase_of
from pipeline.aggregate.axes import AXES, Axes
from pipeline.aggregate.summary import in_table_order
from sqngd_engine.interface.fields import FIELDS

MOST_OPTION_TRENDS = 6
_LEVELS = ["wpsl_db", "wpsl_min_db", "wpsl_max_db", "as_built_db", "published_wpsl_db"]
_KEPT = ["problem", "method", "setting", "feasible", *_LEVELS]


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


def _scale(x: pd.Series) -> Scale:
    positive = x[x > 0]
    wide = len(positive) > 1 and positive.max() >= 8 * positive.min()
    if len(positive) == len(x):
        return "log" if wide else "linear"
    return "category" if wide and x.nunique() <= 12 else "linear"


def _trend(
    rows: pd.DataFrame, axis: _Axis, held: list[_Axis], across: _Axis | None = None
) -> list[Trend]:
    """The trend of the slices that hold a line of two points or more, if any does."""
    options = [other.phrases for other in held if other.key not in AXES]
    points = rows[_KEPT].assign(
        x=axis.x.astype(float),
        tick=axis.tick,
        series=across.phrases if across else rows["label" if axis.key in AXES else "method"],
        y=across.x if across else 0,
        y_tick=across.tick if across else "",
        rest=options[0].str.cat(options[1:], sep=", ") if options[1:] else (options or [""])[0],
        slice=rows.groupby([other.tick for other in held]).ngroup() if held else 0,
    )
    if axis.key in AXES and across is None:
        points["published_wpsl_db"] = points["published_wpsl_db"].mask(
            rows.duplicated(["problem", "method"])
        )
    else:
        points["published_wpsl_db"] = float("nan")
    length = points.groupby(["slice", "series"])["x"].transform("nunique")
    points = points.assign(
        longest=length.groupby(points["slice"]).transform("max"),
        size=points.groupby("slice")["x"].transform("size"),
        first=points.groupby("slice")["problem"].transform("min"),
    )
    points = points[points["longest"] > 1]
    if points.empty:
        return []
    order = ["longest", "size", "first", "slice", "y"]
    points = points.sort_values(order, ascending=[False, False, True, True, True], kind="stable")
    points["slice"] = pd.factorize(points["slice"])[0]
    scale = _scale(points["x"]) if axis.numeric else "category"
    return [Trend(axis.key, scale, points, across.key if across else "")]


def _of_one_method(rows: pd.DataFrame, every: list[_Axis]) -> list[Trend]:
    """Each axis against the one with most values. The first trend is the one to map."""
    every = sorted(every, key=lambda axis: -axis.tick.nunique())
    every[:2] = sorted(every[:2], key=lambda axis: axis.key != "N")
    trends = []
    for axis in every:
        others = [other for other in every if other is not axis]
        trends += _trend(rows, axis, others[1:], others[0] if others else None)
    return trends


def find_trends(summary: pd.DataFrame, axes: Axes) -> list[Trend]:
    rows = in_table_order(summary[summary["wpsl_db"].notna()])
    fields = [_field(rows, axes, key) for key in axes.varying]
    if rows["method"].nunique() == 1:
        return _of_one_method(rows, fields + _options(rows)[:MOST_OPTION_TRENDS])
    trends = [
        trend
        for axis in fields
        for trend in _trend(rows, axis, [other for other in fields if other is not axis])
    ]
    rows = rows[rows.groupby(["problem", "method"])["method"].transform("size") > 1]
    of_options: dict[str, list[Trend]] = {}
    for _, own in rows.groupby("method", sort=False):
        options = _options(own)
        for axis in options:
            held = [other for other in fields + options if other is not axis]
            of_options.setdefault(axis.key, []).extend(_trend(own, axis, held))
    joined = [_joined(found) for found in of_options.values() if found]
    return trends + joined[:MOST_OPTION_TRENDS]


def _joined(trends: list[Trend]) -> Trend:
    """Several methods' trends along one option, as the slices of one."""
    points = pd.concat([trend.points for trend in trends])
    rest = (points["method"] + ", " + points["rest"]).str.rstrip(", ")
    slices = points.groupby(["method", "slice"], sort=False).ngroup()
    scales = {trend.scale for trend in trends}
    scale: Scale = "category" if "category" in scales else _scale(points["x"])
    return Trend(trends[0].axis, scale, points.assign(rest=rest, slice=slices))
