"""The answer that the page opens on: which method is best, by how much, and how much sooner."""

from __future__ import annotations

import pandas as pd

from dashboards.content import Highlight
from dashboards.tables.model import one_line, ratio
from pipeline.aggregate.tables import best_rows


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def facts(results: pd.DataFrame, summary: pd.DataFrame) -> list[str]:
    statuses = results["status"].value_counts()
    found = [counted(len(results), "trial")]
    if "failed" in statuses:
        found.append(f"{statuses['failed']:,} failed")
    if "stopped" in statuses:
        found.append(f"{statuses['stopped']:,} stopped by tuning and left out")
    found += [counted(summary[key].nunique(), key) for key in ("problem", "method")]
    limits = results["time_limit"].dropna()
    if len(limits) == len(results) and limits.nunique() == 1:
        found.append(f"at most {limits.iloc[0]:g} s a trial")
    hardware = [one_line(name, 80) for name in results["hardware"].dropna().unique()]
    return found + (hardware if len(hardware) <= 3 else [f"{len(hardware)} kinds of hardware"])


def _level(value: float, sign: str = "") -> str:
    return f"{value:{sign}z.1f} dB".replace("-", "\N{MINUS SIGN}")


def _median_highlights(wins: pd.DataFrame) -> list[Highlight]:
    """The winner's margins over the baseline, on the problems that it wins."""
    wins = wins[wins["gain_db"].notna() & ~wins["is_baseline"]]
    if wins.empty:
        return []
    baseline = one_line(wins["baseline"].iloc[0], 40)
    baseline = baseline if wins["baseline"].nunique() == 1 else "the baseline"
    gains = wins["gain_db"]
    over = f", median of {len(wins):,} problems" if len(wins) > 1 else ""
    span = f" ({gains.min():z.1f} to {gains.max():z.1f} dB)" if len(wins) > 1 else ""
    found = [Highlight(_level(gains.median(), "+"), f"gain over {baseline}{over}{span}")]
    for column, what in (("speedup_to_level", "reach its level"), ("speedup_finish", "finish")):
        speedups = wins[column].dropna()
        if len(speedups):
            median = ", median" if len(speedups) > 1 else ""
            caption = f"as fast as {baseline} to {what}{median}"
            found.append(Highlight(ratio(speedups.median()), caption))
    return found


def answer(summary: pd.DataFrame) -> tuple[str, list[Highlight]]:
    """One sentence, and the figures that back it."""
    if summary.empty:
        return "No trial has finished yet.", []
    best = best_rows(summary).dropna(subset="wpsl_db")
    if best.empty:
        return "Every trial failed. The causes are listed below.", []

    tally = best["method"].value_counts()
    method, won = tally.index[0], int(tally.iloc[0])
    wins = best[best["method"] == method]
    where = f"{won:,} of {len(best):,} problems" if won < len(best) else f"all {won:,} problems"
    if summary.loc[summary["count"] > 0, "method"].nunique() == 1:
        sentence = f"{method} is the only method with results."
    else:
        leads = wins["lead_db"].dropna()
        sentence = f"{method} has the lowest sidelobes" + (f" on {where}" if len(best) > 1 else "")
        if len(leads):
            median = "a median of " if len(leads) > 1 else ""
            sentence += f", {median}{_level(leads.median())} below the next method"
        others = [f"{name} on {number:,}" for name, number in tally.iloc[1:].items()]
        sentence += f"; {', '.join(others)}." if others else "."

    lowest = f"{'lowest WPSL' if won > 1 else 'WPSL'}, by {method}"
    level = Highlight(_level(wins["wpsl_db"].min()), lowest, method)
    return sentence, [level, *_median_highlights(wins)]
