"""What a folder's results show, for the terminal, the files and the page alike."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.text import Text

from dashboards.charts import Trend, mark_at
from dashboards.content import Highlight, StudySection
from dashboards.tables import Table, print_table
from dashboards.tables.model import one_line
from pipeline.aggregate import build_tables, headline, summarise
from pipeline.aggregate.axes import Axes
from pipeline.aggregate.summary import only_studies
from pipeline.aggregate.target import UNSCORED, marks, reach
from pipeline.report import trade_off
from pipeline.report.close_ups import Gallery
from pipeline.report.trends import find_trends
from pipeline.store import read_histories

SCORING_SECONDS = 5.0  # of CPU time, for the levels as built that a target needs and old rows lack


def _with_as_built(summary: pd.DataFrame, target_db: float, gallery: Gallery) -> pd.DataFrame:
    """A row of format 1 that meets the target gets the level of its median seed, as built."""
    levels = summary["as_built_db"].copy()
    for row in summary[levels.isna()].sort_values("wpsl_db", kind="stable").itertuples():
        if mark_at(marks(row), target_db) == UNSCORED and not gallery.out_of_time:
            levels[row.Index] = gallery.as_built_db(row.median_trial_id)
    return summary.assign(as_built_db=levels)


@dataclass(frozen=True)
class Findings:
    """`axes` is None, and what follows it empty, where no trial counts."""

    folder: Path
    results: pd.DataFrame
    histories: pd.DataFrame
    summary: pd.DataFrame
    studies: list[StudySection]
    answer: str
    highlights: list[Highlight]
    target_db: float | None
    tables: list[Table]
    axes: Axes | None = None
    reached: pd.DataFrame = field(default_factory=pd.DataFrame)
    trends: list[Trend] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        folder: Path,
        results: pd.DataFrame,
        studies: list[StudySection],
        baseline: str | None,
        target_db: float | None,
        scoring_seconds: float = SCORING_SECONDS,
    ) -> Findings:
        histories = read_histories(folder)
        summary = summarise(results, histories, baseline)
        gallery = Gallery(folder, results, time.process_time() + scoring_seconds)
        if target_db is not None and len(summary):
            summary = _with_as_built(summary, target_db, gallery)
        answer, highlights = headline.answer(summary, results, gallery.as_built_db)
        tables = [table for study in studies for table in study.tables]
        tables += build_tables(summary, results)
        known = (folder, results, histories, summary, studies, answer, highlights, target_db)
        if summary.empty:
            return cls(*known, tables)
        axes = Axes.of(summary)
        reached = reach(summary, axes)
        if target_db is not None:
            tables = trade_off.with_target(tables, reached, axes, target_db)
        trends = [] if only_studies(results) else find_trends(summary, axes)
        return cls(*known, tables, axes, reached, trends)

    @property
    def of_one_method(self) -> bool:
        return self.summary.loc[self.summary["count"] > 0, "method"].nunique() == 1

    @property
    def opening(self) -> list[str]:
        """The answer as paragraphs of plain text."""
        said = [one_line(f"Study {study.name}. {study.verdict}", 2000) for study in self.studies]
        said += [self.answer] if self.answer else []
        if self.highlights:
            ideal, built, *_ = self.highlights
            said.append(
                f"{ideal.caption[0].upper()}{ideal.caption[1:]}: {ideal.value}; "
                f"as built, {built.value}."
            )
        if self.target_db is not None and len(self.reached):
            said.append(trade_off.target_sentence(self.reached, self.target_db))
        return said

    def print(self, console: Console) -> None:
        tables = [table for table in self.tables if not table.csv_only]
        if self.trends and self.trends[0].slices[0].map and self.axes:
            alone = not self.summary["problem"].duplicated().any()
            tables = [table for table in tables if not (alone and table.name == "best")]
            tables.insert(0, trade_off.map_table(self.trends[0], self.axes, self.target_db))
        console.print()
        for paragraph in self.opening:
            console.print(Text(paragraph, style="bold"))
        for table in tables:
            print_table(table, console)
