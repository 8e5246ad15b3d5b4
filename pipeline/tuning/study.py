"""A study from end to end: search, retry the leaders, check the finalist, and report."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, overload

import pandas as pd
from rich.console import Console

from pipeline.runner import ClusterOptions, Runner
from pipeline.runner.options import results_folder
from pipeline.spec.expansion import SpecSource
from pipeline.spec.overrides import Overrides
from pipeline.store import StoreWriter
from pipeline.store.edited_imports import edited_imports
from pipeline.store.left_out import final_check_name
from pipeline.store.study_files import OUTCOME, STATE, study_folder
from pipeline.terminal.consoles import log_console, output_console, say, warn
from pipeline.terminal.counts import counted
from pipeline.tracking import check_uri
from pipeline.tracking.runs import text_of
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED
from pipeline.tuning.candidates import StudyCandidate, describe_values, read_rows
from pipeline.tuning.dry_run import show_study
from pipeline.tuning.outputs import write_outputs
from pipeline.tuning.revisions import earlier_revision, restart_notice, set_aside
from pipeline.tuning.search import Search
from pipeline.tuning.spec import StudySpec, read_study
from pipeline.tuning.stages import Stages
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.display import html_card


@dataclass(frozen=True)
class StudyResult:
    """What a study found.

    Attributes:
        folder: Where its files are, among them best.yaml.
        candidates: One row a candidate, as in candidates.csv.
        outcome: The verdict and its figures, as in outcome.json.
        failed: How many trials failed in this call.
        report: The page of the results folder's report.
    """

    folder: Path
    candidates: pd.DataFrame
    outcome: dict[str, Any]
    failed: int
    report: Path

    @property
    def verdict(self) -> str:
        return str(self.outcome["verdict"])

    @property
    def best(self) -> dict[str, Any] | None:
        """The options to use: the defaults unless a gain is proven. None if no design was valid."""
        return self.outcome.get("best")

    def __repr__(self) -> str:
        return f"<StudyResult in {self.folder}: best={self.best}. {self.verdict}>"

    def _repr_html_(self) -> str:
        defaults = self.outcome.get("defaults", {})
        rows = [
            [name, text_of(value), text_of(defaults.get(name))]
            for name, value in (self.best or {}).items()
        ]
        notes = [f"{counted(len(self.candidates), 'candidate')}; files in {self.folder}"]
        failed = [f"{counted(self.failed, 'trial')} failed"] if self.failed else []
        table = [["option", "best", "default"], *rows] if rows else []
        return html_card(self.verdict, table, [*notes, f"Report: {self.report}"], failed)


@overload
def tune(
    spec: SpecSource,
    out: str | os.PathLike[str],
    *,
    overrides: Overrides = ...,
    dry_run: Literal[False] = ...,
    address: str | None = ...,
    wait_for_nodes: bool = ...,
    max_concurrent: int | None = ...,
    mlflow_uri: str | None = ...,
    quiet: bool = ...,
) -> StudyResult: ...
@overload
def tune(
    spec: SpecSource,
    out: str | os.PathLike[str] | None = ...,
    *,
    overrides: Overrides = ...,
    dry_run: bool,
    address: str | None = ...,
    wait_for_nodes: bool = ...,
    max_concurrent: int | None = ...,
    mlflow_uri: str | None = ...,
    quiet: bool = ...,
) -> StudyResult | pd.DataFrame: ...
@advising
def tune(
    spec: SpecSource,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Overrides = None,
    dry_run: bool = False,
    address: str | None = None,
    wait_for_nodes: bool = False,
    max_concurrent: int | None = None,
    mlflow_uri: str | None = None,
    quiet: bool = False,
) -> StudyResult | pd.DataFrame:
    """Do what `sqngd tune` does: search a method's options, and test the finalist on fresh seeds.

    Calling it again continues the study. A trial that fails raises nothing, and is counted.

    Args:
        spec: A path, the name of a preset, or the spec as a dict.
        out: The results folder. Only a dry run can do without.
        overrides: Values that replace the spec's: {"fresh_seeds": 20}, or ["grid.B=8"].
        dry_run: Run and write nothing, and return a table of the stages and their trials.
        address: A running Ray cluster, as "auto" or "HOST:PORT". By default Ray starts here.
        wait_for_nodes: Ask the autoscaler for nodes, and wait for them.
        max_concurrent: Run at most this many trials at once.
        mlflow_uri: Log to this MLflow store instead of the folder's own.
        quiet: Print no progress.
    """
    options = ClusterOptions(address, wait_for_nodes, max_concurrent)
    folder = None if dry_run and out is None else results_folder(out)
    study, log = read_study(spec, overrides), log_console(quiet)
    study.notes.extend(edited_imports(folder, study.default_trials))
    if dry_run or folder is None:
        return show_study(study, folder, options, output_console(quiet))
    check_uri(mlflow_uri)
    for note in study.notes:
        warn(log, note)
    with StoreWriter(folder, study.name) as store:
        home = study_folder(store.folder, study.name)
        stages = _stages(study, store, home, log)
        search = stages.search
        say(log, study.describe(begun=len(search.candidates)))
        with Runner(store, options, mlflow_uri, log) as runner:
            total = stages.expected_trials()
            if first := stages.refill():
                (home / OUTCOME).unlink(missing_ok=True)
            statuses = runner.run(first, stages.refill, stages.on_stored, total)
            if search.exhausted:
                say(log, f"The ranges hold only {counted(len(search.candidates), 'candidate')}")
            store.fold()
            runner.finish()
            table, outcome = write_outputs(home, stages)

            from pipeline.report import write_report

            return StudyResult(home, table, outcome, statuses[FAILED], write_report(store.folder))


def _stages(spec: StudySpec, store: StoreWriter, home: Path, log: Console) -> Stages:
    rows = read_rows(store.folder)
    if revision := earlier_revision(home, spec, rows):
        warn(log, restart_notice(home, spec, revision))
        set_aside(home, revision)

    def on_lead(leader: StudyCandidate, trials: int) -> None:
        level = f"{leader.mean_of_first(trials, rows):.2f} dB over {counted(trials, 'trial')}"
        say(log, f"In the lead: {level}, with {describe_values(leader.values)}", "green")

    def on_shortlist(trials: list[Trial]) -> None:
        seeds = counted(len(spec.shortlist_seeds), "more seed")
        say(log, f"Shortlist: the {len(stages.shortlist)} leading candidates on {seeds}", "bold")

    def on_check(trials: list[Trial]) -> None:
        plan = [(trial.id, trial.method, trial.describe()) for trial in trials]
        store.record_plan(plan, final_check_name(spec.name))
        if trials:
            who = "the finalist and the defaults" if stages.shortlist[0].number else "the defaults"
            say(log, f"Final check: {who} on {len(spec.fresh_seeds)} fresh seeds", "bold")

    stages = Stages(Search(spec, home / STATE, rows, on_lead), on_shortlist, on_check)
    return stages
