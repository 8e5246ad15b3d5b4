"""Lay out a figure in inches. Fixed margins cost a third of what an automatic layout does."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from dashboards.style import LEVEL_TITLE, MUTED, styled
from dashboards.tables.model import one_line

_LEFT, _BOTTOM, _LINE = 0.74, 0.5, 0.21
_CHARACTER = 0.066  # the mean width of a legend's letters, with a little to spare
_LONGEST_LABEL = 56
_MARGIN = 0.05
SCREEN_DPI = 110


class StyledFigure(Figure):
    """Keeps our look wherever it is drawn, since ticks and fonts are settled only then."""

    caption: Text
    caption_inches: float

    def save_bare(self, path: Path, **keywords: Any) -> None:
        """Without the caption, and the room for it."""
        width, height = self.get_size_inches()
        box = Bbox.from_bounds(0, 0, width, height - self.caption_inches + _MARGIN)
        self.caption.set_visible(False)
        self.savefig(path, bbox_inches=box, **keywords)
        self.caption.set_visible(True)

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """For a notebook in which pyplot has not set up the display of figures."""
        picture = BytesIO()
        self.savefig(picture, format="png", dpi=SCREEN_DPI)
        return picture.getvalue()


@dataclass(frozen=True)
class Sheet:
    """A figure with a grid of panels under a caption and a legend."""

    figure: Figure
    panels: list[list[Axes]]
    labels: list[str]
    legend_columns: int
    legend_top: float

    def legend(self, handles: Sequence[Artist]) -> None:
        self.figure.legend(
            handles,
            self.labels,
            loc="upper center",
            bbox_to_anchor=(0.5, self.legend_top),
            ncols=self.legend_columns,
            borderaxespad=0,
            borderpad=0,
            columnspacing=1.1,
            handlelength=2.7,
            handletextpad=0.4,
        )


def add_colour_bar(
    figure: Figure, image: AxesImage, upper: Axes, lower: Axes, label: str = LEVEL_TITLE
) -> None:
    top, bottom = upper.get_position(), lower.get_position()
    inch = 1 / figure.get_figwidth()
    place = figure.add_axes((top.x1 + 0.14 * inch, bottom.y0, 0.11 * inch, top.y1 - bottom.y0))
    ticks = MaxNLocator(7, steps=[1, 2, 5, 10])
    figure.colorbar(image, place, ticks=ticks, label=label, extend="both", extendfrac=0.03)


def new_sheet(
    caption: str,
    *,
    rows: int = 1,
    columns: int = 1,
    panel: tuple[float, float] = (4.2, 2.6),
    gap: tuple[float, float] = (0.2, 0.35),
    right: float = 0.18,
    title_lines: float = 0,
    legend: Sequence[str] = (),
) -> Sheet:
    """Panels of `panel` inches, `gap` apart, with room for their titles and the legend's labels."""
    width = _LEFT + columns * panel[0] + (columns - 1) * gap[0] + right
    lines = textwrap.wrap(one_line(caption), int((width - 0.2) / _CHARACTER))
    labels = [one_line(label, _LONGEST_LABEL) for label in legend]
    entries = [0.62 + _CHARACTER * len(label) for label in labels]
    legend_columns = max(1, len(labels) if sum(entries) <= width else int(width / max(entries)))
    caption_height = 0.1 + _LINE * len(lines)
    top = caption_height + _LINE * (math.ceil(len(labels) / legend_columns) + title_lines) + 0.1
    height = _BOTTOM + rows * panel[1] + (rows - 1) * gap[1] + top

    figure = StyledFigure(figsize=(width, height))
    layout = {
        "left": _LEFT / width,
        "right": 1 - right / width,
        "bottom": _BOTTOM / height,
        "top": 1 - top / height,
        "wspace": gap[0] / panel[0],
        "hspace": gap[1] / panel[1],
    }
    panels = figure.subplots(rows, columns, squeeze=False, gridspec_kw=layout).tolist()
    figure.set_label(one_line(caption, 1000).strip(". ") + ".")
    figure.caption_inches = caption_height
    figure.caption = figure.text(
        0.5, 1 - 0.08 / height, "\n".join(lines), ha="center", va="top", color=MUTED, size=9.5
    )
    return Sheet(figure, panels, labels, legend_columns, 1 - caption_height / height)
