"""Reading a folder of an earlier format as one of today. Nothing here writes."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.store.left_out import final_check_name
from pipeline.trials.schema import ADDED_COLUMNS, FAILED, FIGURE_COLUMNS, INVALID, RESULTS
from sqngd_engine.problem import Problem
from sqngd_engine.scoring.corrections import (
    MISSCORED,
    UNDERSAMPLED,
    was_misscored,
    was_undersampled,
)

if TYPE_CHECKING:
    import pandas as pd

_DECIDING = ("M", "N", "B", "snrl_db", "doppler", "delay", "weights", "periodic")


def with_defaults(results: pa.Table) -> pa.Table:
    """A row from before a field was added has that field's default."""
    for name, default in ADDED_COLUMNS.items():
        if default is not None:
            place = results.schema.get_field_index(name)
            results = results.set_column(place, name, results[name].fill_null(default))
    return results


def without_undersampled(results: pa.Table) -> pa.Table:
    """Blank the one figure that an earlier release could miss the peak of."""
    wrong = was_undersampled(*(results[name].to_numpy() for name in ("scoring", "doppler")))
    place = results.schema.get_field_index(UNDERSAMPLED)
    return results.set_column(place, UNDERSAMPLED, pc.if_else(wrong, None, results[UNDERSAMPLED]))


def with_invalid_marked(results: pa.Table) -> pa.Table:
    """Mark the rows that were scored wrongly, and leave their other cells as they were.

    Each row says which scoring it had, so this holds however the table was saved or joined.
    """
    suspect = pc.field("scoring").is_null() & pc.field("periodic") & (pc.field("status") != FAILED)
    rows = results.filter(suspect).select(["trial_id", *_DECIDING]).to_pylist()
    verdicts: dict[tuple[Any, ...], bool] = {}
    wrong = set()
    for row in rows:
        trial_id, key = row.pop("trial_id"), tuple(row.values())
        if key not in verdicts:
            problem = Problem.from_dict(row | {"weights": json.loads(row["weights"])})
            verdicts[key] = was_misscored(problem, matched=problem.snrl_db == 0)
        if verdicts[key]:
            wrong.add(trial_id)
    if not wrong:
        return results
    marked = np.array([trial_id in wrong for trial_id in results["trial_id"].to_pylist()])
    for name, text in (("status", INVALID), ("error", MISSCORED)):
        place = results.schema.get_field_index(name)
        results = results.set_column(place, name, pc.if_else(marked, text, results[name]))
    return results


def upgraded(results: "pd.DataFrame") -> "pd.DataFrame":
    """The same for a frame that pandas read straight from an old folder."""
    missing = [name for name in (*ADDED_COLUMNS, *FIGURE_COLUMNS) if name not in results]
    defaults = {name: value for name, value in ADDED_COLUMNS.items() if value is not None}
    blanks = {name: defaults.get(name, np.nan) for name in missing}
    results = results.assign(**blanks).fillna(defaults)
    wrong = was_undersampled(results["scoring"].astype(float), results["doppler"])
    results[UNDERSAMPLED] = results[UNDERSAMPLED].mask(wrong)
    if "scoring" not in missing:
        return results
    needed = [
        RESULTS.field(name) for name in ("trial_id", "status", "error", "scoring", *_DECIDING)
    ]
    marked = with_invalid_marked(pa.Table.from_pandas(results, pa.schema(needed)))
    return results.assign(status=marked["status"].to_pylist())


def with_old_final_checks(
    planned: "pd.DataFrame", results: "pd.DataFrame", folder: Path
) -> "pd.DataFrame":
    """A study of format 1 recorded no plan, but its outcome names the seeds of its final check."""
    import pandas as pd

    plans = [planned]
    for path in sorted(folder.glob("tuning/*/outcome.json")):
        with suppress(OSError, ValueError, KeyError, TypeError):  # The report names the damage.
            outcome = json.loads(path.read_text("utf-8"))
            if outcome["format"] == 1:
                own = results[results["study"] == outcome["name"]]
                check = own.loc[own["seed"].isin(outcome["fresh_seeds"]), ["trial_id", "method"]]
                plans.append(check.assign(sweep=final_check_name(outcome["name"])))
    return pd.concat(plans, ignore_index=True)
