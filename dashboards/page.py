"""The report as one HTML file that needs no network. Its scripts draw from embedded JSON."""

import base64
import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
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
from dashboards.charts import MOST_LINES, MOST_TICKS, PROFILE_NOTE
from dashboards.content import CloseUp, Page, StudySection, TargetField
from dashboards.symbols import heading_of, phrase_of, title_of
from dashboards.tables import Table
from dashboards.tables.model import one_line, spans
from sqngd_engine.arrays import Array

# These keep the file under 20 MB whatever the size of the sweep; the CSV files have no limit.
MOST_ROWS = 10_000
MOST_CHARACTERS_A_TABLE = 1_800_000
_STEPS_PER_DB = 10
_COLUMN_KEYS = ("key", "group", "method", "identifies", "prose")
_SCRIPTS = ("dom.js", "tables.js", "charts.js", "trends.js", "close_up.js", "target.js", "page.js")


def _plain(value: Any) -> Any:
    """In JSON's types. A missing number is null, and an infinite one is merely huge."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{min(max(value, -1e30), 1e30):.5g}")
    if isinstance(value, str):
        return "\n".join(map(one_line, value.split("\n")))
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {one.name: _plain(getattr(value, one.name)) for one in fields(value) if one.repr}
    return value


def _coded(values: pd.Series) -> dict[str, list[Any]]:
    """A column of text as its distinct values and each row's place among them."""
    codes, distinct = pd.factorize(values.fillna(""))
    return {"codes": codes.tolist(), "values": [one_line(text) for text in distinct]}


def _table(whole: Table, filtered_by: tuple[str, ...], cut: bool = True) -> dict[str, Any]:
    table = whole.head(MOST_ROWS) if cut else whole
    columns = [column for column in table.visible if column.key != "meets"]  # see target.js
    cells = [table.cells(column) for column in columns]
    characters = len(htmlsafe_json_dumps(cells))
    if cut and characters > MOST_CHARACTERS_A_TABLE:
        kept = len(table.frame) * MOST_CHARACTERS_A_TABLE // characters
        cells = [column[:kept] for column in cells]
        table = whole.head(kept)
    return {
        "name": table.name,
        "notes": table.notes,
        "breaks": np.flatnonzero(table.breaks).tolist(),
        "grouped": bool(spans(columns)),
        "problem": table.frame["problem"].tolist() if "problem" in table.frame else None,
        **{key: _coded(table.frame[key]) for key in filtered_by if key in table.frame},
        "columns": [
            {
                **{key: getattr(column, key) for key in _COLUMN_KEYS},
                "title": one_line(column.title),
                "numeric": column.right_aligned,
                "cells": texts,
                "bold": np.flatnonzero(table.emphasis(column)).tolist(),
            }
            for column, texts in zip(columns, cells, strict=True)
        ],
    }


def _packed(levels_db: Array) -> str:
    return base64.b64encode(np.round(levels_db * _STEPS_PER_DB).astype("<i2").tobytes()).decode()


def _levels(levels: Levels) -> dict[str, Any]:
    return {
        "firstDelay": int(levels.delays[0]),
        "columns": len(levels.delays),
        "dopplers": _plain(levels.dopplers),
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
        "looks": _plain(style.looks_of([picture.method for picture in pictures])),
        "pictures": [
            _plain(
                {key: getattr(picture, key) for key in ("label", "method", "setting", "remarks")}
            )
            | {"map": _levels(picture.map), "cut": _levels(picture.cut)}
            for picture in pictures
        ],
    }


def _axis(key: str, values: pd.Series) -> dict[str, Any]:
    coded = _coded(values)
    phrases = [phrase_of(key, value) for value in coded["values"]]
    return coded | {"heading": heading_of(key), "phrases": phrases}


def _target(target: TargetField) -> dict[str, Any]:
    spans = {key: target.cheapest.frame[key].tolist() for key in ("met_at", "undercut_at")}
    known = {"marks": target.marks, "costs": target.costs, "note": target.note, **spans}
    return {"cheapest": _table(target.cheapest, (), cut=False), **_plain(known)}


def _data(page: Page) -> dict[str, Any]:
    filtered_by = ("method", "setting") if page.settings else ("method",)
    return {
        "axes": {axis: _axis(axis, page.problems[axis]) for axis in page.varying},
        "target": page.target and _target(page.target),
        "problemCount": len(page.problems),
        "fixed": page.fixed,
        "methods": page.methods,
        "settings": [one_line(setting) for setting in page.settings],
        "colours": {method: style.colour_of(method) for method in page.methods},
        "tables": [_table(table, filtered_by) for table in page.tables],
        "trends": [_plain(one) | {"titles": [*map(title_of, one.free)]} for one in page.trends],
        "gainMaps": _plain(page.gain_maps),
        "profile": _plain(page.profile),
        "profileNote": PROFILE_NOTE,
        "labels": {one_line(label): method for label, method in page.labels.items()},
        "curves": _plain(page.curves),
        "closeUps": {number: _close_up(close_up) for number, close_up in page.close_ups.items()},
        "opening": next(iter(page.close_ups), None),
        "mostLines": MOST_LINES,
        "mostTicks": MOST_TICKS,
        "stepsPerDb": _STEPS_PER_DB,
        "titles": {
            "delay": style.DELAY_TITLE,
            "doppler": style.DOPPLER_TITLE,
            "level": style.LEVEL_TITLE,
        },
        "palette": {
            "dashes": style.DASHES,
            "markers": [marker[1:] for marker in style.MARKERS],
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
    charted = bool(page.gain_maps or page.profile or page.trends or page.curves or page.close_ups)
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
