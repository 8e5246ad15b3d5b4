"""Who is ahead, worked out once for the answer, the tables, the charts and MLflow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from pipeline.aggregate.axes import Axes
from pipeline.aggregate.ranking import best_rows, overall_rows


@dataclass(frozen=True)
class Standings:
    """`summary` is what `summarise` makes of the `results`."""

    summary: pd.DataFrame
    results: pd.DataFrame

    @cached_property
    def axes(self) -> Axes:
        return Axes.of(self.summary)

    @cached_property
    def best(self) -> pd.DataFrame:
        return best_rows(self.summary)

    @cached_property
    def overall(self) -> pd.DataFrame:
        return overall_rows(self.summary, self.results)
