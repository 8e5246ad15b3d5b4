"""Choose each row's baseline, and measure the gain and two speed-ups, with their intervals."""

import numpy as np
import pandas as pd

from dashboards.tables.model import one_line
from pipeline.aggregate.crossing import TOLERANCE_DB, Crossings
from pipeline.aggregate.intervals import LOSS, TIE, UNTESTED, WIN, Estimate, verdicts
from sqngd_engine import InputError
from sqngd_engine.interface.values import of_type

# The first of these that solved a problem is its baseline; failing all, the first by name.
PREFERRED_BASELINES = ("mmcd", "sqngd", "sqnaf", "sqn", "random")
# What a speed-up to finish is when a time limit ended the baseline, the method, or both.
AT_LEAST, AT_MOST, BOTH_CUT = "at least", "at most", "time limit"
BOUND_SIGNS = {AT_LEAST: "\N{GREATER-THAN OR EQUAL TO} ", AT_MOST: "\N{LESS-THAN OR EQUAL TO} "}


def check_baseline(baseline: object) -> None:
    of_type("baseline", baseline, str | None, "a method's name or a label, like 'mmcd'")


def _candidates(rows: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    """The rows that may serve as a baseline, the most suitable first."""
    if baseline is not None:
        wanted = baseline.strip().lower()
        named = (rows["method"].str.lower() == wanted) | (rows["label"].str.lower() == wanted)
        if not named.any():
            choices = ", ".join(sorted(rows["method"].unique()))
            raise InputError(
                f"no trial has the method {one_line(baseline)!r}; choose from {choices}", "baseline"
            )
        rows = rows[named]
    rows = rows[rows["count"] > 0]
    order = [*PREFERRED_BASELINES, *sorted(set(rows["method"].unique()) - {*PREFERRED_BASELINES})]
    # Among equals the strongest over all problems, so that no problem picks its lucky one.
    excess = rows["wpsl_db"] - rows.groupby("problem")["wpsl_db"].transform("mean")
    ranked = rows.assign(
        preference=pd.Index(order).get_indexer(rows["method"]),
        tuned=rows["variant"].str.count("="),
        excess=excess.groupby(rows["label"]).transform("mean"),
    )
    ranked = ranked.sort_values(
        ["preference", "tuned", "revision", "excess"], ascending=[True, True, False, True]
    )
    first = ranked.groupby("problem")["preference"].transform("first")
    return ranked[ranked["preference"] == first]


def _baseline_rows(rows: pd.DataFrame, baseline: str | None) -> pd.Series:
    """The number of each row's baseline row: one with the same time limit, if there is one."""
    candidates = _candidates(rows, baseline).reset_index(names="baseline_row")
    chosen = [
        rows[keys].merge(candidates.drop_duplicates(keys), on=keys, how="left")["baseline_row"]
        for keys in (["problem", "time_limit"], ["problem"])
    ]
    return chosen[0].fillna(chosen[1]).fillna(-1).astype(int)


def _quotient(baseline_seconds: pd.Series, seconds: pd.Series) -> pd.Series:
    measured = (seconds > 0) & (baseline_seconds > 0)
    return (baseline_seconds / seconds).where(measured)


def finish_bound(baseline_cut: pd.Series, cut: pd.Series) -> pd.Series:
    """From each side's count of seeds that a time limit ended. Missing where none was."""
    sides = (baseline_cut > 0) + 2 * (cut > 0)
    return sides.map({1: AT_LEAST, 2: AT_MOST, 3: BOTH_CUT}).astype(object)


def _timed_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Of each group, those on the hardware that ran most of it; on a tie, the first by name."""
    kinds = trials[["group"]].assign(hardware=trials["hardware"].fillna(""))
    counts = kinds.groupby(["group", "hardware"]).size().sort_values(ascending=False, kind="stable")
    commonest = counts.reset_index().drop_duplicates("group").set_index("group")["hardware"]
    return trials[kinds["hardware"] == kinds["group"].map(commonest)]


def gain_over(rows: pd.DataFrame, other: pd.DataFrame, tries: pd.Series | int = 1) -> pd.DataFrame:
    """How much lower each row's WPSL is than that of the `other` row with the same index.

    A feasible row beats one that misses a constraint, whatever their levels.
    """
    theirs, ours = (
        Estimate.of(side["wpsl_mean_db"], side["wpsl_std_db"], side["count"])
        for side in (other, rows)
    )
    gain, estimate = other["wpsl_db"] - rows["wpsl_db"], theirs - ours
    low, high = estimate.interval(gain, tries)
    verdict = pd.Series(verdicts(low, high), rows.index, dtype=object).where(gain.notna())
    decided = rows["feasible"].astype(float) - other["feasible"].astype(float)
    decided = decided.map({1: WIN, -1: LOSS}).where(verdict.notna() & (verdict != UNTESTED))
    verdict = verdict.mask(decided.notna(), decided)
    columns = {"gain_db": gain, "gain_low_db": low, "gain_high_db": high, "verdict": verdict}
    more = np.where(verdict == TIE, estimate.more_seeds(tries), np.nan)
    return pd.DataFrame(columns | {"more_seeds": more})


def _speedup(name: str, ratio: pd.Series, theirs: Estimate, ours: Estimate) -> pd.DataFrame:
    """The estimates are of the logarithms of the times."""
    low, high = np.exp((theirs - ours).interval(np.log(ratio)))
    return pd.DataFrame({name: ratio, f"{name}_low": low, f"{name}_high": high})


def _arrivals(
    rows: pd.DataFrame, levels: pd.Series, trials: pd.DataFrame, histories: pd.DataFrame | None
) -> pd.DataFrame:
    """For each trial of each `row`: its seconds to finish, to the row's level, and to its own."""
    crossings = Crossings(trials, histories)
    members = pd.DataFrame({"group": trials["group"].to_numpy(), "trial": np.arange(len(trials))})
    pairs = rows[["group"]].assign(level_db=levels).reset_index(names="row")
    pairs = pairs.dropna().merge(members, on="group")
    trial = pairs["trial"].to_numpy()
    return pairs[["row"]].assign(
        to_finish=trials["seconds"].to_numpy(dtype=float)[trial],
        to_level=crossings.seconds_to(trial, pairs["level_db"].to_numpy(dtype=float)),
        to_own=crossings.seconds_to(trial, trials["wpsl_db"].to_numpy(dtype=float)[trial]),
    )


def compare_with_baseline(
    rows: pd.DataFrame, trials: pd.DataFrame, histories: pd.DataFrame | None, baseline: str | None
) -> pd.DataFrame:
    """Add the baseline's columns to `rows`, whose `group` names their successful `trials`.

    Both sides of the speed-up to a level stop the clock when they first get there, so a baseline
    that runs on after it has converged does not flatter the others. Times from different hardware
    are never pooled: a row's are those of its seeds on the hardware `timed_on`.
    """
    trials = _timed_trials(trials)
    timed = trials.groupby("group")
    rows = rows.assign(
        seconds=rows["group"].map(timed["seconds"].median()).astype(float),
        timed_on=rows["group"].map(timed["hardware"].first()).astype(object),
    )
    numbers = _baseline_rows(rows, baseline)
    other = rows.reindex(numbers).reset_index(drop=True)
    is_baseline = numbers == rows.index

    times = _arrivals(rows, other["wpsl_db"], trials, histories)
    medians = times.groupby("row").median().reindex(rows.index)
    # Where just half the seeds arrive, the median is the last of them.
    last = times["to_level"].replace(np.inf, np.nan).groupby(times["row"]).max()
    to_level = medians["to_level"].replace(np.inf, np.nan).fillna(last)
    to_level = to_level.where(rows["wpsl_db"] <= other["wpsl_db"] + TOLERANCE_DB)
    to_level = to_level.mask(is_baseline, medians["to_own"])
    baseline_to_level = medians["to_own"].reindex(numbers).reset_index(drop=True)
    finish = _quotient(other["seconds"], rows["seconds"])
    bound = finish_bound(other["cut_short"], rows["cut_short"]).mask(is_baseline)

    finishing, arriving, converging = (
        Estimate.by_row(np.log(times[name].where(times[name] > 0)), times["row"], len(rows))
        for name in ("to_finish", "to_level", "to_own")
    )
    sooner = _quotient(baseline_to_level, to_level)
    against = [
        gain_over(rows, other),
        _speedup(
            "speedup_finish", finish.mask(bound == BOTH_CUT), finishing.take(numbers), finishing
        ),
        _speedup("speedup_to_level", sooner, converging.take(numbers), arriving),
    ]
    figures = pd.concat(against, axis="columns")
    for name in figures.columns.difference(["gain_db", "speedup_finish", "speedup_to_level"]):
        figures[name] = figures[name].mask(is_baseline)  # no test against itself
    return rows.join(figures).assign(
        baseline=other["label"],
        is_baseline=is_baseline,
        contested=rows.groupby("problem")["wpsl_db"].transform("count") > 1,
        baseline_seconds=other["seconds"],
        speedup_finish_bound=bound.where(finish.notna()),
        seconds_to_level=to_level,
        baseline_seconds_to_level=baseline_to_level,
        baseline_hardware=other["timed_on"],
    )
