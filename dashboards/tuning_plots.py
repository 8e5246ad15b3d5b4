"""The plots of a tuning study, from its table of candidates. Build them inside `styled()`."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from dashboards.sheet import Sheet, new_sheet
from dashboards.style import INK, MUTED, WPSL_TITLE
from dashboards.tables.model import one_line

_MOST_COLUMNS = 3
_LEAST_HEADROOM_DB = 4.0
_MARKS: dict[str, dict[str, Any]] = {
    "finished": {"marker": "o", "color": "#0072b2"},
    "stopped, level then": {"marker": "o", "color": MUTED, "markerfacecolor": "none"},
    "stopped, off the scale": {"marker": "^", "color": MUTED, "markerfacecolor": "none"},
    "no valid design": {"marker": "x", "color": "#d55e00"},
    "defaults": {"marker": "s", "color": INK, "markerfacecolor": "none", "markersize": 9},
    "winner": {"marker": "*", "color": "#009e73", "markersize": 13},
}
_BEST_LINE: dict[str, Any] = {"color": "#009e73", "drawstyle": "steps-post", "zorder": 1.5}


def history_figure(candidates: pd.DataFrame, name: str) -> Figure:
    """Each candidate's level in the order in which they were tried, and the best so far."""
    groups = _groups(candidates)
    sheet = new_sheet(
        f"{one_line(name, 60)}: mean WPSL of each candidate on the search's own seeds",
        panel=(6.4, 3.0),
        legend=[*groups, "best so far"],
    )
    axes = sheet.panels[0][0]
    _draw(axes, groups, candidates["candidate"])
    axes.plot(candidates["candidate"], candidates["wpsl_db"].cummin().ffill(), **_BEST_LINE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Candidate", ylabel=WPSL_TITLE)
    return _with_legend(sheet, groups, Line2D([], [], **_BEST_LINE))


def options_figure(
    candidates: pd.DataFrame, kinds: Mapping[str, str], importance: Mapping[str, float], name: str
) -> Figure:
    """A panel for each option. `kinds` gives its range: uniform, log, integer or choice."""
    groups, columns = _groups(candidates), min(len(kinds), _MOST_COLUMNS)
    sheet = new_sheet(
        f"{one_line(name, 60)}: mean WPSL against each option, while the others vary too",
        rows=math.ceil(len(kinds) / columns),
        columns=columns,
        panel=(max(2.7, 5.6 / columns), 2.6),
        gap=(0.2, 0.6),
        legend=list(groups),
    )
    panels = [axes for row in sheet.panels for axes in row]
    for number, (option, kind) in enumerate(kinds.items()):
        axes = panels[number]
        _draw(axes, groups, _positions(axes, candidates[option], kind))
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


def _groups(candidates: pd.DataFrame) -> dict[str, pd.Series]:
    """The levels under each mark, by row. Those that stand on the top edge are NaN."""
    final, early = candidates["wpsl_db"], candidates["stopped_wpsl_db"]
    # A few hopeless candidates would flatten the differences among the good ones.
    far = early > final.max() + max(_LEAST_HEADROOM_DB, final.max() - final.min())
    levels = [final.dropna(), early[~far].dropna(), final[far], final[final.isna() & early.isna()]]
    levels += [final.head(1).dropna(), final.dropna().nsmallest(1)]
    return {label: level for label, level in zip(_MARKS, levels, strict=True) if len(level)}


def _draw(axes: Axes, groups: Mapping[str, pd.Series], positions: pd.Series) -> None:
    for label, levels in groups.items():
        x = positions[levels.index]
        look: dict[str, Any] = {**_MARKS[label], "linestyle": "none"}
        if levels.isna().all():
            axes.plot(x, [1] * len(x), transform=axes.get_xaxis_transform(), clip_on=False, **look)
        else:
            axes.plot(x, levels, **look)


def _positions(axes: Axes, values: pd.Series, kind: str) -> pd.Series:
    if kind == "choice":
        numbers = pd.to_numeric(values, errors="coerce")
        texts = values.map(lambda value: one_line(value, 24).lower().removesuffix(".0"))
        labels = list(dict.fromkeys(texts[numbers.sort_values(kind="stable").index]))
        axes.set_xticks(range(len(labels)), labels, rotation=0 if len(labels) < 6 else 30)
        axes.set_xlim(-0.5, len(labels) - 0.5)
        return texts.map(labels.index)
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if kind == "log":
        numbers = numbers.where(numbers > 0)
        axes.set_xscale("log")
        if numbers.max() < 50 * numbers.min():
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif kind == "integer":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return numbers


def _with_legend(sheet: Sheet, groups: Mapping[str, pd.Series], *more: Line2D) -> Figure:
    sheet.legend([*(Line2D([], [], linestyle="none", **_MARKS[label]) for label in groups), *more])
    return sheet.figure
