"""What a report is made from. The pipeline fills these in; the figures and the page draw them."""

from dataclasses import dataclass, field

import pandas as pd

from dashboards.ambiguity_maps import Levels
from dashboards.charts import LineChart, Map, Marks, Trend
from dashboards.tables import Table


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
class StudySection:
    """Only `verdict` is always there. Each of the `pictures` is a caption and a PNG."""

    name: str
    verdict: str
    highlights: list[Highlight]
    tables: list[Table]
    pictures: list[tuple[str, bytes]]


@dataclass(frozen=True)
class TargetField:
    """What the page needs for any target: each problem's `marks`, and every row that can be among
    the `cheapest`, with the `met_at` and `undercut_at` that the filters on the `costs` pick from.
    """

    level_db: float | None
    marks: list[Marks]
    cheapest: Table
    costs: list[str]
    note: str


@dataclass(frozen=True)
class Page:
    """Everything on the page. `problems` holds each axis as text, indexed by problem number."""

    title: str
    facts: list[str]
    answer: str
    advice: str
    highlights: list[Highlight] = field(default_factory=list)
    problems: pd.DataFrame = field(default_factory=pd.DataFrame)
    varying: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    fixed: str = ""
    tables: list[Table] = field(default_factory=list)
    target: TargetField | None = None
    trends: list[Trend] = field(default_factory=list)
    trends_lead: bool = False
    gain_maps: list[Map] = field(default_factory=list)
    profile: LineChart | None = None
    labels: dict[str, str] = field(default_factory=dict)  # each one's method
    curves: dict[int, LineChart] = field(default_factory=dict)
    close_ups: dict[int, CloseUp] = field(default_factory=dict)
    limits: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
