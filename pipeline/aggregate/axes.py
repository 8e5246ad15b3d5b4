"""The axes of a sweep: which of them vary, and how their values are written."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from dashboards.symbols import heading_of, phrase_of
from dashboards.tables import Column
from dashboards.tables.model import one_line
from pipeline.trials.schema import PROBLEM_COLUMNS, stating
from sqngd_engine import Problem
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.problem.units import with_unit

AXES = list(PROBLEM_COLUMNS)
_MOST_WEIGHT_NOTES = 6


def largest_delay(frame: pd.DataFrame) -> np.ndarray:
    """What `delay: all` stands for in each row."""
    shape = frame[["N", "filter_length", "periodic"]]
    numbers = shape.groupby(list(shape.columns), sort=False).ngroup().to_numpy()
    delays = [
        Problem(M=1, N=int(N), B=2, filter_length=int(taps), periodic=bool(periodic)).delay
        for N, taps, periodic in shape.drop_duplicates().itertuples(index=False)
    ]
    return np.array(delays, dtype=np.int64)[numbers]


def _text(axis: str, problems: pd.DataFrame) -> pd.Series:
    field, values = FIELDS[axis], problems[axis]

    def written(value: float) -> str:
        if field.kind is bool:
            return "yes"
        return with_unit(axis, value) if field.unit else f"{value:.12g}"

    if field.kind is not str:
        values = values.map({value: written(value) for value in values.dropna().unique()})
    # Where a physical quantity is stated it is the axis, and what it gives only follows.
    stated = ~stating(problems, field.follows) if field.follows else stating(problems, axis)
    return values.astype(object).where(stated, field.unstated.text)


def _zones_text(weights: str) -> str:
    zones = [
        ", ".join(f"{key} {value}" for key, value in zone.items() if value is not None)
        for zone in json.loads(weights)
    ]
    return one_line("; ".join(zones))


@dataclass(frozen=True)
class Axes:
    """The problems of a summary, indexed by problem number.

    Attributes:
        values: The stored value of every axis.
        text: The same as people write it. A delay that covers every lag reads "all", and a filter
            as long as the code reads "N", so that neither seems to vary just because N does.
        zones: What each short name in the `weights` column of `text` stands for.
    """

    values: pd.DataFrame
    text: pd.DataFrame
    zones: dict[str, str]

    @classmethod
    def of(cls, summary: pd.DataFrame) -> Self:
        values = summary.drop_duplicates("problem").set_index("problem")[AXES].sort_index()
        text = pd.DataFrame({axis: _text(axis, values) for axis in AXES})
        everywhere = (values["delay"] == largest_delay(values)) & values["range"].isna()
        text["delay"] = text["delay"].mask(everywhere, "all")
        weighted = sorted(set(values["weights"].unique()) - {"[]"})
        names = {weights: f"W{number}" for number, weights in enumerate(weighted, start=1)}
        text["weights"] = values["weights"].map({**names, "[]": "none"})
        return cls(values, text[AXES], {name: weights for weights, name in names.items()})

    def only(self, problems: pd.Series) -> Self:
        kept = problems.unique()
        return replace(self, values=self.values.loc[kept], text=self.text.loc[kept])

    @cached_property
    def varying(self) -> list[str]:
        return [axis for axis in AXES if self.text[axis].nunique() > 1]

    def places(self, axis: str) -> pd.Series:
        """A number for each problem that puts the axis's texts in the order of their values."""
        ranks = self.values[axis].rank(method="first", na_option="bottom")
        return ranks.groupby(self.text[axis]).transform("min")

    def named(self, problem: int) -> list[str]:
        """The axes that describe a problem: all, but for the rare ones at their defaults."""
        text = self.text.loc[problem]
        return [axis for axis in AXES if text[axis] != FIELDS[axis].unstated.text]

    def describe(self, problem: int, axes: list[str] | None = None) -> str:
        """Such as "M = 2, N = 512, |f| ≤ 0.5"."""
        axes = self.named(problem) if axes is None else axes
        return ", ".join(phrase_of(axis, self.text.at[problem, axis]) for axis in axes)

    @cached_property
    def fixed(self) -> str:
        """The axes that do not vary, with their values."""
        first = self.text.index[0]
        return self.describe(first, [a for a in self.named(first) if a not in self.varying])

    @property
    def notes(self) -> list[str]:
        used = [name for name in self.text["weights"].unique() if name in self.zones]
        zones = [f"{name}: {_zones_text(self.zones[name])}." for name in used[:_MOST_WEIGHT_NOTES]]
        if len(used) > _MOST_WEIGHT_NOTES:
            zones.append("The CSV file spells out the other weights.")
        return ([f"In every row: {self.fixed}."] if self.fixed else []) + zones

    def attach(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Column]]:
        """The frame with its problems' axes, and their columns. Fixed ones go to CSV only."""
        varying = self.varying
        described = self.values.join(self.text.add_suffix(" text"))
        framed = frame.drop(columns=AXES, errors="ignore").join(described, on="problem")
        columns = [
            Column(
                axis,
                heading_of(axis),
                shown=f"{axis} text",
                numeric=True,
                identifies=True,
                hidden=axis not in varying,
            )
            for axis in AXES
            if FIELDS[axis].since == 1 or stating(self.values, axis).any()
        ]
        return framed.reset_index(drop=True), columns
