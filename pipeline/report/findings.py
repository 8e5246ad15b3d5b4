"""What a folder's results show, for the terminal, the files and the page alike."""

from dataclasses import replace

import pandas as pd

from dashboards.charts import mark_at
from dashboards.content import StudySection
from dashboards.tables.model import one_line
from pipeline.aggregate import Standings, build_tables, headline
from pipeline.aggregate.summary import only_studies
from pipeline.aggregate.target import UNSCORED, marks, reach
from pipeline.report import trade_off
from pipeline.report.close_ups import Gallery
from pipeline.report.gain_charts import gain_maps
from pipeline.report.trends import find_trends


def _with_as_built(summary: pd.DataFrame, target_db: float, gallery: Gallery) -> pd.DataFrame:
    """A row of format 1 that meets the target gets the level of its median seed, as built."""
    levels = summary["as_built_db"].copy()
    for row in summary[levels.isna()].sort_values("wpsl_db", kind="stable").itertuples():
        if mark_at(marks(row), target_db) == UNSCORED and not gallery.out_of_time:
            levels[row.Index] = gallery.as_built_db(row.median_trial_id)
    return summary.assign(as_built_db=levels)


class Findings:
    """`reached`, `trends` and `gain_maps` are empty where no trial counts."""

    def __init__(
        self,
        standings: Standings,
        histories: pd.DataFrame,
        gallery: Gallery,
        studies: list[StudySection],
        target_db: float | None,
    ) -> None:
        self.folder, self.histories = gallery.folder, histories
        self.studies, self.target_db, summary = studies, target_db, standings.summary
        if target_db is not None:
            summary = _with_as_built(summary, target_db, gallery)
        self.standings = standings = replace(standings, summary=summary)
        self.answer = headline.answer(standings, gallery.as_built_db)
        self.tables = [table for study in studies for table in study.tables]
        self.tables += build_tables(standings)
        self.reached = reach(summary, standings.axes) if len(summary) else pd.DataFrame()
        if target_db is not None and len(summary):
            self.tables = trade_off.with_target(
                self.tables, self.reached, standings.axes, target_db
            )
        swept = len(summary) and not only_studies(gallery.results)
        self.methods = summary.loc[summary["count"] > 0, "method"].nunique() if swept else 0
        self.trends = find_trends(summary, standings.axes) if swept else []
        self.gain_maps = gain_maps(standings) if self.methods > 1 else []

    @property
    def opening(self) -> list[str]:
        """The answer, without its advice, as paragraphs of plain text."""
        said = [one_line(f"Study {study.name}. {study.verdict}", 2000) for study in self.studies]
        said += [self.answer.text] if self.answer.text else []
        if self.answer.highlights:
            ideal, built, *_ = self.answer.highlights
            said.append(
                f"{ideal.caption[0].upper()}{ideal.caption[1:]}: {ideal.value}; "
                f"as built, {built.value}."
            )
        if self.target_db is not None and len(self.reached):
            said.append(trade_off.target_sentence(self.reached, self.target_db))
        return said
