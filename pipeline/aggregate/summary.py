"""Pool the seeds of each problem, method and set of options into one row."""

import re
import statistics

import numpy as np
import pandas as pd

from pipeline.aggregate.axes import AXES
from pipeline.aggregate.baseline import check_baseline, compare_with_baseline
from pipeline.aggregate.matched import lend_matched
from pipeline.aggregate.published import with_published
from pipeline.store.left_out import trials_that_count
from pipeline.store.sources import SHOWN_DIGITS, with_revisions
from pipeline.store.upgrade import upgraded
from pipeline.trials.feasibility import feasible
from pipeline.trials.schema import ADDED_COLUMNS, FIGURE_COLUMNS
from sqngd_engine import InputError
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.interface.values import of_type
from sqngd_engine.scoring.constraints.cap import Cap

# Trials are pooled only if they agree on all of these.
POOLED_BY = [*AXES, "method", "variant", "time_limit", "revision"]
# Tables list these first, as the paper does: the transmit-only methods, then the joint ones.
METHOD_ORDER = ("sqn", "sqnaf", "sqngd", "mmcd", "progressive")

_NUMBER = re.compile(r"(?<==)(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", re.ASCII)
_CARRIED = ["options", "source_hash"]  # the same in all the trials of a group
_MEDIANS = [*FIGURE_COLUMNS, "before_polish_db", "seconds"]
_READ = ["trial_id", "status", "sweep", "stop_reason", "hardware", *_CARRIED, *POOLED_BY]
_READ += ["wpsl_db", "seconds"]


def _natural_key(text: str) -> list[str | float]:
    return [float(part) if at % 2 else part for at, part in enumerate(_NUMBER.split(text))]


def ordered_settings(rows: pd.DataFrame) -> list[str]:
    """The defaults first, and "c=20" before "c=100"."""
    return sorted(rows["setting"].unique().tolist(), key=_natural_key)


def in_table_order(rows: pd.DataFrame, *leading: str) -> pd.DataFrame:
    """Sorted by the `leading` columns, then by method, then by options."""
    methods = [*METHOD_ORDER, *sorted(set(rows["method"].unique()) - set(METHOD_ORDER))]
    ranks = (
        pd.Index(ordered_settings(rows)).get_indexer(rows["setting"]),
        pd.Index(methods).get_indexer(rows["method"]),
        *(rows[column] for column in reversed(leading)),
    )
    return rows.iloc[np.lexsort(ranks)]


def _distinct(trials: pd.DataFrame, column: str, separator: str) -> pd.Series:
    """The different values of a text column in each group, joined."""
    values = trials[["group", column]].dropna().drop_duplicates().sort_values(column)
    several = values.duplicated("group", keep=False)
    single = values[~several].set_index("group")[column].astype(object)
    joined: dict[int, str] = {}
    for group, text in values[several].itertuples(index=False):
        joined[group] = f"{joined[group]}{separator}{text}" if group in joined else text
    return pd.concat([single, pd.Series(joined, dtype=object)]) if joined else single


def _pool(trials: pd.DataFrame, ok: pd.DataFrame) -> pd.DataFrame:
    rows = trials.drop_duplicates("group").set_index("group")[[*POOLED_BY, *_CARRIED]]
    groups = ok.groupby("group")
    rows["sweep"] = _distinct(trials, "sweep", " + ")
    rows["count"] = groups.size().reindex(rows.index, fill_value=0)
    rows["failed"] = trials.groupby("group").size() - rows["count"]
    rows["first_failed_id"] = trials[trials["status"] == "failed"].groupby("group").trial_id.first()
    for column, reason in (("cut_short", "time_limit"), ("diverged", "diverged")):
        counts = (ok["stop_reason"] == reason).groupby(ok["group"]).sum()
        rows[column] = counts.reindex(rows.index, fill_value=0).astype(int)
    rows = rows.join(groups[_MEDIANS].median())
    levels = groups[["apsl_db", "cpsl_db", "wpsl_db"]]
    lowest, highest = levels.min(), levels.max()
    spreads = (highest - lowest)[groups.size() > 1]
    for level in ("apsl", "cpsl", "wpsl"):
        rows[f"{level}_spread_db"] = spreads[f"{level}_db"]
    rows["wpsl_mean_db"], rows["wpsl_std_db"] = groups["wpsl_db"].mean(), groups["wpsl_db"].std()
    rows["wpsl_min_db"], rows["wpsl_max_db"] = lowest["wpsl_db"], highest["wpsl_db"]
    rows["hardware"] = _distinct(ok, "hardware", " + ")

    ranked = ok[["group", "wpsl_db", "trial_id"]].sort_values(["wpsl_db", "trial_id"])
    place = ranked.groupby("group").cumcount()
    size = ranked.groupby("group")["group"].transform("size")
    meeting_first = ranked.assign(misses=~feasible(ok)).sort_values("misses", kind="stable")
    rows["best_trial_id"] = meeting_first.groupby("group")["trial_id"].first()
    rows["median_trial_id"] = ranked[place == size // 2].set_index("group")["trial_id"]
    return rows.reset_index()


def _with_labels(rows: pd.DataFrame) -> pd.DataFrame:
    """Name each row by its method and whatever tells it from that method's other rows."""
    setting = rows["variant"].astype(object)
    for column in ("time_limit", "revision"):
        differs = rows.groupby("method")[column].transform("nunique", dropna=False) > 1
        if differs.any():
            values = rows[column].astype(float)
            words = values.map({v: f"{column}={v:.12g}" for v in values.dropna().unique()})
            extra = words.astype(object).where(differs & values.notna(), "")
            if column == "revision":
                hashes = rows["source_hash"].astype(object).where(differs).fillna("")
                extra += hashes.map(lambda text: text and f" #{text[:SHOWN_DIGITS]}").astype(object)
            setting = setting + np.where((setting != "") & (extra != ""), ", ", "") + extra
    method = rows["method"].astype(object)
    label = method.where(setting == "", method + " (" + setting + ")")
    return rows.assign(setting=setting, label=label)


def method_names(summary: pd.DataFrame) -> dict[str, str]:
    """What to call each method as a whole. A report may have changed its labels."""
    names: dict[str, list[str]] = {}
    for row in summary.dropna(subset="label").drop_duplicates("label").itertuples():
        names.setdefault(row.method, []).append(row.label.removesuffix(f" ({row.setting})"))
    return {method: statistics.mode(own) for method, own in names.items()}


def grouped_trials(results: pd.DataFrame) -> pd.DataFrame:
    """The trials that count, each with the number of the `group` that it is pooled in."""
    trials = trials_that_count(with_revisions(upgraded(results)))
    reals = [name for name, field in FIELDS.items() if field.kind is float]
    trials = trials.astype(dict.fromkeys([*_MEDIANS, "time_limit", *reals], float))
    trials = trials.assign(variant=trials["variant"].fillna(""))
    return trials.assign(group=trials.groupby(POOLED_BY, dropna=False, sort=False).ngroup())


def only_studies(results: pd.DataFrame) -> bool:
    """Each study has a paired test of its own, so without a sweep no second verdict is shown."""
    of_study = results["study"].notna()
    return bool(of_study.any() and of_study[trials_that_count(results).index].all())


def summarise(
    results: pd.DataFrame, histories: pd.DataFrame | None = None, baseline: str | None = None
) -> pd.DataFrame:
    """One row for each problem, method, options, time limit and method revision.

    Args:
        results: One row a trial, as `query_results` gives it. Those with a `left_out` are skipped.
        histories: Convergence histories. Without them, a trial reaches a level when it finishes.
        baseline: The method, or the label, to compare with. By default `mmcd`, and for a problem
            without it the first of `sqngd`, `sqnaf`, `sqn` and `random` that is there.

    Returns:
        The problem's fields; what was pooled, and its `label`; the seeds that succeeded (`count`),
        `failed`, `diverged` or were `cut_short` by time; the medians of the levels and `seconds`;
        `wpsl_min_db`, `wpsl_max_db`, `wpsl_mean_db`, `wpsl_std_db` and each `*_spread_db`, which
        is null for one seed; `best_trial_id` and `median_trial_id`; the `baseline`, with the
        gains, verdicts and speed-ups of docs/reports.md and the seconds and hardware behind them;
        `feasible`, if the medians meet the constraints, and `misses_cap`; `borrowed`, for a
        matched filter shown beside an SNR loss; and the paper's `published_*` figures. A row whose
        trials all failed has `count` 0 and no levels, and is not feasible.
    """
    wanted = "the table that `run_sweep` or `query_results` returns"
    of_type("results", results, pd.DataFrame, wanted)
    if lacking := [name for name in _READ if name not in {*results, *ADDED_COLUMNS}]:
        raise InputError(
            f"it has no column {lacking[0]}; give {wanted}, without `medians` or `columns`",
            "results",
        )
    of_type("histories", histories, pd.DataFrame | None, "a table; a baseline goes as baseline=")
    check_baseline(baseline)
    trials = grouped_trials(results)
    ok = trials[trials["status"] == "ok"]

    rows = _with_labels(lend_matched(_pool(trials, ok)))
    rows["problem"] = rows.groupby(AXES, dropna=False).ngroup()
    rows["feasible"], rows["misses_cap"] = feasible(rows), Cap.missed(rows)
    rows = in_table_order(rows, "problem").reset_index(drop=True)
    rows = compare_with_baseline(rows, ok, histories, baseline if len(rows) else None)
    return with_published(rows.drop(columns="group"))
