"""Draw a line chart or a map with matplotlib."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from dashboards import style
from dashboards.charts import MOST_LINES, MOST_TICKS, LineChart, Map, mark_at
from dashboards.sheet import add_colour_bar, new_sheet
from dashboards.tables.model import one_line

LEAST_SPAN_DB = 1.0  # so that hundredths of a decibel do not look like much
TICK: dict[str, Any] = {"ls": "none", "marker": "|", "ms": 12, "mew": 2}


def line_figure(caption: str, chart: LineChart) -> Figure:
    lines = chart.lines[:MOST_LINES]
    published = ["published"] if any(line.published for line in lines) else []
    polished = ["polish starts"] if any(line.polish_start for line in lines) else []
    with style.styled():
        sheet = new_sheet(caption, legend=[*(line.label for line in lines), *published, *polished])
        axes = sheet.panels[0][0]
        handles: list[Artist] = []
        steps: dict[str, Any] = {"ds": "steps-post", "markevery": [-1]} if chart.steps else {}
        for line, look in zip(lines, chart.looks, strict=False):
            shared: dict[str, Any] = {"color": look.colour, "marker": look.marker}
            handles += axes.plot(line.x, line.y, linestyle=look.line, **shared | steps)
            if line.low:
                reach = abs(np.subtract([line.low, line.high], line.y))
                axes.errorbar(line.x, line.y, reach, fmt="none", c=look.colour, lw=1, capsize=3)
            if line.published:
                axes.plot(line.x, line.published, ls="none", mfc="none", ms=7, **shared)
            if line.polish_start:
                axes.plot(*line.polish_start, color=look.colour, **TICK)
        if published:
            handles.append(Line2D([], [], ls="none", marker="o", mfc="none", color=style.MUTED))
        if polished:
            handles.append(Line2D([], [], color=style.MUTED, **TICK))
        if chart.logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_locator(NullLocator())
        if chart.ticks:
            axes.set_xticks(*zip(*chart.ticks, strict=True))
        low, high = chart.y_range or axes.get_ylim()
        margin = max(0.0, LEAST_SPAN_DB - (high - low)) / 2
        axes.set(xlabel=chart.x_title, ylabel=chart.y_title, ylim=(low - margin, high + margin))
        axes.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        sheet.legend(handles)
    return sheet.figure


def heat_figure(caption: str, shown: Map, target_db: float | None) -> Figure:
    written = max(shown.values.shape) <= MOST_TICKS
    size = np.array(shown.values.shape[::-1]) * (0.62, 0.42) * written
    title = textwrap.wrap(shown.title, 40)
    panel, right = (max(3.8, size[0]), max(2.6, size[1])), 0.78 + 0.17 * len(title)
    with style.styled():
        sheet = new_sheet(caption, panel=panel, right=right)
        axes = sheet.panels[0][0]
        image = axes.imshow(shown.values, cmap=style.COLOUR_MAP, origin="lower", aspect="auto")
        if shown.reach:
            image.set(cmap=style.GAIN_COLOUR_MAP, clim=(-shown.reach, shown.reach))
        for (y, x), dark in np.ndenumerate(shown.dark):
            text = mark_at(shown.marks[y][x], target_db) + shown.texts[y][x] * written
            if text := text.strip().replace("-", "\N{MINUS SIGN}"):
                ink = "white" if dark else style.INK
                axes.text(x, y, text, ha="center", va="center", color=ink, size=9 if written else 6)
        for side, ticks in ((axes.xaxis, shown.x_ticks), (axes.yaxis, shown.y_ticks)):
            places = range(0, len(ticks), -(-len(ticks) // MOST_TICKS))
            side.set_ticks(places, [one_line(ticks[at], 14) for at in places])
        axes.set(xlabel=shown.x_title, ylabel=shown.y_title)
        axes.grid(False)
        add_colour_bar(sheet.figure, image, axes, axes, "\n".join(title))
    return sheet.figure
