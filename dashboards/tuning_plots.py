"""The plots of a tuning study, from its table of candidates. Build them inside `styled()`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from dashboards.sheet import Sheet, new_sheet
from dashboards.style import INK, MUTED, WPSL_TITLE
from dashboards.tables.model import one_line

_MOST_COLUMNS = 3
_LEAST_HEADROOM_DB = 4.0
MARKS: dict[str, dict[str, Any]] = {
    "finished": {"marker": "o", "color": "#0072b2"},
    "stopped early": {"marker": "o", "color": MUTED, "markerfacecolor": "none"},
    "off the scale": {"marker": "^", "color": MUTED, "markerfacecolor": "none"},
    "no level": {"marker": "x", "color": "#d55e00"},
    "defaults": {"marker": "s", "color": INK, "markerfacecolor": "none", "markersize": 9},
    "winner": {"marker": "*", "color": "#009e73", "markersize": 13},
    "finalist, no proven gain": {
        "marker": "p",
        "color": INK,
        "markerfacecolor": "none",
        "markersize": 11,
    },
}
_LOWEST_LINE: dict[str, Any] = {"color": "#009e73", "drawstyle": "steps-post", "zorder": 1.5}


@dataclass(frozen=True)
class StudyLevels:
    """A finished study. `kinds` gives each option's range: uniform, log, integer or choice.

    Every plot shows the column `common_wpsl_db`, a mean over the trials that `basis` describes.
    `finalist` and `winner` are numbers of candidates, and 0 is the defaults.
    """

    name: str
    candidates: pd.DataFrame
    basis: str
    kinds: Mapping[str, str]
    importance: Mapping[str, float]
    finalist: int
    winner: int

    @property
    def levels(self) -> pd.Series:
        return self.candidates["common_wpsl_db"].replace(-math.inf, math.nan)

    @property
    def finished(self) -> pd.Series:
        return self.candidates["wpsl_db"].notna()

    @property
    def ceiling(self) -> float:
        """A few hopeless candidates above this would flatten the differences among the rest."""
        good = self.levels[self.finished | (self.levels <= self.levels.median())]
        return float(good.max() + max(_LEAST_HEADROOM_DB, good.max() - good.min()))

    @property
    def roles(self) -> dict[str, int]:
        """The candidates that get a mark of their own."""
        role = "winner" if self.winner else "finalist, no proven gain"
        return {"defaults": 0} | ({role: self.finalist} if self.finalist else {})


def history_figure(study: StudyLevels) -> Figure:
    """Each candidate's level in the order in which they were tried, and the lowest so far."""
    name, candidates, groups = study.name, study.candidates, _groups(study)
    sheet = new_sheet(
        f"{one_line(name, 60)}: mean WPSL over {study.basis}",
        panel=(6.4, 3.0),
        legend=[*groups, "lowest so far"],
    )
    axes = sheet.panels[0][0]
    _draw(axes, groups, candidates["candidate"])
    axes.plot(candidates["candidate"], study.levels.cummin().ffill(), **_LOWEST_LINE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Candidate", ylabel=WPSL_TITLE)
    return _with_legend(sheet, groups, Line2D([], [], **_LOWEST_LINE))


def options_figure(study: StudyLevels) -> Figure:
    """A panel for each option."""
    kinds, importance = study.kinds, study.importance
    groups, columns = _groups(study), min(len(kinds), _MOST_COLUMNS)
    others = ". In each panel the other options vary too." if len(kinds) > 1 else ""
    sheet = new_sheet(
        f"{one_line(study.name, 60)}: mean WPSL over {study.basis}{others}",
        rows=math.ceil(len(kinds) / columns),
        columns=columns,
        panel=(max(2.7, 5.6 / columns), 2.6),
        gap=(0.2, 0.6),
        legend=list(groups),
    )
    panels = [axes for row in sheet.panels for axes in row]
    for number, (option, kind) in enumerate(kinds.items()):
        axes = panels[number]
        _draw(axes, groups, positions(axes.xaxis, study.candidates[option], kind))
        share = f" (importance {importance[option]:.0%})" if option in importance else ""
        axes.set_xlabel(f"{option}{share}")
        if number:
            axes.sharey(panels[0])
        if number % columns:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(WPSL_TITLE)
    for axes in panels[len(kinds) :]:
        axes.remove()
    return _with_legend(sheet, groups)


def _groups(study: StudyLevels) -> dict[str, pd.Series]:
    """The levels under each mark, by row. Those that stand on the top edge are NaN."""
    level, finished, far = study.levels, study.finished, study.levels > study.ceiling
    shown = [level[finished].dropna(), level[~finished & ~far].dropna()]
    groups = dict(zip(MARKS, [*shown, level[far] * math.nan, level[level.isna()]], strict=False))
    groups |= {role: level.iloc[[number]].dropna() for role, number in study.roles.items()}
    return {label: level for label, level in groups.items() if len(level)}


def _draw(axes: Axes, groups: Mapping[str, pd.Series], places: pd.Series) -> None:
    for label, levels in groups.items():
        x = places[levels.index]
        look: dict[str, Any] = {**MARKS[label], "linestyle": "none"}
        if levels.isna().all():
            axes.plot(x, [1] * len(x), transform=axes.get_xaxis_transform(), clip_on=False, **look)
        else:
            axes.plot(x, levels, **look)


def positions(axis: Axis, values: pd.Series, kind: str) -> pd.Series:
    """Set an axis up for an option, and place its values. A word on a scale has no place."""
    across = axis is axis.axes.xaxis
    name = "x" if across else "y"
    if kind == "choice":
        numbers = pd.to_numeric(values, errors="coerce")
        texts = values.map(lambda value: one_line(value, 24).lower().removesuffix(".0"))
        labels = list(dict.fromkeys(texts[numbers.sort_values(kind="stable").index]))
        crowded = len(labels) > 5 if across else max(map(len, labels)) > 6
        axis.set_ticks(range(len(labels)), labels, rotation=crowded * (30 if across else 75))
        axis.axes.set(**{f"{name}lim": (-0.5, len(labels) - 0.5)})
        return texts.map(labels.index)
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if kind == "log":
        numbers = numbers.where(numbers > 0)
        axis.axes.set(**{f"{name}scale": "log"})
        if numbers.max() < 50 * numbers.min():
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter(NullFormatter())
    elif kind == "integer":
        axis.set_major_locator(MaxNLocator(6, integer=True))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    return numbers


def _with_legend(sheet: Sheet, groups: Mapping[str, pd.Series], *more: Line2D) -> Figure:
    sheet.legend([*(Line2D([], [], linestyle="none", **MARKS[label]) for label in groups), *more])
    return sheet.figure
