"""A study's levels over each pair of its options. Build the figure inside `styled()`."""

import math
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from dashboards.sheet import new_sheet
from dashboards.style import COLOUR_MAP, INK, WPSL_TITLE
from dashboards.tables.model import one_line
from dashboards.tuning_plots import MARKS, StudyLevels, positions
from sqngd_engine.arrays import Array

MOST_OPTIONS = 4  # six panels
FEWEST_SHADED = 6  # candidates; contours through fewer would be mostly invention
_MOST_COLUMNS, _GRID_POINTS, _BANDS = 3, 160, 14
# In shares of a panel's side. n candidates lie about 1/√n apart, so each mean takes in a few.
_WIDTH_IN_SPACINGS, _WIDEST, _NARROWEST = 0.55, 0.15, 0.04
_REACH_IN_WIDTHS = 1.8
_LEAST_SPAN_DB = 4.0  # of the colours; finer bands would draw the seeds' noise as a landscape
_STRIP = 0.4  # half the width of a choice's strip, so that a gap parts it from the next
_OUTLINED: dict[str, Any] = {"s": 30, "edgecolors": "white", "linewidths": 0.8, "zorder": 3}
_POINTS: dict[str, dict[str, Any]] = {
    "finished": {"marker": "o"},
    "stopped early": {"marker": "v"},
}


def contour_figure(study: StudyLevels) -> Figure:
    """A panel for each pair of the most important options. It needs two options or more."""
    table, kinds = study.candidates, study.kinds
    leading = sorted(kinds, key=lambda name: -study.importance.get(name, 0))[:MOST_OPTIONS]
    pairs = list(combinations([name for name in kinds if name in leading], 2))
    levels, finished = study.levels, study.finished
    groups = dict(
        zip(_POINTS, (levels.notna() & finished, levels.notna() & ~finished), strict=True)
    )
    groups["no level"] = levels.isna()
    groups |= {role: table["candidate"] == number for role, number in study.roles.items()}
    groups = {label: chosen for label, chosen in groups.items() if chosen.any()}

    columns = min(len(pairs), _MOST_COLUMNS)
    sheet = new_sheet(
        _caption(study, int(levels.count())),
        rows=math.ceil(len(pairs) / columns),
        columns=columns,
        panel=(2.5, 2.5) if columns > 1 else (4.8, 3.2),
        gap=(0.8, 0.6),
        right=1.1,
        legend=list(groups),
    )
    colours = _colours(levels, study.ceiling)
    panels = [axes for row in sheet.panels for axes in row]
    for axes, (across, up) in zip(panels, pairs, strict=True):
        x = positions(axes.xaxis, table[across], kinds[across])
        y = positions(axes.yaxis, table[up], kinds[up])
        axes.set(xlabel=across, ylabel=up)
        axes.grid(False)
        axes.margins(0.07)
        for label, chosen in groups.items():
            if label in _POINTS:
                fill = colours.to_rgba(levels[chosen].to_numpy())
                axes.scatter(x[chosen], y[chosen], c=fill, **_OUTLINED, **_POINTS[label])
            else:
                axes.plot(x[chosen], y[chosen], zorder=4, **_mark(label))
        _shade(
            axes, pd.DataFrame({"x": x, "y": y, "db": levels}), kinds[across], kinds[up], colours
        )

    box, width = panels[-1].get_position(), sheet.figure.get_figwidth()
    bar = sheet.figure.add_axes((box.x1 + 0.15 / width, box.y0, 0.12 / width, box.height))
    sheet.figure.colorbar(colours, cax=bar, label=f"Mean {WPSL_TITLE}", format="{x:g}")
    sheet.legend([Line2D([], [], **_mark(label)) for label in groups])
    return sheet.figure


def local_means(places: Array, levels: Array, at: Array, width: Array) -> Array:
    """The mean of `levels` near each row of `at`, and NaN where no row of `places` is in reach.

    The weights are Gaussian, with a `width` for each coordinate. Unlike an interpolation, this
    averages the noise of the seeds and of the other options, and never leaves the levels' range.
    """
    total, weight, nearest = np.zeros(len(at)), np.zeros(len(at)), np.full(len(at), np.inf)
    for place, level in zip(places, levels, strict=True):
        squared = (((at - place) / width) ** 2).sum(axis=1)
        share = np.exp(-squared / 2)
        total, weight, nearest = total + share * level, weight + share, np.minimum(nearest, squared)
    return total / np.where(nearest <= _REACH_IN_WIDTHS**2, weight, np.nan)


def _caption(study: StudyLevels, known: int) -> str:
    if known < FEWEST_SHADED:
        shading = "Too few candidates for contours."
    else:
        shading = "Shading is a mean of nearby candidates, and blank where none is near."
        shading += "" if study.winner else " No gain is proven."
    others = " In each panel the other options vary too." * (len(study.kinds) > 2)
    which = f" These are the {MOST_OPTIONS} main options." * (len(study.kinds) > MOST_OPTIONS)
    return f"{one_line(study.name, 36)}: mean WPSL over {study.basis}.{which}{others} {shading}"


def _mark(label: str) -> dict[str, Any]:
    """Rings round the defaults and the finalist leave their own colour in sight."""
    if label in _POINTS:
        look = _POINTS[label] | {"color": INK}
    elif label == "no level":
        look = MARKS[label]
    else:
        look = MARKS[label] | {"color": INK, "markerfacecolor": "none"}
        look |= {"markersize": 11 if label == "defaults" else 17, "markeredgewidth": 1.2}
        look["path_effects"] = [withStroke(linewidth=3, foreground="white")]
    return {**look, "linestyle": "none"}


def _colours(levels: pd.Series, ceiling: float) -> ScalarMappable:
    low, high = (levels.min(), levels.max()) if levels.count() else (0, 0)
    top = min(high, ceiling)
    edges = MaxNLocator(_BANDS, steps=[1, 2, 5]).tick_values(low, max(top, low + _LEAST_SPAN_DB))
    shades = colormaps[COLOUR_MAP]
    norm = BoundaryNorm(edges, shades.N, extend="max" if high > edges[-1] else "neither")
    return ScalarMappable(norm, shades)


def _shade(axes: Axes, points: pd.DataFrame, x_kind: str, y_kind: str, colours: Any) -> None:
    points = points.dropna()
    if len(points) < FEWEST_SHADED:
        return
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    to_panel = axes.transScale + axes.transLimits
    steps = np.linspace(0, 1, _GRID_POINTS)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    spots = to_panel.inverted().transform(grid)
    # A choice is judged by its own candidates alone: nothing lies between two choices.
    chosen = np.array([x_kind == "choice", y_kind == "choice"])
    apart = (chosen & (np.abs(spots - np.round(spots)) > _STRIP)).any(axis=1)
    spacing = np.clip(_WIDTH_IN_SPACINGS / math.sqrt(len(points)), _NARROWEST, _WIDEST)
    means = local_means(
        to_panel.transform(points[["x", "y"]].to_numpy(dtype=float)),
        points["db"].to_numpy(),
        to_panel.transform(np.where(chosen, np.round(spots), spots)),
        np.where(chosen, 1e-6, spacing),
    )
    x, y, z = (
        part.reshape(_GRID_POINTS, _GRID_POINTS)
        for part in (*spots.T, np.where(apart, np.nan, means))
    )
    edges, look = colours.norm.boundaries, {"cmap": colours.cmap, "norm": colours.norm}
    axes.contourf(x, y, z, edges, extend=colours.norm.extend, **look)
    axes.contour(x, y, z, edges, colors="white", linewidths=0.4, linestyles="solid", alpha=0.6)
