"""What a finished study leaves: its outcome, the spec to use, the tables and the plots."""

import os
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from dashboards.tables import frame_to_csv
from pipeline.spec.expansion import MAX_NAME_LENGTH
from pipeline.store.sources import keep_source, source_folder
from pipeline.store.study_files import BEST_SPEC, CANDIDATES, IMPORTANCE, OUTCOME, write_record
from pipeline.terminal.counts import counted
from pipeline.trials.schema import STOPPED
from pipeline.tuning.candidates import FINISHED, StudyCandidate, describe_values
from pipeline.tuning.learning import importances
from pipeline.tuning.spec import StudySpec
from pipeline.tuning.stages import Stages
from sqngd_engine.disk.files import write_text
from sqngd_engine.running.contract import Method

_REALS = (
    *("wpsl_db", "common_wpsl_db", "shortlist_wpsl_db", "stopped_at", "stopped_wpsl_db"),
    "seconds_spent",
)


def write_outputs(home: Path, stages: Stages) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Returns the candidates and the outcome, whose file goes last and marks the study finished."""
    spec, table = stages.spec, candidate_table(stages)
    levels = table["common_wpsl_db"].dropna().to_dict()
    importance = importances(spec, stages.search.candidates, levels)
    outcome: dict[str, Any] = conclusion(stages) | {
        "name": spec.name,
        "method": spec.method.name,
        "candidates": len(table),
        "iterations_spent": int(table["iterations_spent"].sum()),
        "common_trials": stages.search.common_trials(),
        "importance": importance,
    }
    write_text(home / CANDIDATES, frame_to_csv(table.apply(_one_type)))
    shares = pd.DataFrame(list(importance.items()), columns=["option", "importance"])
    write_text(home / IMPORTANCE, frame_to_csv(shares))
    if "best" in outcome:
        write_best_spec(home, spec, outcome["best"], outcome["verdict"])
        _write_plots(home, spec, table, outcome)
    else:
        (home / BEST_SPEC).unlink(missing_ok=True)
    write_record(home / OUTCOME, outcome)
    return table, outcome


def conclusion(stages: Stages) -> dict[str, Any]:
    """The winner is the finalist if its gain is proven, and else candidate 0, the defaults."""
    if not stages.shortlist:
        return {"verdict": "There is no winner: no candidate gave a valid design on every trial."}
    spec, finalist, comparison = stages.spec, stages.shortlist[0], stages.comparison()
    winner = finalist if comparison.finalist_wins else stages.search.candidates[0]
    return {
        "verdict": comparison.verdict(
            describe_values(finalist.values) if finalist.number else None
        ),
        "winner": winner.number,
        "best": winner.values,
        "defaults": spec.defaults,
        "finalist": finalist.number,
        "shortlist": [candidate.number for candidate in stages.shortlist],
        "search_seeds": spec.seeds,
        "shortlist_seeds": spec.shortlist_seeds if stages.shortlist[1:] else [],
        "fresh_seeds": comparison.seeds,
    } | comparison.figures()


def candidate_table(stages: Stages) -> pd.DataFrame:
    """One row a candidate. Only `common_wpsl_db` compares the stopped with the finished."""
    search, rows, common = stages.search, stages.rows, stages.search.common_trials()

    def record(candidate: StudyCandidate) -> dict[str, Any]:
        state, rung = candidate.state(rows), candidate.stopped_at
        judged = state in (FINISHED, STOPPED)
        found = {
            "state": state,
            "wpsl_db": candidate.objective(rows),
            "common_wpsl_db": candidate.mean_of_first(common, rows) if judged else None,
            "shortlist_wpsl_db": stages.shortlist_level(candidate),
            "stopped_at": rung,
            "stopped_wpsl_db": candidate.mean_of_first(int(rung or 0), rows),
            "iterations_spent": int(candidate.spent(rows, "iterations")),
            "seconds_spent": candidate.spent(rows, "seconds"),
        }
        return {"candidate": candidate.number} | candidate.values | found

    table = pd.DataFrame([record(candidate) for candidate in search.candidates], dtype=object)
    return table.astype(dict.fromkeys(_REALS, float) | {"candidate": int, "iterations_spent": int})


def write_best_spec(home: Path, spec: StudySpec, values: dict[str, Any], verdict: str) -> None:
    """The study's problems with these options, for `sqngd sweep`.

    It has the fresh seeds, so it gives the verdict's level and not the search's lucky one.
    """
    trials, method = spec.trials_on(spec.fresh_seeds, values), spec.method
    first = trials[0]
    changed = method.resolve(first.options).model_dump(mode="json", exclude_defaults=True)
    grids: dict[Any, dict[str, Any]] = {}
    for trial in trials:
        grid = trial.problem.canonical() | {"method": _reference(home, method), "seed": []}
        if trial.time_limit is not None:
            grid["time_limit"] = trial.time_limit
        grids.setdefault((trial.problem, trial.time_limit), grid)["seed"].append(trial.seed)
    document: dict[str, Any] = {
        "name": f"{spec.name[: MAX_NAME_LENGTH - 5]}-best",
        "grid": list(grids.values()) if len(grids) > 1 else next(iter(grids.values())),
        "options": {method.name: changed | values},
    }
    if first.resources is not None:
        gpu = "if_any" if first.resources.keeps_to_gpus else first.resources.gpu
        given = {"cpu": first.resources.cpu, "gpu": gpu}
        given = {key: value for key, value in given.items() if value is not None}
        document["resources"] = {method.name: given}
    if first.kill_after is not None:
        document["kill_after"] = first.kill_after
    note = textwrap.indent(textwrap.fill(verdict, 96), "# ")
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(home / BEST_SPEC, f"{note}\n{text}")


def _reference(home: Path, method: Method) -> str:
    """A user's file may be edited or left behind, so this names the folder's copy of it."""
    if (source := method.source) is None or source.module:
        return method.name
    folder = home.parents[1]
    keep_source(folder, source)
    copy = source_folder(folder, source.hash) / source.files[0][0]
    return f"{os.path.relpath(copy, home)}:{source.attribute}"


def _write_plots(home: Path, spec: StudySpec, table: pd.DataFrame, outcome: dict[str, Any]) -> None:
    from dashboards.style import save_figure, styled
    from dashboards.tuning_contours import contour_figure
    from dashboards.tuning_plots import StudyLevels, history_figure, options_figure

    kinds = {name: allowed.kind for name, allowed in spec.space.items()}
    common = spec.default_trials[: outcome["common_trials"]]
    problems = counted(len(spec.problems), "problem")
    if len(common) < len(spec.problems):
        problems = f"{len(common)} of {problems}"
    basis = f"the {counted(len(common), 'trial')} on {problems} that the candidates share"
    roles = outcome["finalist"], outcome["winner"]
    study = StudyLevels(spec.name, table, basis, kinds, outcome["importance"], *roles)
    with styled():
        save_figure(history_figure(study), home / "history")
        save_figure(options_figure(study), home / "options")
        if len(kinds) > 1:
            save_figure(contour_figure(study), home / "contours")


def _one_type(column: pd.Series) -> pd.Series:
    """Choices may mix numbers and words."""
    column = column.infer_objects()
    return column.astype("string") if column.dtype == object else column
