"""The answer that a report opens on, over all problems and with what the seeds support."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from dashboards.content import Highlight
from dashboards.tables.model import level_text, one_line, ratio
from pipeline.aggregate import phrases
from pipeline.aggregate.axes import Axes
from pipeline.aggregate.intervals import LOSS, TIE, UNTESTED, WIN
from pipeline.aggregate.standings import Standings
from pipeline.aggregate.summary import only_studies
from pipeline.terminal.counts import counted
from pipeline.trials.feasibility import best_first, constraint_names
from sqngd_engine import Problem
from sqngd_engine.scoring.constraints import CONSTRAINTS

_MOST_NAMED = 3
_RUN_MORE = "Run three seeds or more to test it."


def facts(results: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    results = results[results["left_out"] != "superseded"]
    statuses = results["left_out"].fillna(results["status"]).value_counts()
    found = [counted(len(results), "trial")]
    if "failed" in statuses:
        found.append(f"{statuses['failed']:,} failed")
    if "search" in statuses:
        found.append(f"{statuses['search']:,} of a study's search, left out")
    if "invalid" in statuses:
        found.append(f"{statuses['invalid']:,} scored wrongly by an earlier release and left out")
    found += [counted(summary[key].nunique(), key) for key in ("problem", "method")]
    limits = results["time_limit"].dropna()
    if len(limits) == len(results) and limits.nunique() == 1:
        found.append(f"at most {limits.iloc[0]:g} s a trial")
    hardware = [one_line(name, 80) for name in results["hardware"].dropna().unique()]
    return found + (hardware if len(hardware) <= 3 else [f"{len(hardware)} kinds of hardware"])


def _interval(low: float, high: float) -> str:
    """An end that would round to 0.0 gets another digit, since the verdict turns on its sign."""
    digits = 2 if min(abs(low), abs(high)) < 0.05 else 1
    return f"95% interval {low:z.{digits}f} to {high:z.{digits}f} dB".replace("-", "\N{MINUS SIGN}")


def _tally(entry: pd.Series) -> str:
    losses = "1 loss" if entry["losses"] == 1 else f"{entry['losses']:,} losses"
    parts = [counted(entry["wins"], "win"), counted(entry["ties"], "tie"), losses]
    return ", ".join(parts + [f"{entry[n]:,} {n}" for n in (UNTESTED, "unsolved") if entry[n]])


def _against_baseline(entry: pd.Series, summary: pd.DataFrame) -> str:
    """`entry` is a row of `overall_rows`."""
    name, baseline = one_line(entry["label"], 80), one_line(entry["baseline"], 80)
    over, mean, tally = "", "", ""
    if entry["problems"] > 1:
        over, mean, tally = (
            f" over {entry['problems']:,} problems",
            "mean ",
            f", with {_tally(entry)}",
        )
    gap, side = level_text(abs(entry["gain_db"])), "below" if entry["gain_db"] >= 0 else "above"
    if entry["verdict"] == UNTESTED:
        return f"Untested, with one seed: {name} is {gap} {side} {baseline}{over}. {_RUN_MORE}"
    verb = {WIN: "beats", TIE: "ties with", LOSS: "loses to"}[entry["verdict"]]
    if entry["by_feasibility"]:
        return f"{name} {verb} {baseline}{over}, by {constraint_names(summary, full=True)}{tally}."
    if entry["pooled"] + entry["unsolved"] < entry["problems"]:
        tally = (
            f" on the {entry['pooled']:,} that {constraint_names(summary)} does not decide{tally}"
        )
    sentence = (
        f"{name} {verb} {baseline}{over}: a {mean}gain of {level_text(entry['gain_db'], '+')} "
        f"({_interval(entry['gain_low_db'], entry['gain_high_db'])}){tally}."
    )
    if entry["more_seeds"] > 0:
        sentence += f" To settle the tie, add {phrases.seeds_advised(entry['more_seeds'])} to each."
    return sentence


def _among_all(contested: pd.DataFrame, by: str) -> str:
    """Who has the lowest level on each problem, whatever the baseline."""
    if len(contested) == 1:
        row = contested.iloc[0]
        first, second = one_line(row["label"], 80), one_line(row["runner_up"], 80)
        if row["lead_verdict"] == TIE:
            return f"{first} and {second} tie for the lowest level."
        if row["lead_verdict"] == UNTESTED:
            return f"The lead of {first} over the next, {second}, is untested."
        return f"{first} is lowest, {level_text(row['lead_db'])} below {second}."
    verdicts = contested["lead_verdict"]
    wins = contested.loc[verdicts == WIN, by].value_counts()
    if wins.max() == len(contested):
        return f"On every problem, {one_line(wins.index[0], 80)} beats all the others."
    parts = [f"{one_line(name, 80)} on {won:,}" for name, won in wins.head(_MOST_NAMED).items()]
    others = {
        "others": wins.iloc[_MOST_NAMED:].sum(),
        "a tie": (verdicts == TIE).sum(),
        "an untested lead": (verdicts == UNTESTED).sum(),
    }
    parts += [f"{what} on {number:,}" for what, number in others.items() if number]
    return f"Lowest of all, on {len(contested):,} problems: {', '.join(parts)}."


def _trade_off(best: pd.DataFrame, axes: Axes) -> str:
    """What one method reaches, from its hardest problem to its easiest."""
    name = one_line(best["label"].iloc[0], 80) if best.label.nunique() == 1 else best.method.iloc[0]
    ends = []
    for at in (best["wpsl_db"].idxmax(), best["wpsl_db"].idxmin()):
        where = axes.describe(best.at[at, "problem"], axes.varying)
        ends.append(level_text(best.at[at, "wpsl_db"]) + (where and f" at {where}"))
    if len(best) == 1:
        return f"{name} reaches {ends[0]}."
    return f"Over {len(best):,} problems, {name} ranges from {ends[0]} to {ends[1]}."


def _margins(entry: pd.Series) -> list[Highlight]:
    baseline, verdict = one_line(entry["baseline"], 40), entry["verdict"]
    support = _interval(entry["gain_low_db"], entry["gain_high_db"])
    gain = "mean gain" if entry["problems"] > 1 else "gain"
    caption = f"{gain} over {baseline} ({UNTESTED if verdict == UNTESTED else support})"
    value = TIE if verdict == TIE else level_text(entry["gain_db"], "+")
    found = [Highlight(value, caption, entry["method"])]
    for name, what in (("speedup_to_level", "reach its level"), ("speedup_finish", "finish")):
        if pd.isna(entry[name]):
            continue
        if (some := entry[f"{name}_problems"]) < entry["problems"]:
            what += f", on {some:,.0f} of {entry['problems']:,} problems"
        support = phrases.speedup_support(entry[f"{name}_low"], entry[f"{name}_high"])
        caption = f"as fast as {baseline} to {what} ({support})"
        found.append(Highlight(ratio(entry[name]), caption, entry["method"]))
    return found


def _failures(rows: pd.DataFrame) -> str:
    rows = rows.drop_duplicates(["best_trial_id", "first_failed_id"])  # A matched row can repeat.
    failed, done = int(rows["failed"].sum()), int(rows["count"].sum())
    if not failed:
        return ""
    return (
        f" Of the {failed + done:,} trials behind the figures of {rows['method'].iloc[0]}, "
        f"{failed:,} failed."
    )


def _all_failed(summary: pd.DataFrame, said: str) -> str:
    """Entries without one result, which no comparison names. `said` is a method told of already."""
    done = summary[summary["method"] != said].groupby("label", sort=False)["count"].sum()
    names = [one_line(label, 80) for label in done.index[done == 0]]
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f" Every trial of {', '.join(names[:_MOST_NAMED])}{more} failed." if names else ""


def _unasked(row: pd.Series) -> str:
    """What `sqngd design` would warn of for this row, about the constraints that it leaves out."""
    sizes = row[["M", "N", "B", "doppler", "delay", "periodic", "filter_length"]]
    problem, levels = Problem.from_dict(sizes.to_dict()), row.to_dict()
    unstated = [kind(problem) for kind in CONSTRAINTS if pd.isna(row[kind.field])]
    found = [text for one in unstated if pd.notna(row[one.figure]) for text in one.cautions(levels)]
    return "".join(f" At the level shown, {caution}." for caution in found)


def answer(
    standings: Standings, as_built_of: Callable[[str], float | None] = lambda trial_id: None
) -> tuple[str, list[Highlight]]:
    """The verdict in words, and the figures that back it. A level never stands there without its
    level as built, which `as_built_of` works out for a trial that was stored without it.
    """
    summary, results = standings.summary, standings.results
    if only_studies(results):
        return "", []
    if summary.empty:
        if (results["status"] == "invalid").any():
            return "No trial has a valid result. Run the sweep again.", []
        return "No trial has finished yet.", []
    best = standings.best.dropna(subset="wpsl_db")
    if best.empty:
        return "Every trial failed. The causes are listed below.", []

    contested = best[best["runner_up"].notna()]
    solved = summary[summary["count"] > 0]
    methods, meeting = solved["method"].unique(), solved.method[solved["feasible"]].unique()
    overall = standings.overall.dropna(subset="gain_db")
    sentences, margins, limits = [], [], constraint_names(summary, full=True)
    if contested.empty:
        apart = "No two methods share a problem."
        sentences.append(apart if len(methods) > 1 else _trade_off(best, standings.axes))
    elif len(meeting) == 1 < len(methods):
        sentences.append(f"Only {meeting[0]} meets {limits}.")
    else:
        if len(overall):
            sentences.append(_against_baseline(overall.iloc[0], summary))
            margins = [] if overall["by_feasibility"].iloc[0] else _margins(overall.iloc[0])
        if len(overall) != 1 and (overall.empty or (contested.lead_verdict != UNTESTED).any()):
            sentences.append(_among_all(contested, "method" if len(methods) > 1 else "label"))
    if not solved["feasible"].all():
        sentences.append(f"A design that misses {limits} loses to one that meets it.")

    shown = contested if len(contested) else best
    deepest = best_first(shown).iloc[0]
    caption = f"{'lowest WPSL' if len(best) > 1 else 'WPSL'}, by {one_line(deepest['label'], 80)}"
    built = deepest["as_built_db"]
    built = as_built_of(deepest["median_trial_id"]) if pd.isna(built) else built
    levels = [
        Highlight(level_text(deepest["wpsl_db"]), caption, deepest["method"]),
        Highlight("unknown" if built is None else level_text(built), "the same, as built"),
    ]
    behind = summary[summary["method"] == deepest["method"]]
    failures = _failures(behind) + _all_failed(summary, deepest["method"])
    return " ".join(sentences) + _unasked(deepest) + failures, [*levels, *margins]
