"""The paper's pictures: AF and CAF over delay and Doppler, and their zero-Doppler cuts."""

import textwrap
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from dashboards import style
from dashboards.ambiguity_maps import Levels, coverage, level_range, measure_cut, measure_map
from dashboards.content import Picture
from dashboards.range_profile import draw_range_profile
from dashboards.sheet import add_colour_bar, new_sheet
from dashboards.spectrum import draw_spectrum
from dashboards.style import Look, looks_of, styled
from dashboards.tables.model import one_line
from sqngd_engine import Problem
from sqngd_engine.arrays import Array
from sqngd_engine.scoring.as_built import Errors

_COLOUR_BAR_ROOM = 0.95


def draw_map(axes: Axes, levels: Levels, panel: str, scale: tuple[float, float]) -> AxesImage:
    """The panel "AF" or "CAF", with the region outlined."""
    problem = levels.problem
    half_column, half_row = (
        (values[1] - values[0]) / 2 for values in (levels.delays, levels.dopplers)
    )
    right, top = levels.delays[-1] + half_column, levels.dopplers[-1] + half_row
    image = axes.imshow(
        levels.panels[panel],
        extent=(-right, right, -top, top),
        origin="lower",
        aspect="auto",
        interpolation="none",
        cmap=style.COLOUR_MAP,
        vmin=scale[0],
        vmax=scale[1],
    )
    delay, doppler = problem.delay + 0.5, problem.doppler + half_row
    outline = Rectangle((-delay, -doppler), 2 * delay, 2 * doppler, fill=False, clip_on=False)
    outline.set(edgecolor=style.REGION_EDGE, linewidth=1.1, zorder=3)
    axes.add_patch(outline)
    axes.grid(False)
    tag = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
    axes.text(0.02, 0.97, panel, transform=axes.transAxes, va="top", size=9.5, bbox=tag, zorder=4)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return image


def draw_cuts(
    axes: Axes, cuts: Sequence[Levels], looks: Sequence[Look], panel: str
) -> list[Line2D]:
    """Zero-Doppler cuts, overlaid. The region's delays are shaded, unless they are all delays."""
    lines = [
        axes.plot(cut.delays, cut.panels[panel][0], color=look.colour, ls=look.line, lw=0.9)[0]
        for cut, look in zip(cuts, looks, strict=True)
    ]
    reach = max(cut.delays[-1] for cut in cuts)
    if all(cut.problem.delay < cut.problem.last_delay for cut in cuts):
        delay = cuts[0].problem.delay + 0.5
        axes.axvspan(-delay, delay, color=style.REGION_FILL, zorder=0, linewidth=0)
    axes.set(xlim=(-reach, reach), ylim=(level_range(cuts)[0] - 5, 2), xlabel=style.DELAY_TITLE)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    return lines


def map_figure(caption: str, pictures: Sequence[Picture]) -> Figure:
    """A column for each design: AF above CAF, all on one colour scale."""
    maps = [picture.map for picture in pictures]
    first, scale = maps[0], level_range(maps)
    titles = [textwrap.wrap(one_line(picture.label, 80), 32) for picture in pictures]
    remark_lines = max(len(picture.remarks) for picture in pictures)
    with styled():
        sheet = new_sheet(
            f"{caption}. The region is outlined. {coverage(first)}",
            rows=len(first.panels),
            columns=len(maps),
            panel=(2.1 if len(maps) > 1 else 3.6, 1.6),
            gap=(0.35, 0.2),
            right=_COLOUR_BAR_ROOM,
            title_lines=max(map(len, titles)) + remark_lines,
        )
        for row, panel in zip(sheet.panels, first.panels, strict=True):
            for axes, levels in zip(row, maps, strict=True):
                image = draw_map(axes, levels, panel, scale)
                axes.set(xlabel=style.DELAY_TITLE, ylabel=style.DOPPLER_TITLE)
                axes.yaxis.label.set_fontsize(10)
                axes.label_outer()
        for axes, title, picture in zip(sheet.panels[0], titles, pictures, strict=True):
            axes.set_title("\n".join(title), pad=9 + 12.5 * remark_lines)
            remarks = "\n".join(picture.remarks)
            axes.text(
                0.5, 1.03, remarks, transform=axes.transAxes, ha="center", va="bottom", size=9
            )
        add_colour_bar(sheet.figure, image, sheet.panels[0][-1], sheet.panels[-1][-1])
    return sheet.figure


def cut_figure(caption: str, cuts: Mapping[str, Levels], looks: Sequence[Look]) -> Figure:
    """The labelled designs' zero-Doppler cuts, overlaid: AF beside CAF."""
    first = next(iter(cuts.values()))
    with styled():
        sheet = new_sheet(
            f"{caption}. {coverage(first)}",
            columns=len(first.panels),
            panel=(3.3 if first.codes > 1 else 4.6, 2.3),
            gap=(0.35, 0),
            title_lines=1,
            legend=list(cuts),
        )
        for axes, panel in zip(sheet.panels[0], first.panels, strict=True):
            lines = draw_cuts(axes, list(cuts.values()), looks, panel)
            axes.set(title=f"{panel} at zero Doppler", ylabel=style.LEVEL_TITLE)
            axes.label_outer()
        sheet.legend(lines)
    return sheet.figure


def _spanning(row: list[Axes]) -> Axes:
    """One panel in place of a row's, with room for its own labels underneath."""
    left, right = row[0].get_position(), row[-1].get_position()
    for axes in row[1:]:
        axes.remove()
    room = 0.2 * left.height
    row[0].set_position((left.x0, left.y0 + room, right.x1 - left.x0, left.height - room))
    return row[0]


def design_figure(
    problem: Problem, x: Array, h: Array, title: str = "", errors: Errors | None = None
) -> Figure:
    """One set of waveforms x (M, N) and filters h (M, L): a range profile, maps and cuts,
    and the spectrum if there are notches.
    """
    levels, cut = measure_map(problem, x, h), measure_cut(problem, x, h)
    with styled():
        sheet = new_sheet(
            f"{title}{'. ' if title else ''}The region is outlined. {coverage(levels)}",
            rows=4 if problem.notches else 3,
            columns=len(levels.panels),
            panel=(3.3 if levels.codes > 1 else 5.6, 2.3),
            gap=(0.35, 0.2),
            right=_COLOUR_BAR_ROOM,
            title_lines=1,
        )
        draw_range_profile(_spanning(sheet.panels[0]), problem, x, h, errors or Errors.of(problem))
        if problem.notches:
            draw_spectrum(_spanning(sheet.panels[1]), problem, x)
        for upper, lower, panel in zip(*sheet.panels[-2:], levels.panels, strict=True):
            image = draw_map(upper, levels, panel, level_range([levels]))
            draw_cuts(lower, [cut], looks_of(["sqngd"]), panel)
            upper.set(ylabel=style.DOPPLER_TITLE)
            lower.set(xlim=upper.get_xlim(), ylabel="Level at zero Doppler (dB)")
            upper.label_outer()
            lower.label_outer()
        add_colour_bar(sheet.figure, image, upper, upper)
    return sheet.figure
