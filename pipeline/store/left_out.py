"""Which stored trials count in tables, best picks and MLflow's medians. Nothing else decides that.

The column `left_out` is null for a trial that counts, and otherwise gives the reason:

- invalid: an earlier release scored it wrongly.
- search: a study ran it to choose among candidates, so it is cut short or picked for its luck.
  A trial that the plan asks for, in a sweep or in a study's final check, is no such trial.
- superseded: it failed, and its sweep no longer asks for it, so nothing would retry it.

The column is worked out at each reading and never stored, since the plan can change.
"""

from typing import TYPE_CHECKING

from pipeline.store.layout import BEFORE_FLAGS
from pipeline.trials.schema import FAILED, INVALID, OK, STOPPED

if TYPE_CHECKING:
    import pandas as pd

SEARCH, SUPERSEDED = "search", "superseded"


def with_left_out(results: "pd.DataFrame", planned: "pd.DataFrame") -> "pd.DataFrame":
    status = results["status"]
    searched = results["study"].notna() & ~_is_planned(results, planned)
    reasons = (
        status.where(status == INVALID)
        .mask((status != INVALID) & (searched | (status == STOPPED)), SEARCH)
        .mask((status == FAILED) & is_superseded(results, planned), SUPERSEDED)
    )
    return results.assign(left_out=reasons)


def trials_that_count(results: "pd.DataFrame") -> "pd.DataFrame":
    """A frame without `left_out`, as pandas reads it from the file, is judged by status alone."""
    counts = results["status"].isin([OK, FAILED])
    return results[counts & results["left_out"].isna() if "left_out" in results else counts]


def is_superseded(results: "pd.DataFrame", planned: "pd.DataFrame") -> "pd.Series":
    """The trials that an earlier spec of a sweep asked for, and no present one does."""
    names = planned["sweep"].dropna().unique()
    sweeps = {*names, *(name.partition(BEFORE_FLAGS)[0] for name in names)}
    of_sweep = results["study"].isna() & results["sweep"].isin(sweeps)
    return of_sweep & ~_is_planned(results, planned)


def final_check_name(study: str) -> str:
    """What the plan calls a study's final check. A sweep may have the name of the study itself."""
    return f"{study} (final check)"


def _is_planned(results: "pd.DataFrame", planned: "pd.DataFrame") -> "pd.Series":
    # As objects: pandas' own strings convert the wanted values one by one, ten times as slowly.
    return results["trial_id"].astype(object).isin(planned["trial_id"].astype(object))
