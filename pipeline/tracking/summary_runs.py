"""The runs that stand for many trials: the medians, the pooled gains, and one with the report."""

import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from dashboards.tables import to_csv, to_latex, to_markdown
from pipeline.aggregate import Standings, build_tables, headline, phrases
from pipeline.aggregate.gains import SPEEDUPS
from pipeline.aggregate.intervals import UNTESTED
from pipeline.aggregate.summary import POOLED_BY, only_studies
from pipeline.store.layout import REPORT_PAGE
from pipeline.tracking.naming import Row, axes_of, name_of, params_of, plain_markdown
from pipeline.tracking.runs import (
    DESCRIPTION_TAG,
    FIGURES,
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
_GAIN_PARAMS = ("axis", "value", "method", "label", "baseline", "problem_set")
_GAIN_TAGS = ("label", "baseline", "verdict")
_GAIN_FIGURES = (
    *("gain_db", "gain_low_db", "gain_high_db", "problems", "wins", "ties", "losses"),
    *("untested", "more_seeds", *SPEEDUPS),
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


def gain_runs(standings: Standings, start: int) -> Iterator[Run]:
    """One for each row of overall.csv and of by_axis.csv. The metric `row` keeps their order."""
    if only_studies(standings.results):
        return
    now = int(time.time() * 1000)
    for kind, rows in (("overall", standings.overall), ("axis", standings.by_axis)):
        for number, row in enumerate(rows.to_dict("records")):
            params = texts_of({name: row.get(name) for name in _GAIN_PARAMS})
            figures = {name: row[name] for name in _GAIN_FIGURES} | {"row": number}
            figures["value"] = pd.to_numeric(params.get("value", ""), errors="coerce")
            tags = {"kind": kind} | texts_of({name: row[name] for name in _GAIN_TAGS})
            where = f"{row['axis']}={row['value']}" if kind == "axis" else "overall"
            part = f", problem set {row['problem_set']}" * (row["problem_set"] > 1)
            yield Run(
                key=f"gain:{digest(params)}",
                stamp=digest(LAYOUT, figures, tags),
                name=f"{where}: {row['label']} against {row['baseline']}{part}",
                status="FINISHED",
                start=start,
                end=start,
                params=params,
                points=points_of(figures, now),
                tags=tags,
            )


def summary_run(standings: Standings, report: Path, stamp: str) -> Run:
    """The gain is the leader's. The counts are of all stored trials, even if tables skip them."""
    results = standings.results
    tables = build_tables(standings)
    artifacts: dict[str, Path | str] = {
        f"{table.name}.{suffix}": render(table if suffix == "csv" else table.head(_ROWS_IN_FILE))
        for table in tables
        for suffix, render in (("md", to_markdown), ("csv", to_csv), ("tex", to_latex))
        if suffix == "csv" or not table.csv_only
    }
    drawn = [*report.glob(REPORT_PAGE), *report.glob(f"{FIGURES}/*.png")]
    # A link could lead out of the folder.
    artifacts |= {p.relative_to(report).as_posix(): p for p in drawn if not p.is_symlink()}
    leaders = [] if only_studies(results) else standings.overall.head(1).to_dict("records")
    gain = {name: row[name] for row in leaders for name in _GAIN_FIGURES}
    tags = texts_of({name: row[name] for row in leaders for name in _GAIN_TAGS})
    statuses = (OK, FAILED, STOPPED, INVALID)
    counts = {f"trials_{s}": int((results["status"] == s).sum()) for s in statuses}
    answer = plain_markdown(headline.answer(standings)[0] or "Each study's run has its verdict.")
    description = f"{answer}\n\nThe report, its figures and its tables are under Artifacts."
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
        points=points_of(gain | counts | {"trials_missing": sum(standings.missing.values())}, now),
        tags=tags | {"kind": "summary", DESCRIPTION_TAG: description},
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
