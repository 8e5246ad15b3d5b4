"""What a report is made from. The pipeline fills these in; the figures and the page draw them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from dashboards.ambiguity_maps import Levels
from dashboards.tables import Table
from sqngd_engine.arrays import Array

MOST_SERIES = 10  # lines in one chart; where there are more, it shows the best
Scale = Literal["linear", "log", "category"]


@dataclass(frozen=True)
class Trend:
    """WPSL against one axis, which may be a field of the problem or an option of a method.

    `points` has a row for each pooled result, with `slice`, `x`, `tick` (x as text), `series`,
    `method`, `setting`, `problem`, `wpsl_db`, `wpsl_min_db`, `wpsl_max_db`, `published_wpsl_db` and
    `rest` (the options that are held fixed). Within a slice nothing but the axis changes, so a line
    never mixes problems. Slices come in order of size, the fullest first.
    """

    axis: str
    title: str
    scale: Scale
    points: pd.DataFrame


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
    """Everything on the page. `problems` holds each axis as text, indexed by problem number."""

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
    trends: list[Trend] = field(default_factory=list)
    curves: dict[int, list[Curve]] = field(default_factory=dict)
    close_ups: dict[int, CloseUp] = field(default_factory=dict)
    limits: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
