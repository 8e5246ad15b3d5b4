"""The figures for papers, each as PNG and PDF."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dashboards.ambiguity_figures import cut_figure, map_figure
from dashboards.charts import MOST_TICKS, PROFILE_NOTE, LineChart, Map, Trend
from dashboards.content import CloseUp
from dashboards.level_figures import heat_figure, line_figure
from dashboards.style import looks_of, save_figure, shaded_looks
from dashboards.symbols import phrase_of
from dashboards.tables.model import level_text
from pipeline.aggregate import Standings
from pipeline.aggregate.headline import coverage
from pipeline.aggregate.summary import method_names
from pipeline.aggregate.target import SYMBOLS_NOTE
from pipeline.report.close_ups import Gallery
from sqngd_engine.disk.files import write_text

MOST_MAPS = 5  # side by side on a page
MOST_CUTS = 6


def _file_name(text: str) -> str:
    """Such as "M2_N512_doppler0p5": safe on any file system and in \\includegraphics."""
    return re.sub(r"[^A-Za-z0-9_-]+", "", text.replace(".", "p"))[:120]


class FigureFiles:
    """Draws into `folder`, and remembers what it wrote."""

    def __init__(self, folder: Path, standings: Standings) -> None:
        self.folder, self.axes, self._coverage = folder, standings.axes, coverage(standings)
        self._names = method_names(standings.summary)
        self._paths: list[Path] = []
        self._captions: list[str] = []

    def _save(self, figure: Figure, name: str) -> None:
        self.folder.mkdir(exist_ok=True)
        self._paths += save_figure(figure, self.folder / _file_name(name))
        self._captions.append(f"{_file_name(name)}: {figure.get_label()}")

    def finish(self) -> list[Path]:
        """Write the captions, which the PDF files lack, and return all the files."""
        lines = "".join(f"{line}\n" for line in [*self._captions, self._coverage] if line)
        captions = [write_text(self.folder / "captions.txt", lines)] if self._paths else []
        return self._paths + captions

    def add_gains(self, maps: list[Map], profile: LineChart | None) -> None:
        for number, shown in enumerate(maps, start=1):
            figure = heat_figure(f"{shown.title}. {shown.note}", shown, None)
            self._save(figure, f"gain_map_{number}".removesuffix("_1"))
        if profile:
            self._save(line_figure(PROFILE_NOTE, profile), "performance_profile")

    def _held_fixed(self, trend: Trend) -> str:
        problem, rest = trend.slices[0].problem, trend.slices[0].rest
        axes = [other for other in self.axes.named(problem) if other not in trend.free]
        return ", ".join(filter(None, [self.axes.describe(problem, axes), rest]))

    def add_trend(self, trend: Trend, target_db: float | None) -> None:
        """Its fullest slice."""
        chart, mapped = trend.slices[0].chart, trend.slices[0].map
        caption = f"{self._names[chart.lines[0].method]}: " * len(
            trend.free[1:]
        ) + self._held_fixed(trend)
        self._save(line_figure(caption, chart), f"wpsl_vs_{trend.free[0]}")
        if mapped:
            caption += f". {mapped.note}" * (max(mapped.values.shape) <= MOST_TICKS)
            if target_db is not None:
                caption += f" Target {level_text(target_db)}: {SYMBOLS_NOTE}"
            self._save(heat_figure(caption, mapped, target_db), "trade_off")

    def add_cuts_along(self, trend: Trend, gallery: Gallery) -> None:
        """One line's cuts overlaid along N or B: of the longest, `sqngd`'s or else the lowest."""
        axis, lines = trend.free[0], trend.slices[0].chart.lines
        line = min(lines, key=lambda line: (-len(line.x), line.label != "sqngd", min(line.y)))
        cuts = {
            phrase_of(axis, f"{line.x[at]:.0f}"): cut
            for at in np.unique(np.linspace(0, len(line.x) - 1, MOST_CUTS).round().astype(int))
            if (cut := gallery.cut(line.trials[at])) is not None
        }
        if len(cuts) > 1:
            name = f"{self._names[line.method]}, {line.label}" if trend.free[1:] else line.label
            figure = cut_figure(f"{name}: {self._held_fixed(trend)}", cuts, shaded_looks(len(cuts)))
            self._save(figure, f"cuts_by_{axis}")

    def add_problem(self, problem: int, close_up: CloseUp, curves: LineChart | None) -> None:
        caption = self.axes.describe(problem)
        suffix = "".join(f"_{key}{self.axes.text.at[problem, key]}" for key in self.axes.varying)
        # With too many to show, a method's further options give way to other methods.
        seen = pd.Series([picture.method for picture in close_up.pictures]).duplicated()
        pictures = [close_up.pictures[at] for at in sorted(seen.argsort(kind="stable")[:MOST_MAPS])]
        cuts = {picture.label: picture.cut for picture in pictures}
        looks = looks_of([picture.method for picture in pictures])
        self._save(map_figure(caption, pictures), f"ambiguity{suffix}")
        self._save(cut_figure(caption, cuts, looks), f"cuts{suffix}")
        if curves:
            self._save(line_figure(caption, curves), f"convergence{suffix}")
