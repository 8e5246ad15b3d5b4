"""The report's section on each tuning study, from the files that the study left."""

from pathlib import Path
from typing import Any

import pandas as pd

from dashboards.content import Highlight, StudySection
from dashboards.tables import Column, Table
from dashboards.tables.model import count, decibels, level_text, one_line
from pipeline.store import read_results
from pipeline.store.study_files import (
    CANDIDATES,
    OUTCOME,
    PICTURES,
    STATE,
    STUDIES,
    damaged,
    read_record,
)
from pipeline.store.study_outcome import UNFINISHED, files_of, read_outcome
from pipeline.terminal.counts import counted
from pipeline.trials.schema import INVALID
from sqngd_engine import InputError

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_LEVELS = {"search": "wpsl_db", "shortlist": "shortlist_wpsl_db", "fresh": "fresh_wpsl_db"}


def study_sections(folder: Path) -> list[StudySection]:
    """One for each study of a results folder, in the order of their names."""
    homes = {
        path.parent for name in (STATE, OUTCOME) for path in folder.glob(f"{STUDIES}/*/{name}")
    }
    if not homes:
        return []
    results = read_results(folder)
    misscored = set(results.loc[results["status"] == INVALID, "study"].dropna())
    return [study_section(home, misscored) for home in sorted(homes)]


def study_section(home: Path, misscored: set[str] | None = None) -> StudySection:
    """A damaged study says so in its section, and leaves the rest of the report alone."""
    name = home.name
    try:
        record = read_record(home / OUTCOME) or read_record(home / STATE) or {}
        name = str(record.get("name", name))
        outcome = read_outcome(home, name in (misscored or ()))
        if "best" not in outcome:
            return StudySection(name, str(outcome.get("verdict", UNFINISHED)), [], [], [])
        try:
            verdict, highlights = str(outcome["verdict"]), _highlights(outcome)
            tables = _tables(home, outcome)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise damaged(home / OUTCOME) from None
    except InputError as error:
        return StudySection(name, str(error), [], [], [])
    return StudySection(name, verdict, highlights, tables, _pictures(home, outcome))


def _highlights(outcome: dict[str, Any]) -> list[Highlight]:
    found = []
    if outcome["finalist"] and "gain_db" in outcome:
        low, high = (level_text(end) for end in outcome["gain_interval_db"])
        interval = f"95% interval {low.removesuffix(' dB')} to {high}"
        if outcome["winner"]:
            gain = level_text(outcome["gain_db"], "+")
            found.append(Highlight(gain, f"gain over the defaults, {interval}", outcome["method"]))
        else:
            found.append(Highlight("No proven gain", f"over the defaults, {interval}"))
    if more := outcome.get("more_fresh_seeds"):
        found.append(Highlight(f"{more:,}", "more fresh seeds would settle it"))
    return [*found, Highlight(f"{outcome['candidates']:,}", "candidates tried")]


def _tables(home: Path, outcome: dict[str, Any]) -> list[Table]:
    """The shortlist and the defaults, with a column of levels for each stage's own seeds."""
    options, numbers = list(outcome["best"]), list(dict.fromkeys([*outcome["shortlist"], 0]))
    try:
        tried = pd.read_csv(home / CANDIDATES, converters=dict.fromkeys(options, str))
        states = tried["state"].value_counts()
        rows = tried.set_index("candidate").loc[numbers]
        levels = rows.reindex(columns=list(_LEVELS.values())).astype(float)
        frame = rows[options].join(levels).reset_index()
    except (OSError, KeyError, ValueError):  # Deleted or edited; the verdict does not rest on it.
        return []
    fresh = {
        outcome["finalist"]: outcome.get("finalist_wpsl_db"),
        0: outcome.get("default_wpsl_db"),
    }
    roles = {outcome["finalist"]: "winner" if outcome["winner"] else "finalist", 0: "defaults"}
    frame = frame.assign(
        fresh_wpsl_db=frame["candidate"].map(fresh).astype(float),
        role=frame["candidate"].map(roles),
    )
    shown = {stage: key for stage, key in _LEVELS.items() if frame[key].notna().any()}
    columns = (
        Column("candidate", "Candidate", count, identifies=True),
        Column("role", "Role", identifies=True),
        *(Column(option, option, numeric=True) for option in options),
        *(Column(key, stage, decibels, "Mean WPSL (dB)") for stage, key in shown.items()),
    )
    tally = ", ".join(f"{number:,} {one_line(state, 40)}" for state, number in states.items())
    notes = [f"{counted(len(tried), 'candidate')}: {tally}.", _seeds_note(outcome, list(shown))]
    if shares := outcome["importance"].items():
        notes.append(f"Importance: {', '.join(f'{name} {share:.0%}' for name, share in shares)}.")
    notes += [outcome["caution"]] if "caution" in outcome else []
    title = f"Leading candidates of {one_line(outcome['name'], 60)}"
    return [Table(f"study-{home.name}", title, frame, columns, tuple(notes))]


def _seeds_note(outcome: dict[str, Any], stages: list[str]) -> str:
    seeds = {stage: len(outcome.get(f"{stage}_seeds", [])) for stage in stages}
    sizes = ", ".join(f"{stage} {size}" for stage, size in seeds.items() if size)
    return f"Each column has its own seeds ({sizes}). Only the fresh ones are unbiased."


def _pictures(home: Path, outcome: dict[str, Any]) -> list[tuple[str, bytes]]:
    paths = [path for path in files_of(home, outcome) if path.name in PICTURES]
    pictures = [(PICTURES[path.name], path.read_bytes()) for path in paths]
    return [(caption, png) for caption, png in pictures if png.startswith(_PNG_SIGNATURE)]
