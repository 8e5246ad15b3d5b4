"""The runs that stand for many trials: one a row of the summary, and one with the tables."""

import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from dashboards.tables import to_csv, to_latex, to_markdown
from pipeline.aggregate import Standings, build_tables, headline, phrases
from pipeline.aggregate.gains import SPEEDUPS
from pipeline.aggregate.intervals import UNTESTED
from pipeline.aggregate.summary import POOLED_BY
from pipeline.tracking.naming import Row, axes_of, name_of, params_of, plain_markdown
from pipeline.tracking.runs import (
    DESCRIPTION_TAG,
    LAYOUT,
    LONGEST_VALUE,
    SUMMARY_KEY,
    Run,
    digest,
    points_of,
    text_of,
    texts_of,
)
from pipeline.trials.schema import (
    ADDED_COLUMNS,
    FAILED,
    FIGURE_COLUMNS,
    INVALID,
    OK,
    STOPPED,
    is_missing,
)
from sqngd_engine.interface.fields import stated

_FIGURES = (
    *("count", "failed", "feasible", *FIGURE_COLUMNS, "wpsl_spread_db", "wpsl_min_db"),
    *("wpsl_max_db", "seconds", "gain_db", "speedup_finish", "speedup_to_level"),
    *("gain_low_db", "gain_high_db", "more_seeds"),
    *(f"{name}_{end}" for name in SPEEDUPS for end in ("low", "high")),
)
_TAGS = (
    "sweep",
    "baseline",
    "verdict",
    "hardware",
    "timed_on",
    "baseline_hardware",
    "best_trial_id",
    "speedup_finish_bound",
)
_ROWS_IN_DESCRIPTION, _ROWS_IN_FILE = 15, 1000


def aggregated_runs(summary: pd.DataFrame, start: int) -> Iterator[Run]:
    """An early `start` has MLflow list them below the trials and studies."""
    now = int(time.time() * 1000)
    for row in summary.to_dict("records"):
        figures = {name: row[name] for name in _FIGURES}
        tags = {"kind": "aggregate"} | texts_of({name: row[name] for name in _TAGS})
        yield Run(
            key=f"aggregate:{digest(*_identity(row))}",
            stamp=digest(LAYOUT, figures, tags),
            name=f"median {name_of(row)}",
            status="FINISHED" if row["count"] else "FAILED",
            start=start,
            end=start,
            params=params_of(row),
            points=points_of(figures | axes_of(row) | figures, now),
            tags=tags | {DESCRIPTION_TAG: _description(row)},
        )


def _identity(row: Row) -> list[str]:
    """A field that the problem does not state is left out, so old runs keep their keys."""
    added = [f"{name}={value}" for name, value in stated(row).items() if name in ADDED_COLUMNS]
    added += [] if is_missing(row["source_hash"]) else [f"source_hash={row['source_hash']}"]
    return [text_of(row[name]) for name in POOLED_BY if name not in ADDED_COLUMNS] + added


def summary_run(summary: pd.DataFrame, results: pd.DataFrame, stamp: str) -> Run:
    """The counts are of every stored trial, also of those that the tables leave out."""
    standings = Standings(summary, results)
    tables = build_tables(standings)
    artifacts: dict[str, Path | str] = {
        f"{table.name}.{suffix}": render(table if suffix == "csv" else table.head(_ROWS_IN_FILE))
        for table in tables
        for suffix, render in (("md", to_markdown), ("csv", to_csv), ("tex", to_latex))
        if suffix == "csv" or not table.csv_only
    }
    statuses = (OK, FAILED, STOPPED, INVALID)
    counts = {f"trials_{s}": int((results["status"] == s).sum()) for s in statuses}
    answer = plain_markdown(headline.answer(standings)[0] or "Each study's run has its verdict.")
    description = f"{answer}\n\nThe tables of this results folder are under Artifacts."
    first = next((table for table in tables if not table.csv_only), None)
    opening = to_markdown(first.head(_ROWS_IN_DESCRIPTION)) if first else ""
    if len(description + opening) < LONGEST_VALUE - 100:
        description += f"\n\n{opening}"
    now = int(time.time() * 1000) + 1  # MLflow lists the latest run first.
    return Run(
        key=SUMMARY_KEY,
        stamp=stamp,
        name="Summary: all tables",
        status="FINISHED",
        start=now,
        end=now,
        params={},
        points=points_of(counts, now),
        tags={"kind": "summary", DESCRIPTION_TAG: description},
        artifacts=artifacts,
    )


def _description(row: Row) -> str:
    if not row["count"]:
        return "Every trial failed."
    seeds = "1 seed" if row["count"] == 1 else f"{row['count']} seeds"
    text = f"Median WPSL {row['wpsl_db']:.2f} dB over {seeds}"
    if is_missing(row["gain_db"]) or row["is_baseline"]:
        return f"{text}."
    side = "lower" if row["gain_db"] >= 0 else "higher"
    text += f", {abs(row['gain_db']):.2f} dB {side} than {plain_markdown(row['baseline'])}"
    if row["verdict"] == UNTESTED:
        return f"{text}: untested, with one seed."
    return (
        f"{text}: a {phrases.verdict(row['verdict'], row['more_seeds'])}. The gain's 95% interval "
        f"is {phrases.interval(row['gain_low_db'], row['gain_high_db'])} dB."
    )
