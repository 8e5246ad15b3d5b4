"""The report's tables, built from a summary. Each shows what the others do not."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from dashboards.symbols import heading_of
from dashboards.tables import Column, Table
from dashboards.tables.model import count, decibels, one_line, signed_decibels, three_digits
from pipeline.aggregate import phrases, published
from pipeline.aggregate.axes import Axes
from pipeline.aggregate.comparison import comparison_table, one_seed, seeds_text
from pipeline.aggregate.gains import SPEEDUPS, TALLIES
from pipeline.aggregate.intervals import TIE
from pipeline.aggregate.standings import Standings
from pipeline.aggregate.summary import POOLED_BY, method_names, only_studies
from pipeline.store.left_out import trials_that_count
from pipeline.trials.feasibility import constraint_names, unasked_figures
from sqngd_engine.scoring.constraints import CONSTRAINTS
from sqngd_engine.scoring.scores import FIGURES

_METHOD = Column("label", "Method", identifies=True)
_SEEDS = Column("count", "Seeds", shown="seeds", numeric=True)
_LIMITED = [constraint.figure for constraint in CONSTRAINTS]
_ONLY_IN_CSV = [name for name, figure in FIGURES.items() if figure.tables == "csv"]
_MOST_SET_NOTES = 6
_SPEEDUP_NOTE = (
    "A speed-up is the baseline's time over the method's: to first reach the baseline's final "
    "level, and to finish. It is untested with one seed, or if a seed never reaches that level."
)
_MEAN_SPEEDUP_NOTE = "A speed-up is the geometric mean, where it was reached and is no bound."
_BOUND_NOTE = (
    "Where a time limit ended one side, the speed-up to finish is a bound; where it ended both, "
    "there is none."
)


def _in_csv(*keys: str) -> list[Column]:
    return [Column(key, key, hidden=True) for key in keys]


def _with_blanks(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.assign(seeds=seeds_text(summary), blank=summary["count"].map({0: "failed"}))


def _with_phrases(rows: pd.DataFrame) -> pd.DataFrame:
    """The text of the columns of `_against`."""
    texts = {
        "gain_db": rows["gain_db"],
        "gain_low_db": phrases.each(phrases.interval, rows["gain_low_db"], rows["gain_high_db"]),
        "verdict": rows["verdict"],
        "more_seeds": phrases.each(phrases.seeds_advised, rows["more_seeds"]),
    }
    shown = pd.DataFrame(texts | {name: phrases.speedups(rows, name) for name in SPEEDUPS})
    if "is_baseline" in rows:  # It is not compared with itself, except in CSV.
        missed = rows["gain_db"].notna() & rows["seconds_to_level"].isna()
        shown["speedup_to_level"] = shown["speedup_to_level"].mask(missed, "not reached")
        shown = shown.mask(rows["is_baseline"], axis="index")
        shown["verdict"] = shown["verdict"].mask(rows["is_baseline"] & rows.contested, "baseline")
    return rows.join(shown.add_suffix(" shown"))


def _advice(rows: pd.DataFrame, key: str) -> Column:
    none = not rows[key].between(1, phrases.MOST_SEEDS_ADVISED).any()
    return Column(key, "To settle it", shown=f"{key} shown", numeric=True, hidden=none, advice=True)


def _against(rows: pd.DataFrame, baselines: pd.Series) -> list[Column]:
    """The columns that compare a row with its baseline."""
    names = baselines.dropna().unique()
    group = f"Against {one_line(names[0], 40) if len(names) == 1 else 'the baseline'}"
    untested = rows["gain_low_db"].isna().all()
    columns = [
        Column("gain_db", "Gain (dB)", signed_decibels),
        Column("gain_low_db", "95% interval", numeric=True, hidden=untested),
        Column("verdict", "Verdict"),
        _advice(rows, "more_seeds"),
        *(Column(name, title, numeric=True) for name, title in SPEEDUPS.items()),
    ]
    return [
        Column("baseline", "Baseline", group=group, hidden=len(names) <= 1, identifies=True),
        *(replace(column, group=group, shown=f"{column.key} shown") for column in columns),
        *_in_csv("gain_high_db"),
        *_in_csv(*(f"{name}_{end}" for name in SPEEDUPS for end in ("low", "high"))),
    ]


def _hardware_note(summary: pd.DataFrame) -> str | None:
    """Which method ran on what, if that can be said without naming rows."""
    pairs = summary[["method", "hardware"]].dropna().drop_duplicates()
    if pairs["method"].duplicated().any():
        return None
    named = pairs["method"].map(method_names(summary))
    methods = named.groupby(pairs["hardware"], sort=False).agg(", ".join)
    if len(methods) == 1:
        return f"Every method ran on {one_line(methods.index[0])}."
    return " ".join(f"{names} ran on {one_line(hardware)}." for hardware, names in methods.items())


def _paper_notes(rows: pd.DataFrame) -> list[str]:
    impossible = rows[rows["published_best_db"] < rows["bound_db"]].drop_duplicates("doppler")
    return [f"The paper is {published.SOURCE}."] + [
        f"Its best level at doppler {row.doppler:g} lies below the bound of "
        f"{decibels(row.bound_db)} dB, so it cannot be a peak over the whole interval."
        for row in impossible.itertuples()
    ]


def _pooled_table(name: str, title: str, overall: pd.DataFrame, standings: Standings) -> Table:
    """Of the rows of `overall`, or of `by_axis`."""
    limits, sets = constraint_names(standings.summary), overall["problem_set"].nunique()
    tallies = [*TALLIES.values(), "unsolved"]
    columns = [
        _METHOD,
        Column("problems", "Problems", count, identifies=sets > 1),
        *(
            Column(name, name.capitalize(), count, hidden=at > 2 and not overall[name].any())
            for at, name in enumerate(tallies)
        ),
        Column(
            "pooled", "In the mean", count, hidden=overall["pooled"].equals(overall["problems"])
        ),
        *_against(overall, overall["baseline"]),
        *_in_csv(*(f"{name}_problems" for name in SPEEDUPS)),
    ]
    in_set = Column("problem_set", "Set", count, identifies=True, hidden=sets == 1)
    columns = [*columns, in_set] if in_set.hidden else [in_set, *columns]
    notes = ["The gain is the mean over the problems that the methods share."]
    if (overall["pooled"] + overall["unsolved"] < overall["problems"]).any():
        notes.append(f"The gain leaves out the problems on which just one side meets {limits}.")
    if overall["by_feasibility"].any():
        notes.append(f"Where on every problem just one side meets {limits}, that is the verdict.")
    if (overall["settings"] > 1).any():
        notes.append("A method's intervals are widened where it has several settings.")
    if sets > 1:
        notes.insert(
            0, "Compare rows only within a set, which has one baseline and list of problems."
        )
    frame = _with_phrases(overall).assign(section=overall["problem_set"])
    return Table(name, title, frame, tuple(columns), tuple(notes))


def overall_table(standings: Standings) -> Table:
    table = _pooled_table("overall", "Over all problems", standings.overall, standings)
    sets, axes, notes = standings.overall.drop_duplicates("problem_set"), standings.axes, []
    for _, entry in sets.head(_MOST_SET_NOTES if len(sets) > 1 else 0).iterrows():
        own = axes.only(standings.gains.contests(entry)["problem"])
        if held := [axis for axis in axes.varying if axis not in own.varying]:
            notes.append(f"Set {entry['problem_set']}: {own.describe(own.text.index[0], held)}.")
    single = bool((standings.overall["problems"] == 1).all())
    return replace(table, notes=(*notes, *table.notes, _MEAN_SPEEDUP_NOTE), csv_only=single)


def by_axis_table(standings: Standings) -> Table:
    rows = standings.by_axis
    table = _pooled_table("by_axis", "The gain along each axis", rows, standings)
    numbers = pd.to_numeric(rows["value"], errors="coerce")
    frame = table.frame.assign(
        heading=rows["axis"].map(heading_of),
        text=rows["value"],
        value=numbers if numbers.notna().all() else rows["value"],  # or CSV would quote a minus
        section=rows.groupby(["problem_set", "axis"]).ngroup(),
    )
    columns = (
        Column("axis", "Axis", shown="heading", identifies=True),
        Column("value", "Value", shown="text", numeric=True, identifies=True),
        *(replace(one, hidden=one.hidden or one.key in SPEEDUPS) for one in table.columns),
    )
    return replace(table, frame=frame, columns=columns)


def best_table(summary: pd.DataFrame, best: pd.DataFrame, axes: Axes) -> Table:
    """Where no problem has two entries this is the one table, and shows the spread and time too."""
    entries = summary.groupby("problem").size().max()
    alone, unopposed = entries == 1, best["runner_up"].isna().all()
    tied = best["lead_verdict"] == TIE
    rows = _with_phrases(_with_blanks(best)).drop(columns=["method", "setting"])
    rows["named"] = best["label"].mask(tied, best["label"] + " ties with " + best["runner_up"])
    rows["interval"] = phrases.each(phrases.interval, best["lead_low_db"], best["lead_high_db"])
    rows["lead_more_seeds shown"] = phrases.each(phrases.seeds_advised, best["lead_more_seeds"])
    frame, columns = axes.attach(rows)
    # Between two entries the lead is the gain over the baseline, which another table has.
    repeated = unopposed or (entries == 2 and bool(summary["verdict"].notna().any()))
    anonymous = alone and summary["label"].nunique() == 1

    def level(key: str, title: str, wanted: bool) -> Column:
        return Column(key, title, decibels, hidden=not wanted or best[key].isna().all())

    columns += [
        Column(
            "label",
            "Method" if alone else "Lowest",
            shown="named" if repeated else "",
            identifies=True,
            hidden=anonymous,
        ),
        replace(_SEEDS, hidden=one_seed(summary)),
        Column("wpsl_db", "WPSL (dB)", decibels, blank="blank"),
        level("wpsl_spread_db", "Spread (dB)", alone),
        level("as_built_db", "As built (dB)", True),
        *(level(key, FIGURES[key].column, key not in unasked_figures(best)) for key in _LIMITED),
        level("grid_wpsl_db", "On its grid (dB)", alone),
        level("published_best_db", "Paper's best (dB)", True),
        Column("seconds", "Time (s)", three_digits, hidden=not alone),
        Column("runner_up", "Next", hidden=repeated),
        Column("lead_db", "Lead (dB)", decibels, hidden=repeated),
        Column(
            "lead_low_db",
            "95% interval",
            shown="interval",
            numeric=True,
            hidden=repeated or best["lead_low_db"].isna().all(),
        ),
        Column("lead_verdict", "Verdict", hidden=unopposed),
        _advice(best, "lead_more_seeds"),
        *_in_csv("lead_high_db", "failed", "best_trial_id"),
        *_in_csv(*_ONLY_IN_CSV, "speedup_finish_bound"),
        *_in_csv("hardware", "timed_on", "baseline_hardware"),
        *(replace(column, hidden=True) for column in _against(best, best["baseline"])),
    ]
    notes = [*axes.notes, *([] if unopposed else [phrases.INTERVAL_NOTE])]
    names = summary["method"].map(method_names(summary))
    if missing := sorted(names[(summary["count"] > 0) & ~summary["feasible"]].unique()):
        rule = f"Rows that miss {constraint_names(summary)} rank last."
        notes.append(f"{rule} Some of these do: {', '.join(missing)}.")
    if best["published_best_db"].notna().any():
        notes += _paper_notes(summary)
    if alone:
        notes += _time_notes(summary)
    title = "Levels" if alone else "Lowest sidelobes for each problem"
    if anonymous:
        title += f" of {one_line(summary['label'].iloc[0], 80)}"
    return Table("best", title, frame, tuple(columns), tuple(notes))


def _time_notes(summary: pd.DataFrame) -> list[str]:
    cut, diverged = summary.drop_duplicates("best_trial_id")[["cut_short", "diverged"]].sum()
    shortened = f"Trials that their time limit shortened: {cut:,}." if cut else None
    kept = f"Trials that diverged, whose best design was kept: {diverged:,}." if diverged else None
    return list(filter(None, [shortened, kept, _hardware_note(summary)]))


def speedup_table(summary: pd.DataFrame, axes: Axes) -> Table:
    frame, columns = axes.attach(_with_phrases(_with_blanks(summary)))
    compared = summary["verdict"].notna().any()
    named = _hardware_note(summary) is not None
    mixed = (summary["hardware"].fillna("") != summary["timed_on"].fillna("")).any()
    against = _against(summary, summary["baseline"].mask(summary["is_baseline"]))
    columns += [
        _METHOD,
        Column("seconds", "Time (s)", three_digits, blank="blank"),
        *(replace(column, hidden=column.hidden or not compared) for column in against),
        Column("hardware", "Hardware", hidden=named),
        Column("timed_on", "Timed on", hidden=not mixed),
        Column("baseline_hardware", "Baseline's hardware", hidden=named or not compared),
        *_in_csv("count", "failed", "wpsl_db", "wpsl_spread_db", "as_built_db", "grid_wpsl_db"),
        *_in_csv(*_LIMITED, *_ONLY_IN_CSV),
        *_in_csv("seconds_to_level", "speedup_finish_bound"),
    ]
    notes = [*axes.notes, *([_SPEEDUP_NOTE] if compared else [])]
    if summary["speedup_finish_bound"].notna().any():
        notes.append(_BOUND_NOTE)
    title = "Gain and speed-up" if compared else "Time"
    return Table("speedups", title, frame, tuple(columns), (*notes, *_time_notes(summary)))


def published_table(summary: pd.DataFrame, axes: Axes) -> Table:
    rows = summary[summary["published_wpsl_db"].notna()]
    axes = axes.only(rows["problem"]) if len(rows) else axes
    rows = _with_blanks(rows).assign(difference_db=rows["wpsl_db"] - rows["published_wpsl_db"])
    frame, columns = axes.attach(rows)
    sampled, timed = rows["grid_wpsl_db"].notna().any(), rows["published_seconds"].notna().any()
    columns.append(_METHOD)
    for level in ("apsl", "cpsl", "wpsl"):
        group = f"{level.upper()} (dB)"
        columns += [
            Column(f"{level}_db", "ours", decibels, group, blank="blank"),
            Column(f"published_{level}_db", "paper", decibels, group),
        ]
    columns += [
        Column("difference_db", "ours less paper", signed_decibels, "WPSL (dB)"),
        Column("grid_wpsl_db", "ours on its grid", decibels, "WPSL (dB)", hidden=not sampled),
        Column("seconds", "ours", three_digits, "Time (s)", hidden=not timed),
        Column("published_seconds", "paper", three_digits, "Time (s)", hidden=not timed),
    ]
    notes = [*axes.notes, *_paper_notes(rows)]
    if timed:
        notes += [f"Its times are from {published.HARDWARE}.", _hardware_note(rows) or ""]
    if sampled:
        notes.append(
            "Our levels are the true peaks over the Doppler interval. The level on its grid counts "
            "only the Doppler samples that a design was trained on."
        )
    title = "Beside the published figures"
    return Table("published", title, frame, tuple(columns), tuple(filter(None, notes)))


def failure_table(summary: pd.DataFrame, results: pd.DataFrame, axes: Axes) -> Table:
    failed = trials_that_count(results[results["status"] == "failed"])
    failed = failed.assign(variant=failed["variant"].fillna("")).astype({"time_limit": float})
    # A matched-filter trial may be shown only beside other SNR losses; list it with the first.
    rows = summary[summary["failed"] > 0].drop_duplicates("first_failed_id")
    firsts = failed.groupby(POOLED_BY, dropna=False)["trial_id"].transform("first")
    listed = failed[["trial_id", "seed", "error"]].assign(first_failed_id=firsts)
    listed = rows[["first_failed_id", "problem", "method", "setting", "label"]].merge(listed)
    frame, columns = axes.attach(listed)
    columns += [
        _METHOD,
        Column("seed", "Seed", count, identifies=True),
        Column("trial_id", "Trial"),
        Column("error", "Cause", prose=True),
    ]
    return Table("failures", "Failed trials", frame, tuple(columns), tuple(axes.notes))


def build_tables(standings: Standings) -> list[Table]:
    """Those that have any row."""
    summary, results = standings.summary, standings.results
    if summary.empty:
        return []
    axes, best = standings.axes, standings.best
    alone = not summary["problem"].duplicated().any()
    tuned = only_studies(results)
    overall = overall_table(standings)
    tables = [
        replace(overall, csv_only=overall.csv_only or tuned),
        replace(by_axis_table(standings), csv_only=tuned),
        replace(best_table(summary, best, axes), csv_only=tuned),
        replace(comparison_table(summary, best, axes), csv_only=alone and not tuned),
        replace(speedup_table(summary, axes), csv_only=alone or tuned),
        published_table(summary, axes),
        failure_table(summary, results, axes),
    ]
    return [table for table in tables if len(table.frame)]
