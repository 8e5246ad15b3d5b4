"""The answer that a report opens on, over all problems and with what the seeds support."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dashboards.content import Highlight
from dashboards.symbols import heading_of
from dashboards.tables.model import level_text, one_line, ratio
from pipeline.aggregate import phrases
from pipeline.aggregate.axes import Axes
from pipeline.aggregate.gains import TALLIES
from pipeline.aggregate.intervals import LOSS, TIE, UNTESTED, WIN
from pipeline.aggregate.standings import Standings
from pipeline.aggregate.summary import method_names, only_studies, summarise
from pipeline.store import trials_that_count
from pipeline.terminal.counts import counted
from pipeline.trials.feasibility import best_first, constraint_names
from sqngd_engine import Problem
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.scoring.constraints import CONSTRAINTS

_MOST_NAMED, _MOST_VALUES = 3, 5


class Answer(NamedTuple):
    """The verdict in words, the figures that back it, and what to do next."""

    text: str
    highlights: list[Highlight]
    advice: str = ""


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
        where = f" on {entry[UNTESTED]:,} problems" if entry[UNTESTED] < entry["pooled"] else ""
        return f"Untested, with one seed{where}: {name} is {gap} {side} {baseline}{over}."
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
        sentence += f" {phrases.left_open(entry['gain_low_db'], entry['gain_high_db'])}."
    return sentence


def _unshared(standings: Standings, entry: pd.Series) -> str:
    """The entry's problems that its mean leaves out, since some other method lacks them."""
    if (verdicts := standings.gains.verdicts_outside(entry)).empty:
        return ""
    tally = {name: (verdicts == word).sum() for word, name in TALLIES.items()} | {"unsolved": 0}
    return (
        f"On {counted(len(verdicts), 'more problem')}, which not every method shares, it has "
        f"{_tally(pd.Series(tally))}."
    )


def _seed_advice(entry: pd.Series) -> str:
    if entry["verdict"] == UNTESTED:
        return "Run three seeds or more to test it."
    more = phrases.seeds_advised(entry["more_seeds"]).lstrip("+")
    return more and f"To settle the tie, add about {more} to each."


def _along_axis(standings: Standings, entry: pd.Series, named: bool = False) -> str:
    """Such as "The gain grows with B: a tie at 2, +2.3 dB at 4, +3.3 at 16."

    It claims a change only between like problems, and only if two of the intervals lie apart.
    """
    axis, alike = next(iter(standings.telling_axes(entry).items()), ("", False))
    rows, keys = standings.by_axis, ["problem_set", "pair"]
    rows = rows[(rows[keys] == entry[keys]).all(axis="columns") & (rows["axis"] == axis)]
    rows = rows.dropna(subset="gain_db")
    if rows.empty:
        return ""
    name, gains = heading_of(axis), rows["gain_db"]
    spread = np.linspace(0, len(rows) - 1, _MOST_VALUES).round().astype(int)
    parts, unit = [], " dB"
    for row in rows.iloc[np.unique([*spread, gains.argmin(), gains.argmax()])].itertuples():
        if row.verdict == TIE or (row.by_feasibility and row.verdict != UNTESTED):
            parts.append(f"a {row.verdict} at {row.value}")
        else:
            gain, unit = level_text(row.gain_db, "+").removesuffix(" dB") + unit, ""
            doubt = f" ({UNTESTED})" if row.verdict == UNTESTED != entry["verdict"] else ""
            parts.append(f"{gain}{doubt} at {row.value}")
    whose = f"gain of {one_line(entry['label'], 80)}" if named else "gain"
    if not alike:
        claim = f"By {name}, on problems that differ in other ways too, the {whose} is"
    elif not rows["gain_low_db"].max() > rows["gain_high_db"].min():
        claim = f"By {name}, the {whose} is"
    else:
        steady = gains.is_monotonic_increasing or gains.is_monotonic_decreasing
        verb = "grows" if gains.is_monotonic_increasing else "shrinks"
        ordered = FIELDS[axis].kind not in (str, bool)
        claim = f"The {whose} {verb if steady and ordered else 'varies'} with {name}:"
    return f"{claim} {', '.join(parts)}."


def _among_all(contested: pd.DataFrame, names: dict[str, str]) -> str:
    """Who has the lowest level on each problem, whatever the baseline.

    A method that leads with several settings goes by its entry in `names`, if it has one.
    """
    if len(contested) == 1:
        row = contested.iloc[0]
        first, second = one_line(row["label"], 80), one_line(row["runner_up"], 80)
        if row["lead_verdict"] == TIE:
            return f"{first} and {second} tie for the lowest level."
        if row["lead_verdict"] == UNTESTED:
            return f"The lead of {first} over the next, {second}, is untested."
        return f"{first} is lowest, {level_text(row['lead_db'])} below {second}."
    verdicts = contested["lead_verdict"]
    won = contested[verdicts == WIN]
    several = won.groupby("method")["label"].transform("nunique") > 1
    wins = won["label"].mask(several & bool(names), won["method"].map(names)).value_counts()
    if wins.max() == len(contested):
        rivals = "every other method" if names else "all the others"
        return f"On every problem, {one_line(wins.index[0], 80)} beats {rivals}."
    parts = [f"{one_line(name, 80)} on {n:,}" for name, n in wins.head(_MOST_NAMED).items()]
    others = {
        "others": wins.iloc[_MOST_NAMED:].sum(),
        "a tie": (verdicts == TIE).sum(),
        "an untested lead": (verdicts == UNTESTED).sum(),
    }
    parts += [f"{what} on {number:,}" for what, number in others.items() if number]
    return f"Lowest of all, on {len(contested):,} problems: {', '.join(parts)}."


def _trade_off(best: pd.DataFrame, axes: Axes) -> str:
    """What one method reaches, from its hardest problem to its easiest."""
    (whole,) = method_names(best).values()
    name = one_line(best["label"].iloc[0] if best["label"].nunique() == 1 else whole, 80)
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


def _by_method(counts: Mapping[str, int], summary: pd.DataFrame) -> str:
    names, ranked = method_names(summary), sorted(counts.items(), key=lambda item: -item[1])
    parts = [f"{one_line(names.get(method, method), 40)} {count:,}" for method, count in ranked]
    return ", ".join(parts[:_MOST_VALUES] + ["..."] * (len(parts) > _MOST_VALUES))


def coverage(standings: Standings) -> str:
    """What the figures leave out: the rest of a folder, and missing and failed trials."""
    summary, trials, said = standings.summary, trials_that_count(standings.results), []
    if standings.where:
        said.append(f"Only the trials with {one_line(standings.where)}.")
    if missing := sum(standings.missing.values()):
        of = "the whole folder's" if standings.where else f"{len(trials) + missing:,}"
        which = _by_method(standings.missing, summary)
        verb = "is" if missing == 1 else "are"
        said.append(f"Incomplete: {missing:,} of {of} trials {verb} missing ({which}).")
    if len(failed := trials[trials["status"] == "failed"]):
        which = _by_method(failed["method"].value_counts().to_dict(), summary)
        said.append(
            f"Of {counted(len(trials), 'trial')} that ran, {len(failed):,} failed ({which})."
        )
    return " ".join(said)


def _uncompared(summary: pd.DataFrame, best: pd.DataFrame) -> list[str]:
    """The problems and the entries that no comparison names."""
    done = summary.groupby("label", sort=False)["count"].sum()
    names = [one_line(label, 80) for label in done.index[done == 0]]
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    said = [f"Every trial of {', '.join(names[:_MOST_NAMED])}{more} failed."] if names else []
    if 0 < (alone := int(best["runner_up"].isna().sum())) < len(best):
        said.append(f"On {alone:,} of {len(best):,} problems there is nothing to compare with.")
    return said


def _unasked(row: pd.Series) -> str:
    """What `sqngd design` would warn of for this row, about the constraints that it leaves out."""
    sizes = row[["M", "N", "B", "doppler", "delay", "periodic", "filter_length"]]
    problem, levels = Problem.from_dict(sizes.to_dict()), row.to_dict()
    unstated = [kind(problem) for kind in CONSTRAINTS if pd.isna(row[kind.field])]
    found = [text for one in unstated if pd.notna(row[one.figure]) for text in one.cautions(levels)]
    return " ".join(f"At the level shown, {caution}." for caution in found)


def answer(
    standings: Standings, as_built_of: Callable[[str], float | None] = lambda trial_id: None
) -> Answer:
    """A level never stands there without its level as built, which `as_built_of` works out for a
    trial that was stored without it.
    """
    summary, results, sentences = standings.summary, standings.results, [coverage(standings)]
    if only_studies(results):
        return Answer("", [])
    if summary.empty:
        if (results["status"] == "invalid").any():
            return Answer("No trial has a valid result.", [], "Run the sweep again.")
        return Answer(f"No trial has finished yet. {sentences[0]}".strip(), [])
    best = standings.best.dropna(subset="wpsl_db")
    unfinished = standings.missing or summary["failed"].any()
    advice = ["Running the sweep again does the rest."] if unfinished else []
    if best.empty:
        return Answer(
            f"Every trial failed. {sentences[0] if standings.missing else ''}".strip(), []
        )

    contested = best[best["runner_up"].notna()]
    solved, names = summary[summary["count"] > 0], method_names(summary)
    methods, meeting = solved["method"].unique(), solved.method[solved["feasible"]].unique()
    overall = standings.overall.dropna(subset="gain_db")
    margins, limits = [], constraint_names(summary, full=True)
    if contested.empty:
        apart = "No two methods share a problem."
        sentences.append(apart if len(methods) > 1 else _trade_off(best, standings.axes))
    elif len(meeting) == 1 < len(methods):
        sentences.append(f"Only {names[meeting[0]]} meets {limits}.")
    else:
        for _, leader in overall.head(1).iterrows():
            sentences += [_against_baseline(leader, summary), _unshared(standings, leader)]
            sentences.append(_along_axis(standings, leader))
            peers = overall.drop_duplicates("method").query("problem_set == 1 and wins > 0")
            for _, peer in peers[peers.index != leader.name].head(_MOST_NAMED - 1).iterrows():
                sentences.append(_along_axis(standings, peer, named=True))
            margins = [] if leader["by_feasibility"] else _margins(leader)
            advice.append("" if standings.missing else _seed_advice(leader))
        if len(overall) != 1 and (overall.empty or (contested.lead_verdict != UNTESTED).any()):
            sentences.append(_among_all(contested, names if len(methods) > 1 else {}))
    if not solved["feasible"].all():
        sentences.append(f"A design that misses {limits} loses to one that meets it.")

    deepest = best_first(best).iloc[0]
    caption = f"{'lowest WPSL' if len(best) > 1 else 'WPSL'}, by {one_line(deepest['label'], 80)}"
    if where := standings.axes.describe(deepest["problem"], standings.axes.varying):
        caption += f" at {where}"
    built = deepest["as_built_db"]
    built = as_built_of(deepest["median_trial_id"]) if pd.isna(built) else built
    levels = [
        Highlight(level_text(deepest["wpsl_db"]), caption, deepest["method"]),
        Highlight("unknown" if built is None else level_text(built), "the same, as built"),
    ]
    text = " ".join(filter(None, [*sentences, *_uncompared(summary, best)]))
    return Answer(text, [*levels, *margins], " ".join(filter(None, [_unasked(deepest), *advice])))


def standing(results: pd.DataFrame) -> str:
    """The leader so far, in one short line. Empty while nothing can be compared."""
    overall = Standings(summarise(results), results).overall.dropna(subset="gain_db")
    if overall.empty:
        return ""
    entry = overall.iloc[0]
    pair = f"{one_line(entry['label'], 40)} against {one_line(entry['baseline'], 40)}"
    gain = "" if entry["by_feasibility"] else f"{level_text(entry['gain_db'], '+')}, "
    return f"{pair} on {counted(entry['problems'], 'problem')}: {gain}{entry['verdict']}"
