"""The report as one HTML file that needs no network. Its scripts draw from embedded JSON."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from dashboards import style
from dashboards.ambiguity_maps import Levels, coverage, level_range
from dashboards.content import MARKS_NOTE, MOST_SERIES, CloseUp, Curve, Page, Trend
from dashboards.study import StudySection
from dashboards.symbols import heading_of, phrase_of, title_of
from dashboards.tables import Table
from dashboards.tables.model import one_line, spans
from sqngd_engine.arrays import Array

# These keep the file under 20 MB whatever the size of the sweep; the CSV files have no limit.
MOST_ROWS = 10_000
MOST_CHARACTERS_A_TABLE = 1_800_000
MOST_TREND_POINTS = 40_000
_STEPS_PER_DB = 10
_SCRIPTS = ("dom.js", "tables.js", "charts.js", "trends.js", "close_up.js", "target.js", "page.js")


def _numbers(values: Any, digits: int = 2) -> list[float | None]:
    rounded = np.round(np.asarray(values, dtype=float), digits)
    return list(np.where(np.isfinite(rounded), rounded, None).tolist())  # type: ignore[call-overload]


def _coded(values: pd.Series) -> dict[str, list[Any]]:
    """A column of text as its distinct values and each row's place among them."""
    codes, distinct = pd.factorize(values.fillna(""))
    return {"codes": codes.tolist(), "values": [one_line(text) for text in distinct]}


def _table(whole: Table, filtered_by: tuple[str, ...]) -> dict[str, Any]:
    table = whole.head(MOST_ROWS)
    columns = [column for column in table.visible if column.key != "meets"]  # see target.js
    cells = [table.cells(column) for column in columns]
    characters = len(htmlsafe_json_dumps(cells))
    if characters > MOST_CHARACTERS_A_TABLE:
        kept = len(table.frame) * MOST_CHARACTERS_A_TABLE // characters
        cells = [column[:kept] for column in cells]
        table = whole.head(kept)
    return {
        "name": table.name,
        "notes": table.notes,
        "grouped": bool(spans(columns)),
        "problem": table.frame["problem"].tolist() if "problem" in table.frame else None,
        **{key: _coded(table.frame[key]) for key in filtered_by if key in table.frame},
        "columns": [
            {
                "key": column.key,
                "title": one_line(column.title),
                "group": column.group,
                "method": column.method,
                "numeric": column.right_aligned,
                "identifies": column.identifies,
                "prose": column.prose,
                "cells": texts,
                "bold": np.flatnonzero(table.emphasis(column)).tolist(),
            }
            for column, texts in zip(columns, cells, strict=True)
        ],
    }


def _trend(trend: Trend, most_points: int, filtered_by: tuple[str, ...]) -> dict[str, Any]:
    points = trend.points
    if len(points) > most_points:
        whole = points["slice"] < max(1, points["slice"].iloc[most_points])
        points = points[whole].head(most_points)
    levels = ["wpsl_db", "wpsl_min_db", "wpsl_max_db", "published_wpsl_db"]
    texts = ["tick", "series", "rest", *filtered_by]
    if trend.across:
        levels, texts = [*levels, "as_built_db", "feasible"], [*texts, "y_tick"]
    return {
        "axis": trend.axis,
        "across": trend.across,
        "title": title_of(trend.axis),
        "acrossTitle": title_of(trend.across),
        "scale": trend.scale,
        "partial": len(points) < len(trend.points),
        **{key: points[key].tolist() for key in ("slice", "problem", "x")},
        **{key: _numbers(points[key]) for key in levels},
        **{key: _coded(points[key]) for key in texts},
    }


def _curve(curve: Curve) -> dict[str, Any]:
    return {
        "label": one_line(curve.label),
        "method": curve.method,
        "setting": one_line(curve.setting),
        "seconds": [float(f"{seconds:.3g}") for seconds in curve.seconds],
        "levels": _numbers(curve.wpsl_db),
    }


def _packed(levels_db: Array) -> str:
    return base64.b64encode(np.round(levels_db * _STEPS_PER_DB).astype("<i2").tobytes()).decode()


def _levels(levels: Levels) -> dict[str, Any]:
    return {
        "firstDelay": int(levels.delays[0]),
        "columns": len(levels.delays),
        "dopplers": _numbers(levels.dopplers, 6),
        "region": [levels.problem.delay, levels.problem.doppler],
        "everyDelay": levels.problem.delay == levels.problem.last_delay,
        "panels": {name: _packed(values) for name, values in levels.panels.items()},
    }


def _close_up(close_up: CloseUp) -> dict[str, Any]:
    pictures = close_up.pictures
    return {
        "scale": level_range(picture.map for picture in pictures),
        "cutFloor": level_range(picture.cut for picture in pictures)[0] - 5,
        "coverage": coverage(pictures[0].map),
        "table": _table(close_up.levels, ("method", "setting")),
        "pictures": [
            {
                "label": one_line(picture.label),
                "method": picture.method,
                "setting": one_line(picture.setting),
                "remarks": picture.remarks,
                "map": _levels(picture.map),
                "cut": _levels(picture.cut),
            }
            for picture in pictures
        ],
    }


def _axis(key: str, values: pd.Series) -> dict[str, Any]:
    coded = _coded(values)
    phrases = [phrase_of(key, value) for value in coded["values"]]
    return coded | {"heading": heading_of(key), "phrases": phrases}


def _reached(reached: pd.DataFrame) -> dict[str, Any]:
    return {
        key: _coded(values.astype(object)) if key.endswith("_label") else _numbers(values, digits)
        for key, values in reached.items()
        for digits in [6 if key == "snrl_db" else 2]
    }


def _data(page: Page) -> dict[str, Any]:
    most_points = MOST_TREND_POINTS // max(1, len(page.trends))
    filtered_by = ("method", "setting") if page.settings else ("method",)
    return {
        "axes": {axis: _axis(axis, page.problems[axis]) for axis in page.varying},
        "reached": _reached(page.reached),
        "marksNote": MARKS_NOTE,
        "problemCount": len(page.problems),
        "fixed": page.fixed,
        "methods": page.methods,
        "settings": [one_line(setting) for setting in page.settings],
        "colours": {method: style.colour_of(method) for method in page.methods},
        "tables": [_table(table, filtered_by) for table in page.tables],
        "trends": [_trend(trend, most_points, filtered_by) for trend in page.trends],
        "curves": {number: list(map(_curve, curves)) for number, curves in page.curves.items()},
        "closeUps": {number: _close_up(close_up) for number, close_up in page.close_ups.items()},
        "opening": next(iter(page.close_ups), None),
        "mostSeries": MOST_SERIES,
        "stepsPerDb": _STEPS_PER_DB,
        "titles": {
            "delay": style.DELAY_TITLE,
            "doppler": style.DOPPLER_TITLE,
            "level": style.LEVEL_TITLE,
            "wpsl": style.WPSL_TITLE,
            "time": style.TIME_TITLE,
        },
        "palette": {
            "dashes": style.DASHES,
            "markers": [marker[1:] for marker in style.MARKERS],
            "shades": style.SHADES,
            "ink": style.INK,
            "muted": style.MUTED,
            "grid": style.GRID,
            "regionEdge": style.REGION_EDGE,
            "regionFill": style.REGION_FILL,
        },
    }


def render_page(page: Page, studies: Sequence[StudySection] = ()) -> str:
    """The `studies` come first. Their tables are among the page's."""
    templates = files("dashboards") / "templates"
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    template = environment.from_string((templates / "page.html.j2").read_text("utf-8"))
    charted = bool(page.trends or page.curves or page.close_ups)
    return template.render(
        page=page,
        studies=studies,
        encoded=lambda png: base64.b64encode(png).decode(),
        tables={table.name: table for table in page.tables},
        colour_of=style.colour_of,
        data=_data(page),
        css=Markup((templates / "page.css").read_text("utf-8")),
        plotly=Markup(get_plotlyjs() if charted else ""),
        script=Markup("\n".join((templates / name).read_text("utf-8") for name in _SCRIPTS)),
    )
