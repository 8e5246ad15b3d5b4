"""Print the paper's claims and tables beside a run of the preset `paper`, as Markdown.

    sqngd sweep paper --out paper-results
    python benchmarks/paper_tables.py paper-results

It ends with the rows on which `sqngd` or `mmcd` falls short of its published level, and exits 1 if
there is such a row.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.aggregate import summarise
from pipeline.aggregate.baseline import AT_LEAST, BOTH_CUT, BOUND_SIGNS, finish_bound
from pipeline.aggregate.published import KEYS, published_figures
from pipeline.store import read_histories, read_results
from sqngd_engine import InputError

MARGINS_DB = {"sqngd": 0.5, "mmcd": 1.0}
HELD_TO_MARGINS = "snrl_db > 0 and doppler <= 3"
COARSE, AUTO = "doppler_samples=21", "c=auto"
EARLY_SECONDS = 1.0

JOINT = ["sqnaf", "sqngd", "mmcd", "progressive"]
SIZES = "N in (512, 1200) and B in (4, 16)"
NARROW = "delay == 50 and doppler == 0.5"
CORRELATION = f"M == 2 and {SIZES} and delay == N - 1 and doppler == 0 and snrl_db == 0"
LENGTH = f"M == 2 and N in (256, 512, 1024) and B == 4 and {NARROW} and snrl_db == 0.5"
ALPHABET = f"M == 2 and N == 512 and {NARROW} and snrl_db == 0.5"
LOSS = f"M == 2 and N == 512 and B == 4 and {NARROW}"
DOPPLER = "M == 2 and N == 1200 and B == 16 and delay == 50 and snrl_db == 0.5"
WIDE = f"{DOPPLER} and doppler >= 10"
SETS = f"M in (2, 10) and {SIZES} and {NARROW} and snrl_db == 0.5"
DESIGNED = "snrl_db > 0"
FULL_PERIOD = f"{DOPPLER} and doppler == 600"


def markdown(headings: list[str], rows: list[list[str]], text_columns: int = 0) -> str:
    rule = [":--" if place < text_columns else "--:" for place in range(len(headings))]
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *rows])


def number(value: float, digits: int = 2) -> str:
    return "" if pd.isna(value) else f"{value:z.{digits}f}".replace("-", "−")


def span(values: pd.Series, unit: str) -> str:
    if values.dropna().empty:
        return ""
    digits = 2 if unit == "×" and values.min() < 0.1 else 1
    ends = dict.fromkeys(number(end, digits) for end in (values.min(), values.max()))
    return " to ".join(ends) + unit


class Figures:
    """One side's figures, ours or the paper's, as a row for each problem and method."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows.astype(dict.fromkeys(KEYS, float))

    def get(self, where: str, method: str, column: str = "wpsl_db") -> pd.Series:
        rows = self.rows.query(f"method == @method and {where}").set_index(KEYS).sort_index()
        return rows[column] if column in rows else pd.Series(np.nan, rows.index)

    def gain(self, where: str, over: str, column: str = "wpsl_db") -> str:
        return span(self.get(where, over, column) - self.get(where, "sqngd", column), " dB")

    def drop(self, where: str, start: str, end: str) -> str:
        first, last = (self.get(f"{where} and {side}", "sqngd") for side in (start, end))
        return span(pd.Series([first.min() - last.min()]), " dB")

    def speedup(self, where: str) -> str:
        """The measured range, and apart from it the problems where a time limit ended a side."""
        seconds, cut = (
            pd.DataFrame({method: self.get(where, method, column) for method in ("mmcd", "sqngd")})
            for column in ("seconds", "cut_short")
        )
        ratios = (seconds["mmcd"] / seconds["sqngd"]).dropna()
        bound = finish_bound(cut["mmcd"], cut["sqngd"]).reindex(ratios.index)
        parts = [span(ratios[bound.isna()], "×")]
        for kind, group in ratios.groupby(bound):
            weakest = group.min() if kind == AT_LEAST else group.max()
            figure = kind if kind == BOTH_CUT else f"{BOUND_SIGNS[kind]}{number(weakest, 1)}×"
            parts.append(f"{figure} ({len(group)} of {len(ratios)})")
        return "; ".join(filter(None, parts))

    def levels(self, where: str, method: str) -> pd.Series:
        apsl, cpsl = (self.get(where, method, f"{kind}_db") for kind in ("apsl", "cpsl"))
        both = [f"{number(a)} / {number(c)}" for a, c in zip(apsl, cpsl, strict=True)]
        return pd.Series(both, apsl.index, object).where(apsl.notna(), "failed")


def side_by_side(columns: dict[str, pd.Series], axes: list[str]) -> str:
    frame = pd.DataFrame({title: cells for title, cells in columns.items() if len(cells)})
    if frame.empty:
        return "No results."
    problems = frame.sort_index().fillna("").reset_index()
    rows = [
        [*(f"{row[axis]:g}" for axis in axes), *(row[title] for title in frame.columns)]
        for _, row in problems.iterrows()
    ]
    return markdown([*axes, *frame.columns], rows)


def levels_table(
    ours: Figures, paper: Figures, where: str, axes: list[str], methods: list[str]
) -> str:
    columns = {}
    for method in methods:
        columns[f"`{method}`"] = ours.levels(where, method)
        if len(methods) > 1:
            columns[f"paper's {method.upper()}"] = paper.levels(where, method)
    return side_by_side(columns, axes)


def polish_table(ours: Figures, paper: Figures) -> str:
    columns = {}
    for method in ("sqngd", "mmcd"):
        columns[f"paper's {method.upper()}"] = paper.get(DESIGNED, method).map(number)
        columns[f"`{method}` before"] = ours.get(DESIGNED, method, "before_polish_db").map(number)
        columns[f"`{method}` after"] = ours.get(DESIGNED, method).map(number)
    return side_by_side(columns, ["M", "N", "B", "snrl_db", "doppler"])


def coarse_table(ours: Figures, coarse: Figures, paper: Figures) -> str:
    rows = []
    for doppler in (10, 20, 600):
        for method in JOINT:
            asked = f"{DOPPLER} and doppler == {doppler}", method
            levels = [
                paper.get(*asked),
                coarse.get(*asked, "grid_wpsl_db"),
                coarse.get(*asked),
                ours.get(*asked),
            ]
            rows.append([f"`{method}`", str(doppler), *(number(level.min()) for level in levels)])
    titles = ["paper", "21 samples: on them", "21 samples: true", "whole interval: true"]
    return markdown(["method", "doppler", *titles], rows, text_columns=1)


def time_table(ours: Figures, paper: Figures) -> str:
    columns = {}
    for method in JOINT:
        seconds = ours.get(SETS, method, "seconds").map(lambda value: number(value, 1))
        cut = ours.get(SETS, method, "cut_short") > 0
        columns[f"`{method}`"] = seconds.mask(cut, seconds.astype(str) + "†")
        published = paper.get(SETS, method, "seconds")
        columns[f"paper's {method.upper()}"] = published.map(lambda value: number(value, 1))
    for method in ("sqngd", "progressive"):
        speedup = ours.get(SETS, method, "speedup_to_level")
        columns[f"`{method}` to `mmcd`'s level"] = speedup.map(
            lambda value: "not reached" if pd.isna(value) else f"{value:.1f}×"
        )
    return side_by_side(columns, ["M", "N", "B"])


def claims_table(ours: Figures, paper: Figures) -> str:
    two, ten = f"{SETS} and M == 2", f"{SETS} and M == 10"
    narrow, headline = f"{DOPPLER} and doppler <= 3", f"{DOPPLER} and doppler == 0.5"
    claims: dict[str, Callable[[Figures], str]] = {
        "Correlation: APSL below SQN's": lambda f: f.gain(CORRELATION, "sqn", "apsl_db"),
        "Correlation: APSL below MMCD's": lambda f: f.gain(CORRELATION, "mmcd", "apsl_db"),
        "Correlation: CPSL below MMCD's": lambda f: f.gain(CORRELATION, "mmcd", "cpsl_db"),
        "Gain from N = 256 to 1024": lambda f: f.drop(LENGTH, "N == 256", "N == 1024"),
        "Gain from B = 2 to 16": lambda f: f.drop(ALPHABET, "B == 2", "B == 16"),
        "Gain from B = 16 to 128": lambda f: f.drop(ALPHABET, "B == 16", "B == 128"),
        "Gain from 1.5 dB of SNR loss": lambda f: f.drop(LOSS, "snrl_db == 0", "snrl_db == 1.5"),
        "WPSL below MMCD's, 0 to 1.5 dB of loss": lambda f: f.gain(LOSS, "mmcd"),
        "WPSL below MMCD's, doppler 0.1 to 3": lambda f: f.gain(narrow, "mmcd"),
        "WPSL below MMCD's, doppler 10 to 600": lambda f: f.gain(WIDE, "mmcd"),
        "WPSL below MMCD's, M = 2": lambda f: f.gain(two, "mmcd"),
        "WPSL below MMCD's, M = 10": lambda f: f.gain(ten, "mmcd"),
        "WPSL below SQNAF's, M = 2": lambda f: f.gain(two, "sqnaf"),
        "WPSL below SQNAF's, M = 10": lambda f: f.gain(ten, "sqnaf"),
        "WPSL at N = 1200, B = 16, doppler 0.5": lambda f: span(f.get(headline, "sqngd"), " dB"),
        "The same before our polish": lambda f: span(
            f.get(headline, "sqngd", "before_polish_db"), " dB"
        ),
        "WPSL at doppler 600": lambda f: span(f.get(FULL_PERIOD, "sqngd"), " dB"),
        "Speed-up over MMCD to finish, M = 2": lambda f: f.speedup(two),
        "Speed-up over MMCD to finish, M = 10": lambda f: f.speedup(ten),
        "Speed-up to MMCD's final level, where reached": lambda f: span(
            f.get(SETS, "sqngd", "speedup_to_level"), "×"
        ),
        f"WPSL below MMCD's after {EARLY_SECONDS:g} s, M = 2, N = 512": lambda f: f.gain(
            f"{two} and N == 512", "mmcd", "early_db"
        ),
    }
    rows = [[claim, figure(paper), figure(ours)] for claim, figure in claims.items()]
    return markdown(["SQNGD", "paper", "here"], rows, text_columns=1)


def conditions(results: pd.DataFrame, rows: pd.DataFrame) -> str:
    used = rows.drop_duplicates("best_trial_id")
    limits = " or ".join(f"{limit:g} s" for limit in sorted(used["time_limit"].dropna().unique()))
    threads = " or ".join(f"{count:g}" for count in sorted(results["threads"].dropna().unique()))
    facts = {
        "Hardware": ", ".join(sorted(used["hardware"].dropna().unique())),
        "Threads a trial": threads,
        "Seeds": span(used["count"], "").replace(".0", ""),
        "Time limit a trial": limits or "none",
        "Trials": f"{used['count'].sum()}, of which {used['cut_short'].sum()} hit the limit",
    }
    return "\n".join(f"- {name}: {fact}" for name, fact in facts.items())


def misses(ours: Figures, paper: Figures) -> list[str]:
    found = []
    for method, margin in MARGINS_DB.items():
        published = paper.get(HELD_TO_MARGINS, method)
        levels = ours.get(HELD_TO_MARGINS, method).reindex(published.index)
        for problem, level in levels[~(levels <= published + margin)].items():
            where = ", ".join(f"{key}={value:g}" for key, value in zip(KEYS, problem, strict=True))
            result = "no result" if pd.isna(level) else f"{level:.2f} dB"
            found.append(f"{method} at {where}: {result}; published {published[problem]:.2f} dB")
    return found


def read_rows(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The results, and their summary for each method's newest revision and longest time limit."""
    results, histories = read_results(folder), read_histories(folder)
    results = results.query("weights == '[]' and not periodic and filter_length == N")
    results = results[results["revision"] == results.groupby("method").revision.transform("max")]
    rows = summarise(results, histories)
    rows = rows.sort_values("time_limit").drop_duplicates([*KEYS, "method", "variant"], keep="last")
    early = histories[histories["seconds"] <= EARLY_SECONDS].groupby("trial_id")["wpsl_db"].min()
    before = results.set_index("trial_id")["before_polish_db"]
    found = {"early_db": early, "before_polish_db": before}
    trials = rows["median_trial_id"]
    return results, rows.assign(
        **{name: trials.map(of).astype(float) for name, of in found.items()}
    )


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the results folder of the preset `paper`")
    arguments = parser.parse_args(argv)
    try:
        results, rows = read_rows(arguments.folder)
    except InputError as error:
        parser.error(str(error))
    variants = ("", COARSE, AUTO)
    ours, coarse, auto = (Figures(rows[rows["variant"] == variant]) for variant in variants)
    paper = Figures(published_figures().rename(columns=lambda key: key.removeprefix("published_")))

    tables = {
        "Conditions": conditions(results, rows[rows["variant"].isin(variants)]),
        "The claims": claims_table(ours, paper),
        "Correlation, APSL / CPSL in dB": levels_table(
            ours, paper, CORRELATION, ["N", "B"], ["sqn", *JOINT[1:]]
        ),
        "Code length": levels_table(ours, paper, LENGTH, ["N"], ["sqngd"]),
        "Alphabet": levels_table(ours, paper, ALPHABET, ["B"], ["sqngd"]),
        "WPSL in dB before and after the polish": polish_table(ours, paper),
        f"Matched filters with {AUTO}": levels_table(auto, paper, LOSS, ["snrl_db"], JOINT[:2]),
        "SNR loss": levels_table(ours, paper, LOSS, ["snrl_db"], JOINT),
        "Doppler range": levels_table(ours, paper, DOPPLER, ["doppler"], JOINT),
        "Two and ten codes": levels_table(ours, paper, SETS, ["M", "N", "B"], JOINT),
        "Trained on 21 Doppler samples, WPSL in dB": coarse_table(ours, coarse, paper),
        "Seconds; † marks a run that the time limit shortened": time_table(ours, paper),
    }
    for title, table in tables.items():
        print(f"## {title}\n\n{table}\n")
    short = misses(ours, paper)
    count = f"Rows with {HELD_TO_MARGINS} that miss the margins {MARGINS_DB} in dB: {len(short)}"
    print(count, *short, sep="\n")
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
