"""The levels by method, in the paper's layout: a row for each problem, a column each method."""

import pandas as pd

from dashboards.tables import Column, Table
from dashboards.tables.model import decibels
from pipeline.aggregate.axes import Axes
from pipeline.aggregate.intervals import WIN
from pipeline.aggregate.summary import in_table_order, method_names, ordered_settings
from pipeline.trials.feasibility import constraint_names, unasked_figures
from sqngd_engine.scoring.scores import FIGURES

# With more entries than this, options get rows of their own and the columns stay one a method.
MOST_COLUMNS_OF_OPTIONS = 4
_LEVELS = {"wpsl_db": "WPSL (dB)"}
_LEVELS |= {name: figure.column for name, figure in FIGURES.items() if figure.tables == "shown"}
_SPREAD = "Spread in dB (seeds)"


def seeds_text(rows: pd.DataFrame) -> pd.Series:
    """Such as "3", or "2 of 3" where a seed failed."""
    done = rows["count"].astype(str)
    return done.where(
        rows["failed"] == 0, done + " of " + (rows["count"] + rows.failed).astype(str)
    )


def one_seed(rows: pd.DataFrame) -> bool:
    return bool((rows["count"] + rows["failed"] == 1).all())


def _cells(summary: pd.DataFrame, best: pd.DataFrame) -> pd.DataFrame:
    """What each row of the summary puts into the table."""
    cells = summary[[*_LEVELS, "wpsl_spread_db", "count", "failed"]].copy()
    cells["blank"] = summary["count"].map({0: "failed"})
    spread = summary["wpsl_spread_db"].map(decibels, na_action="ignore").astype(object)
    spread = (spread + " ").where(spread.notna(), "")
    cells["seeds"] = spread + "(" + seeds_text(summary).astype(object) + ")"
    winners = best.loc[best["lead_verdict"] == WIN].set_index("problem")["label"]
    cells["won"] = summary["label"] == summary["problem"].map(winners)
    return cells


def _columns(entries: dict[str, tuple[str, str]], summary: pd.DataFrame) -> list[Column]:
    unasked = unasked_figures(summary)
    unasked += ["apsl_db"] if summary["cpsl_db"].isna().all() else []  # It is the WPSL.
    columns = [
        Column(
            f"{level}:{entry}",
            title,
            decibels,
            group=group,
            method=method,
            blank=f"blank:{entry}",
            bold=f"won:{entry}" if level == "wpsl_db" else "",
            hidden=level in unasked,
        )
        for level, group in _LEVELS.items()
        if summary[level].notna().any() or (level == "wpsl_db" and not summary["count"].any())
        for entry, (title, method) in entries.items()
    ]
    columns += [
        Column(
            f"wpsl_spread_db:{entry}",
            title,
            group=_SPREAD,
            method=method,
            shown=f"seeds:{entry}",
            numeric=True,
            hidden=one_seed(summary),
        )
        for entry, (title, method) in entries.items()
    ]
    return columns + [
        Column(f"{key}:{entry}", entry, hidden=True)
        for key in ("count", "failed")
        for entry in entries
    ]


def comparison_table(summary: pd.DataFrame, best: pd.DataFrame, axes: Axes) -> Table:
    by_option = summary["label"].nunique() > max(MOST_COLUMNS_OF_OPTIONS, summary.method.nunique())
    entry = "method" if by_option else "label"
    keys = ["problem", "setting"] if by_option else ["problem"]
    entries = in_table_order(summary.drop_duplicates(entry))

    cells = _cells(summary, best).set_index([summary[key] for key in [*keys, entry]])
    wide = cells.unstack(entry)
    wide.columns = [f"{key}:{name}" for key, name in wide.columns]
    frame, columns = axes.attach(wide.reset_index())
    if by_option:
        rank = pd.Index(ordered_settings(frame)).get_indexer(frame["setting"])
        frame = frame.assign(rank=rank).sort_values(["problem", "rank"], ignore_index=True)
        frame["options"] = frame["setting"].replace("", "defaults")
        columns.append(Column("options", "Options", identifies=True))
    names = method_names(summary)
    titled = {
        key: (names[method] if by_option else key, method)
        for key, method in zip(entries[entry], entries["method"], strict=True)
    }
    columns += _columns(titled, summary)

    notes = [
        *axes.notes,
        "Medians over seeds; the spread is the highest WPSL less the lowest."
        if summary["count"].max() > 1
        else "One seed each.",
    ]
    if (best["lead_verdict"] == WIN).any():
        meeting = f" that meets {limits}" if (limits := constraint_names(summary)) else ""
        notes.append(f"Bold marks the lowest WPSL{meeting}, where the seeds support its lead.")
    borrowed = sorted(summary.loc[summary["borrowed"], "method"].map(names).unique())
    if borrowed:
        notes.append(f"With the matched filter at every SNR loss: {', '.join(borrowed)}.")
    return Table("comparison", "Peak sidelobes by method", frame, tuple(columns), tuple(notes))
