"""Which problems meet a level, ideal or as built, and which of those cost least.

Nothing here depends on the target but one comparison with it, so the page can take any target.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from dashboards.charts import Marks
from pipeline.aggregate.axes import AXES, Axes
from sqngd_engine.arrays import Array

COSTS = ["N", "B", "snrl_db"]
AS_BUILT, IDEAL_ONLY, NOT_MET = "as built", "ideal only", "no"
UNSCORED = "ideal; as built unknown"
LEVELS = {"as_built_db": "as built", "wpsl_db": "ideal"}
SYMBOLS_NOTE = "● meets the target as built; ○ is known to meet it only on ideal hardware."
_DIGITS = 2  # as printed, so that a table never shows −50.00 as short of −50


def marks(row: Any) -> Marks:
    """What a row of the summary, or of `reach`, is called at each target."""
    built, ideal = (round(getattr(row, level), _DIGITS) for level in LEVELS)
    unscored = getattr(row, "unscored", math.isnan(built))
    met = [(built, AS_BUILT), (ideal, UNSCORED if unscored else IDEAL_ONLY)]
    return [*(met if getattr(row, "feasible", True) else []), (-math.inf, NOT_MET)]


def symbols(row: Any) -> Marks:
    return [(level, "● " if mark == AS_BUILT else "○ ") for level, mark in marks(row)[:-1]]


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
    return found.assign(unscored=best["as_built_db"].isna().reindex(found.index, fill_value=False))


def _lowest_of_cheaper(reached: pd.DataFrame, levels: Array) -> Array:
    """As (problems, levels, choices): the lowest level of any cheaper problem of the same kind.

    The page's filters can hold costs fixed. Choice k holds COSTS[i] if bit i of k is set.
    """
    costs, choices = reached[COSTS].to_numpy(dtype=float), np.arange(2 ** len(COSTS))
    bits, found = 2 ** np.arange(len(COSTS)), np.empty((*levels.shape, len(choices)))
    for kin in reached.groupby("kind").indices.values():
        for at in kin:
            savings = costs[at] - costs[kin]
            cheaper = (savings >= 0).all(axis=1) & savings.any(axis=1)
            rivals = ((savings[cheaper] > 0) @ bits)[:, None, None] & choices == 0
            theirs = np.where(rivals, levels[kin[cheaper], :, None], np.inf)
            found[at] = np.fmin.reduce(theirs, initial=np.inf)
    return found


def cheapest_spans(reached: pd.DataFrame) -> pd.DataFrame:
    """For each problem and `level`, the targets at which it is among the cheapest that meet them.

    They run from `met_at` up to `undercut_at`, where a cheaper one meets them too. That is a list,
    with an entry for each choice of `_lowest_of_cheaper`.
    """
    ordered = reached.sort_values(["kind", *COSTS])
    levels = ordered[list(LEVELS)].to_numpy(dtype=float).round(_DIGITS)
    undercut = _lowest_of_cheaper(ordered, levels)
    found = [
        ordered.assign(
            level=name,
            label=ordered[f"{level}_label"],
            met_at=levels[:, at],
            undercut_at=undercut[:, at].tolist(),
        )
        for at, (level, name) in enumerate(LEVELS.items())
    ]
    return pd.concat(found).dropna(subset="met_at").reset_index()


def cheapest(spans: pd.DataFrame, target_db: float) -> pd.DataFrame:
    undercut_at = np.array([levels[0] for levels in spans["undercut_at"]])
    return spans[(spans["met_at"] <= target_db) & (target_db < undercut_at)]
