"""WPSL against time."""

import numpy as np
import pandas as pd

from dashboards.charts import MOST_LINES, Line, LineChart
from dashboards.style import TIME_TITLE, looks_of
from pipeline.trials.feasibility import best_first
from sqngd_engine.running.result import best_so_far

MOST_CURVES = 1500


def leading_rows(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """Up to `most` rows a problem: each method's best first, then other options by their level."""
    ranked = best_first(rows[rows["wpsl_db"].notna()])
    ranked = ranked.assign(again=ranked.duplicated(["problem", "method"]))
    return ranked.sort_values("again", kind="stable").groupby("problem").head(most).sort_index()


def find_curves(
    summary: pd.DataFrame, results: pd.DataFrame, histories: pd.DataFrame, problems: list[int]
) -> dict[int, LineChart]:
    """The convergence of each row's median seed, for as many of `problems` as the page can hold."""
    rows = leading_rows(summary, MOST_LINES)
    sizes = rows.groupby("problem").size().reindex(problems, fill_value=0)
    rows = rows[rows["problem"].isin(sizes.index[sizes.cumsum() <= MOST_CURVES])]
    points = histories[histories["trial_id"].isin(rows["median_trial_id"])]
    points = points[points["seconds"] > 0].sort_values("seconds", kind="stable")
    seconds, levels = (points[key].to_numpy(dtype=float) for key in ("seconds", "wpsl_db"))
    places = points.groupby("trial_id").indices
    polished = set(results.loc[results["before_polish_db"].notna(), "trial_id"])

    curves: dict[int, list[Line]] = {}
    for row in rows[["problem", "label", "method", "setting", "median_trial_id"]].itertuples():
        if row.median_trial_id in places:
            own = places[row.median_trial_id]
            times, best = seconds[own], best_so_far(levels[own])
            marked = row.median_trial_id in polished and len(own) > 1
            start = (float(times[-2]), float(best[-2])) if marked else None
            kept = np.append(np.diff(best, prepend=np.inf)[:-1] != 0, True)
            steps = times[kept].tolist(), best[kept].tolist()
            line = Line(row.label, row.method, row.setting, *steps, polish_start=start)
            curves.setdefault(row.problem, []).append(line)
    return {problem: _chart(lines) for problem, lines in curves.items()}


def _chart(lines: list[Line]) -> LineChart:
    wide = max(line.x[-1] for line in lines) > 30 * min(line.x[0] for line in lines)
    return LineChart(TIME_TITLE, lines, looks_of([line.method for line in lines]), wide, steps=True)
