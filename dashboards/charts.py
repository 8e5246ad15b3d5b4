"""Charts with every choice made: lines, looks, scales, ticks and texts.

Matplotlib draws them into files (level_figures.py) and Plotly onto the page (charts.js).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from dashboards import style
from sqngd_engine.arrays import Array

MOST_LINES = 10  # in one chart; further ones wait for a filter of the page to make room
MOST_TICKS = 12
PROFILE_NOTE = "How often each method comes close to the best of them. Higher is better."
# Levels, each with the text that a target at or above it gives. The first that fits counts.
Marks = Sequence[tuple[float, str]]


def mark_at(marks: Marks, target_db: float | None) -> str:
    target_db = -math.inf if target_db is None else target_db
    return next((text for level, text in marks if level <= target_db), "")


@dataclass(frozen=True)
class Line:
    """A bar runs from `low` to `high`, and `published` holds the paper's levels.

    The page's filters look at `method` and `setting`. The latter is None where it varies.
    """

    label: str
    method: str
    setting: str | None
    x: Sequence[float]
    y: Sequence[float]
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    published: Sequence[float] = ()
    trials: Sequence[str] = field(default=(), repr=False)  # the best behind each point
    polish_start: tuple[float, float] | None = None  # on a curve of convergence


@dataclass(frozen=True)
class LineChart:
    """With `steps`, a line holds its level until the next point, and only its end is marked."""

    x_title: str
    lines: list[Line]
    looks: list[style.Look]
    logarithmic: bool = False
    ticks: Sequence[tuple[float, str]] = ()
    steps: bool = False
    y_title: str = style.WPSL_TITLE
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Map:
    """Values over two axes, as (rows, columns) from the bottom left, with a text in each cell."""

    title: str
    x_title: str
    y_title: str
    x_ticks: list[str]
    y_ticks: list[str]
    values: Array
    texts: list[list[str]]
    marks: list[list[Marks]]
    dark: Array  # the cells whose text needs white ink
    note: str
    reach: float | None = None  # for gains: the colours run from minus to plus this


@dataclass(frozen=True)
class Slice:
    """The charts of the results that agree with `problem`, and in the options that `rest` names."""

    problem: int
    rest: str
    chart: LineChart
    map: Map | None


@dataclass(frozen=True)
class Trend:
    """WPSL over one or two `free` axes, with the others held fixed in each slice."""

    free: list[str]
    slices: list[Slice]
    partial: bool = False  # There are more slices.
