"""What a report is made from. The pipeline fills these in; the figures and the page draw them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from dashboards.ambiguity_maps import Levels
from dashboards.tables import Table
from sqngd_engine.arrays import Array

MOST_SERIES = 10  # lines in one chart; where there are more, it shows the best
MARKS_NOTE = "● meets the target as built; ○ is known to meet it only on ideal hardware."
Scale = Literal["linear", "log", "category"]


@dataclass(frozen=True)
class Trend:
    """WPSL against one axis, which may be a field of the problem or an option of a method.

    `points` has a row for each pooled result, with its levels, `slice`, `x`, `tick` (x as text),
    `series`, `method`, `setting`, `problem` and `rest` (the options that are held fixed). Along a
    line nothing but the axis changes. Slices come in order of size, the fullest first.

    The lines are the methods, or the values `y` and `y_tick` of a second axis, `across`.
    """

    axis: str
    scale: Scale
    points: pd.DataFrame
    across: str = ""


def cell_texts(points: pd.DataFrame, target_db: float | None, separator: str) -> list[str]:
    """For a map: each point's mark, its level, and its level as built in brackets."""
    texts = []
    for ideal, built, feasible in points[["wpsl_db", "as_built_db", "feasible"]].to_numpy():
        mark = ""
        if target_db is not None and feasible:
            met = [round(level, 2) <= target_db for level in (built, ideal)]
            mark = "● " if met[0] else "○ " if met[1] else ""
        brackets = "" if pd.isna(built) else f"{separator}({built:z.1f})"
        texts.append(f"{mark}{ideal:z.1f}{brackets}")
    return texts


@dataclass(frozen=True)
class Curve:
    """The WPSL of the best design so far against time, for the seed that ended in the middle."""

    label: str
    method: str
    setting: str
    seconds: Array
    wpsl_db: Array


@dataclass(frozen=True)
class Picture:
    """One design's AF and CAF, their zero-Doppler cuts, and short lines that give its levels."""

    label: str
    method: str
    setting: str
    map: Levels
    cut: Levels
    remarks: list[str]


@dataclass(frozen=True)
class CloseUp:
    """The best designs for one problem, and the table of their levels."""

    pictures: list[Picture]
    levels: Table


@dataclass(frozen=True)
class Highlight:
    """One figure of the opening answer. A `method` colours it."""

    value: str
    caption: str
    method: str = ""


@dataclass(frozen=True)
class Page:
    """Everything on the page. `problems` holds each axis as text, indexed by problem number, and
    `reached` each problem's costs and lowest levels, for a target.
    """

    title: str
    facts: list[str]
    answer: str
    highlights: list[Highlight] = field(default_factory=list)
    problems: pd.DataFrame = field(default_factory=pd.DataFrame)
    varying: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    fixed: str = ""
    tables: list[Table] = field(default_factory=list)
    reached: pd.DataFrame = field(default_factory=pd.DataFrame)
    target_db: float | None = None
    trends: list[Trend] = field(default_factory=list)
    trends_lead: bool = False
    curves: dict[int, list[Curve]] = field(default_factory=dict)
    close_ups: dict[int, CloseUp] = field(default_factory=dict)
    limits: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
