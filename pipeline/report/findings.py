"""What a folder's results show, for the terminal, the files and the page alike."""

from __future__ import annotations

import pandas as pd
from rich.console import Console
from rich.text import Text

from dashboards.charts import mark_at
from dashboards.content import StudySection
from dashboards.tables import print_table
from dashboards.tables.model import one_line
from pipeline.aggregate import Standings, build_tables, headline, summarise
from pipeline.aggregate.summary import only_studies
from pipeline.aggregate.target import UNSCORED, marks, reach
from pipeline.report import trade_off
from pipeline.report.close_ups import Gallery
from pipeline.report.trends import find_trends
from pipeline.store import read_histories


def _with_as_built(summary: pd.DataFrame, target_db: float, gallery: Gallery) -> pd.DataFrame:
    """A row of format 1 that meets the target gets the level of its median seed, as built."""
    levels = summary["as_built_db"].copy()
    for row in summary[levels.isna()].sort_values("wpsl_db", kind="stable").itertuples():
        if mark_at(marks(row), target_db) == UNSCORED and not gallery.out_of_time:
            levels[row.Index] = gallery.as_built_db(row.median_trial_id)
    return summary.assign(as_built_db=levels)


class Findings:
    """`reached` and `trends` are empty where no trial counts."""

    def __init__(
        self,
        gallery: Gallery,
        studies: list[StudySection],
        baseline: str | None,
        target_db: float | None,
    ) -> None:
        self.folder, self.studies, self.target_db = gallery.folder, studies, target_db
        self.histories = read_histories(self.folder)
        summary = summarise(gallery.results, self.histories, baseline)
        if target_db is not None:
            summary = _with_as_built(summary, target_db, gallery)
        self.standings = standings = Standings(summary, gallery.results)
        self.answer, self.highlights = headline.answer(standings, gallery.as_built_db)
        self.tables = [table for study in studies for table in study.tables]
        self.tables += build_tables(standings)
        self.reached = reach(summary, standings.axes) if len(summary) else pd.DataFrame()
        if target_db is not None and len(summary):
            self.tables = trade_off.with_target(
                self.tables, self.reached, standings.axes, target_db
            )
        swept = len(summary) and not only_studies(gallery.results)
        self.trends = find_trends(summary, standings.axes) if swept else []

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
        if self.trends and self.trends[0].slices[0].map:
            alone = not self.standings.summary["problem"].duplicated().any()
            tables = [table for table in tables if not (alone and table.name == "best")]
            tables.insert(
                0, trade_off.map_table(self.trends[0], self.standings.axes, self.target_db)
            )
        console.print()
        for paragraph in self.opening:
            console.print(Text(paragraph, style="bold"))
        for table in tables:
            print_table(table, console)
