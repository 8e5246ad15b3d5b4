"""The column `feasible`, which is all that ranking and tables know of a problem's constraints."""

from typing import TYPE_CHECKING

from pipeline.trials.schema import stating
from sqngd_engine.scoring.constraints import CONSTRAINTS, Constraint

if TYPE_CHECKING:
    import pandas as pd


def feasible(rows: "pd.DataFrame") -> "pd.Series":
    """Which trials, or medians, have a design that meets its constraints. They rank first."""
    met = rows["wpsl_db"].notna()
    for constraint in CONSTRAINTS:
        met &= ~constraint.missed(rows)
    return met


def best_first(rows: "pd.DataFrame", *then_by: str) -> "pd.DataFrame":
    """The one ranking: the feasible rows first, and then by WPSL. Rows without one come last."""
    order = ["feasible", "wpsl_db", *then_by]
    return rows.sort_values(order, ascending=[name != "feasible" for name in order], kind="stable")


def stated_constraints(rows: "pd.DataFrame") -> list[type[Constraint]]:
    return [one for one in CONSTRAINTS if stating(rows, one.field).any()]


def unasked_figures(rows: "pd.DataFrame") -> list[str]:
    """The figures of the constraints that no row states, which a table need not show."""
    return [one.figure for one in CONSTRAINTS if one not in stated_constraints(rows)]


def constraint_names(rows: "pd.DataFrame", full: bool = False) -> str:
    """Such as "the cap", for a sentence about the rows."""
    return " and ".join(one.full_name if full else one.name for one in stated_constraints(rows))
