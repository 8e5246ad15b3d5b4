"""A tuning study in MLflow: the parent run of its trials, a run for each candidate, and a view."""

import math
from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.store.study_files import CANDIDATES, STATE, read_record, study_folder
from pipeline.store.study_outcome import UNFINISHED, files_of, read_outcome
from pipeline.tracking.naming import plain_markdown
from pipeline.tracking.runs import DESCRIPTION_TAG, LAYOUT, Run, digest, points_of, texts_of
from pipeline.tracking.trial_runs import finish_times
from pipeline.tracking.views import View, study_view
from pipeline.trials.schema import INVALID

_FIGURES = (
    *("candidates", "gain_db", "gain_spread_db", "more_fresh_seeds"),
    *("best_wpsl_db", "finalist_wpsl_db", "default_wpsl_db"),
)


@dataclass
class StudyRuns:
    """`views` holds a title and a view under each key."""

    runs: list[Run] = field(default_factory=list)
    views: dict[str, tuple[str, View]] = field(default_factory=dict)


def study_runs(folder: Path, results: pd.DataFrame) -> StudyRuns:
    found = StudyRuns()
    for name, trials in results.groupby("study"):
        home = study_folder(folder, str(name))
        outcome = read_outcome(home, misscored=(trials["status"] == INVALID).any())
        found.runs.append(study := _study_run(home, str(name), trials, outcome))
        # If the table was deleted or edited, the verdict still stands.
        with suppress(OSError, KeyError, TypeError, ValueError):
            if "best" in outcome:
                candidates, view = _candidates(home, study)
                found.runs += candidates
                found.views[f"study-{home.name}"] = (f"Candidates of {name}", view)
    return found


def stale_candidates(live: Iterable[str], studies: Container[str], runs: list[Run]) -> list[str]:
    """The keys of candidates that these studies no longer have."""
    keys = {key for key in live if key.startswith("candidate:")} - {run.key for run in runs}
    return sorted(key for key in keys if key.split(":", 2)[2] in studies)


def _study_run(home: Path, name: str, trials: pd.DataFrame, outcome: dict[str, Any]) -> Run:
    best = {f"best_{option}": value for option, value in outcome.get("best", {}).items()}
    shares = {f"importance_{key}": share for key, share in outcome.get("importance", {}).items()}
    low, high = outcome.get("gain_interval_db", (None, None))
    figures = {key: outcome.get(key) for key in _FIGURES}
    figures |= {"gain_low_db": low, "gain_high_db": high}
    verdict = plain_markdown(f"{outcome.get('verdict', UNFINISHED)} {outcome.get('caution', '')}")
    times = finish_times(trials)
    return Run(
        key=f"study:{name}",
        stamp=digest(LAYOUT, outcome),
        name=f"Study: {name}",
        status="FINISHED" if outcome else "RUNNING",
        start=min(times),
        end=max(times),
        params={"method": str(trials["method"].iloc[0])},
        points=points_of(figures | best | shares, max(times)),
        tags={"kind": "study", "study": name, DESCRIPTION_TAG: verdict} | texts_of(best),
        artifacts={path.name: path for path in files_of(home, outcome)},
    )


def _candidates(home: Path, study: Run) -> tuple[list[Run], View]:
    """MLflow's parallel axes are linear, so an option with a log range gets its logarithm too."""
    search = (read_record(home / STATE) or {})["definition"]["search"]
    # pandas would read a choice of "NA" as missing, and one of "007" as 7.
    texts = {option: str for option, (_, values) in search.items() if str in map(type, values)}
    table, name = pd.read_csv(home / CANDIDATES, converters=texts), study.tags["study"]
    options = [option for option in table.columns if option in search]
    logs = {f"log10_{option}": option for option in options if search[option][0] == "log"}
    for column, option in logs.items():
        values = pd.to_numeric(table[option], errors="coerce")
        table[column] = values.where(values > 0).map(math.log10)
    tags = {"kind": "candidate", "study": name, "study_folder": home.name}
    runs = [
        Run(
            key=f"candidate:{digest([row[key] for key in ('candidate', *options)])}:{name}",
            stamp=digest(LAYOUT, row),
            name=f"{name} candidate {row['candidate']}{' (defaults)' * (row['candidate'] == 0)}",
            status="FINISHED",
            start=study.start,
            end=study.start,
            params=texts_of({option: row[option] for option in options}),
            points=points_of(row, study.end),
            tags=tags | {"state": str(row["state"])},
        )
        for row in table.drop(columns="estimated_wpsl_db", errors="ignore").to_dict("records")
    ]
    # Of an earlier release's study, only the finished candidates have levels that compare.
    level = "common_wpsl_db" if "common_wpsl_db" in table else "wpsl_db"
    linear = [option for option in options if option not in logs.values()]
    return runs, study_view(home.name, linear, [*logs, level], ["wpsl_db", *options])
