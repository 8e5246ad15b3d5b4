"""Which problems meet a level, ideal or as built, and which of those cost least."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
import pandas as pd

from pipeline.aggregate.axes import AXES, Axes

COSTS = ["N", "B", "snrl_db"]
AS_BUILT, IDEAL_ONLY, NOT_MET = "as built", "ideal only", "no"
UNSCORED = "ideal; as built unknown"
LEVELS = {"wpsl_db": "ideal", "as_built_db": "as built"}


def reach(summary: pd.DataFrame, axes: Axes) -> pd.DataFrame:
    """By problem: its costs, its `kind`, and its lowest median levels with their `_label`s.

    Problems are of one kind if they differ in their costs alone. Only feasible rows meet a
    target. A problem is `unscored` if its lowest row has no level as built.
    """
    others = [axis for axis in AXES if axis not in COSTS]
    found = axes.values[COSTS].assign(kind=axes.text.groupby(others).ngroup())
    rows = summary[summary["feasible"]]
    for level in LEVELS:
        best = rows.dropna(subset=level).sort_values(level, kind="stable")
        best = best.drop_duplicates("problem").set_index("problem")
        found[level], found[f"{level}_label"] = best[level], best["label"]
        if level == "wpsl_db":
            found["unscored"] = best["as_built_db"].isna().reindex(found.index, fill_value=False)
    return found


def marks(reached: pd.DataFrame, target_db: float) -> pd.Series:
    built, ideal = (_meets(reached, level, target_db) for level in ("as_built_db", "wpsl_db"))
    met = [built, ideal & reached["unscored"], ideal]
    return pd.Series(np.select(met, [AS_BUILT, UNSCORED, IDEAL_ONLY], NOT_MET), reached.index)


def lacking_as_built(summary: pd.DataFrame, target_db: float) -> pd.DataFrame:
    """The rows that meet the target and were stored without a level as built, the lowest first."""
    lacking = _meets(summary, "wpsl_db", target_db) & summary["as_built_db"].isna()
    return summary[lacking & summary["feasible"]].sort_values("wpsl_db", kind="stable")


def cheapest(reached: pd.DataFrame, target_db: float) -> pd.DataFrame:
    """The problems that meet the target, where no other of their kind does so for less."""
    found = []
    for level, name in reversed(LEVELS.items()):
        met = reached[_meets(reached, level, target_db)].sort_values(["kind", *COSTS])
        kept = met.loc[_undercut_by_none(met)]
        found.append(kept.assign(level=name, label=kept[f"{level}_label"]))
    return pd.concat(found).reset_index()


def _meets(reached: pd.DataFrame, level: str, target_db: float) -> pd.Series:
    """As printed, so that a table never shows −50.00 as short of −50."""
    return reached[level].round(2) <= target_db


def _undercut_by_none(met: pd.DataFrame) -> list[bool]:
    """`met` is sorted, so whatever undercuts a problem comes before it."""
    fronts: dict[int, list[list[Any]]] = {}
    kept = []
    for kind, *cost in met[["kind", *COSTS]].itertuples(index=False):
        front = fronts.setdefault(kind, [])
        kept.append(not any(all(map(operator.le, one, cost)) for one in front))
        if kept[-1]:
            front.append(cost)
    return kept
