"""One parent run for each tuning study. Its trials are its children."""

from pathlib import Path

import pandas as pd

from pipeline.store.study_files import study_folder
from pipeline.store.study_outcome import UNFINISHED, files_of, read_outcome
from pipeline.tracking.naming import plain_markdown
from pipeline.tracking.runs import DESCRIPTION_TAG, LAYOUT, Run, digest, points_of, texts_of
from pipeline.tracking.trial_runs import finish_times
from pipeline.trials.schema import INVALID

_FIGURES = (
    *("candidates", "gain_db", "gain_spread_db", "more_fresh_seeds"),
    *("best_wpsl_db", "finalist_wpsl_db", "default_wpsl_db"),
)


def study_runs(folder: Path, results: pd.DataFrame) -> list[Run]:
    return [_study_run(folder, str(name), trials) for name, trials in results.groupby("study")]


def _study_run(folder: Path, name: str, trials: pd.DataFrame) -> Run:
    home, times = study_folder(folder, name), finish_times(trials)
    outcome = read_outcome(home, misscored=(trials["status"] == INVALID).any())
    best = {f"best_{option}": value for option, value in outcome.get("best", {}).items()}
    shares = {f"importance_{key}": share for key, share in outcome.get("importance", {}).items()}
    low, high = outcome.get("gain_interval_db", (None, None))
    figures = {key: outcome.get(key) for key in _FIGURES}
    figures |= {"gain_low_db": low, "gain_high_db": high}
    verdict = plain_markdown(outcome.get("verdict", UNFINISHED))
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
