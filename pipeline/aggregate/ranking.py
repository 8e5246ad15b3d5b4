"""Who is ahead: on each problem, and against the baseline over all of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pipeline.aggregate.baseline import gain_over
from pipeline.aggregate.intervals import LOSS, TIE, UNTESTED, WIN, Estimate, verdicts
from pipeline.aggregate.summary import grouped_trials
from pipeline.trials.feasibility import best_first

TALLIES = {WIN: "wins", TIE: "ties", LOSS: "losses", UNTESTED: "untested"}
SPEEDUPS = {"speedup_to_level": "Speed-up to level", "speedup_finish": "Speed-up to finish"}
_PAIR = ["label", "baseline"]


def best_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """Each problem's row of lowest median WPSL, with its lead over the best other method.

    Where one method is alone, the lead is over its next setting. A row that is not feasible
    ranks last, so a lead can be negative.
    """
    ranked = summary.assign(empty=summary["count"] == 0)
    ranked = best_first(ranked, "seconds").sort_values("problem", kind="stable")
    first = ranked.groupby("problem").cumcount() == 0
    best, rest = ranked[first].set_index("problem"), ranked[~first & ~ranked["empty"]]
    rest = rest.assign(kin=rest["method"] == rest["problem"].map(best["method"]))
    second = rest.sort_values("kin", kind="stable").drop_duplicates("problem").set_index("problem")
    second = second.reindex(best.index)
    # The best of many settings is ahead of another method by luck more often than one setting is.
    settings = rest.groupby("problem")["kin"].sum().reindex(best.index, fill_value=0) + 1
    lead = gain_over(best, second, settings.mask(second["kin"].eq(True), 1))
    lead.columns = ["lead_db", "lead_low_db", "lead_high_db", "lead_verdict", "lead_more_seeds"]
    best = best.assign(label=best["label"].mask(best["empty"]), runner_up=second["label"])
    return best.join(lead).reset_index()


def _pooled_speedup(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The geometric mean, of speed-ups that are no bounds and are all on one pair of hardware.

    Its interval is as wide as the problems' are on average, which holds however they depend on
    each other.
    """
    rows = rows[rows[name].notna()]
    if f"{name}_bound" in rows:
        rows = rows[rows[f"{name}_bound"].isna()]
    kinds = rows.groupby("row")[["timed_on", "baseline_hardware"]].transform("nunique")
    rows = rows[(kinds <= 1).all(axis="columns")]
    logs = np.log(rows[[name, f"{name}_low", f"{name}_high"]])
    reach = logs.sub(logs[name], axis="index").groupby(rows["row"]).mean()
    pooled = np.exp(reach.add(logs[name].groupby(rows["row"]).mean(), axis="index"))
    return pooled.assign(**{f"{name}_problems": rows.groupby("row").size()})


def overall_rows(summary: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Each entry against its baseline over all the problems that they share, the best first.

    The gain is the mean of the problems' gains. The intervals of one method's settings hold
    together, so that the best of them is not called a winner by luck. A problem on which just one
    side is feasible has no gain to pool. If all are such, the tally decides.
    """
    rows = summary[summary["baseline"].notna() & ~summary["is_baseline"]]
    rows = rows.assign(row=rows.groupby(_PAIR, sort=False).ngroup())
    names = {"label": "baseline", "best_trial_id": "rival_id", "feasible": "rival_feasible"}
    rows = rows.merge(summary[["problem", *names]].rename(columns=names))
    solved = rows[rows["count"] > 0]
    alike = solved["feasible"] == solved["rival_feasible"]
    any_alike = alike.groupby(solved["row"]).any()
    solved = solved[alike | ~solved["row"].map(any_alike).astype(bool)]
    groups = rows.groupby("row")
    overall = groups[["method", "setting", *_PAIR]].first()
    overall["problems"] = groups.size()
    for word, name in TALLIES.items():
        overall[name] = (rows["verdict"] == word).groupby(rows["row"]).sum()
    overall["unsolved"] = (rows["count"] == 0).groupby(rows["row"]).sum()
    overall["met"] = groups["feasible"].sum()
    overall["gain_db"] = solved.groupby("row")["gain_db"].mean()
    overall["by_feasibility"] = ~any_alike.reindex(overall.index, fill_value=True)
    overall["pooled"] = solved.groupby("row").size().reindex(overall.index, fill_value=0)
    for name in SPEEDUPS:
        overall = overall.join(_pooled_speedup(rows, name))

    trials = grouped_trials(results)
    trials = trials.loc[trials["status"] == "ok", ["trial_id", "group", "seed", "wpsl_db"]]
    group_of = trials.drop_duplicates("trial_id").set_index("trial_id")["group"]

    def level(side: str) -> Estimate:
        cells = solved[["row", "problem"]].assign(group=solved[side].map(group_of).astype(int))
        members = cells.merge(trials).rename(columns={"wpsl_db": "value"})
        return Estimate.over_problems(members, len(overall))

    gain = level("rival_id") - level("best_trial_id")
    tries = overall.groupby(["method", "baseline"])["label"].transform("size")
    tested = overall[["wins", "ties", "losses"]].any(axis="columns")
    low, high = np.where(tested, gain.interval(overall["gain_db"], tries), np.nan)
    lead = overall["wins"] - overall["losses"]
    verdict = np.where(
        overall["by_feasibility"] & tested, verdicts(lead, lead), verdicts(low, high)
    )
    open_tie = (verdict == TIE) & ~overall["by_feasibility"]
    overall = overall.assign(
        gain_low_db=low,
        gain_high_db=high,
        verdict=pd.Series(verdict, overall.index, dtype=object).where(overall["gain_db"].notna()),
        more_seeds=np.where(open_tie, gain.more_seeds(tries), np.nan),
    )
    # An entry that ran on few problems, or was feasible on few, has shown less than the others.
    overall = overall.sort_values(["met", "gain_db"], ascending=False, kind="stable")
    return overall.drop(columns="met").reset_index(drop=True)
