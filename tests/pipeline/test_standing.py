"""Stopped candidates and the failures of earlier specs, in every place that compares trials."""

import json

import pandas as pd
import pytest

from pipeline import query_results, write_report
from pipeline.cli.app import main
from pipeline.store import StoreWriter
from pipeline.tracking import BackgroundSync, sync
from pipeline.tuning.candidates import Candidate, save_candidates
from pipeline.tuning.layout import OUTCOME, STATE, study_folder, write_record
from pipeline.tuning.spec import read_study
from tests.pipeline import bowl
from tests.pipeline.made_up_results import store, trial
from tests.pipeline.mlflow_stores import own_uri, runs_in


@pytest.fixture(autouse=True)
def plug_in(monkeypatch):
    monkeypatch.setenv("SQNGD_METHODS", bowl.PLUG_IN)


def tune(folder, name="study", stopped=True):
    """The defaults, the winner c=100, and c=7, which is lucky on its one finished seed."""
    grid = bowl.GRID | {"seed": [0, 1]}
    spec = read_study({"name": name, "grid": grid, "search": {"c": {"log": [1, 900]}}})
    candidates = [Candidate.of(spec, at, {"c": c}) for at, c in enumerate([300.0, 100.0, 7.0])]
    candidates[2].stopped = stopped
    trials = [one for candidate in candidates for one in candidate.trials]
    levels = [-20, -20, -26, -24, -30]
    rows = [trial(wpsl_db=db) | one.row() for one, db in zip(trials, levels, strict=False)]
    save_candidates(study_folder(store(folder, rows, name), name) / STATE, spec, candidates)
    return rows


def plan(folder, name, rows):
    with StoreWriter(folder, name) as writer:
        writer.record_plan((row["trial_id"], row["method"], "") for row in rows)


def best_level(folder):
    return query_results(folder, medians=True, best=True)["wpsl_db"].item()


def test_a_stopped_candidate_is_never_the_best(tmp_path):
    tune(tmp_path)
    page = write_report(tmp_path, figures=0)
    assert "The best setting is bowl (c=100" in page.read_text("utf-8")
    assert pd.read_csv(page.with_name("best.csv"))["wpsl_db"].item() == best_level(tmp_path) == -25


def test_a_stop_takes_the_candidates_median_out_of_mlflow(tmp_path):
    def medians():
        return sorted(
            run.data.metrics["wpsl_db"] for run in runs_in(own_uri(tmp_path), "aggregate")
        )

    tune(tmp_path, stopped=False)
    sync(tmp_path)
    assert medians() == [-30, -25, -20]
    tune(tmp_path)
    with BackgroundSync(tmp_path, None, pytest.fail):
        pass
    assert medians() == [-25, -20]


def test_a_stopped_candidate_stays_if_a_sweep_or_another_study_wants_it(tmp_path):
    swept, shared = tmp_path / "swept", tmp_path / "shared"
    plan(swept, "by hand", tune(swept)[-1:])
    tune(shared)
    assert best_level([shared, swept]) == -30
    tune(shared, "other", stopped=True)
    assert best_level(shared) == -25
    tune(shared, "other", stopped=False)
    assert best_level(shared) == -30


def test_the_failures_of_a_corrected_spec_leave_the_report(tmp_path):
    rows = [trial(), trial(N=64), trial("mmcd", error="boom")]
    plan(store(tmp_path, rows), "study", rows)
    failures = write_report(tmp_path, figures=0).with_name("failures.csv")
    assert failures.exists()
    plan(tmp_path, "study", rows[:1])
    write_report(tmp_path, figures=0)
    assert not failures.exists()
    medians = query_results(tmp_path, medians=True)
    assert medians[["N", "failed"]].to_numpy().tolist() == [[32, 0], [64, 0]]


def test_status_says_that_an_interrupted_study_is_unfinished(tmp_path, capsys):
    def status(*flags):
        assert main(["status", tmp_path, *flags]) == 0
        return capsys.readouterr().out

    tune(tmp_path, "my study")
    assert "'my study' is unfinished; the same `sqngd tune` command continues it" in status()
    assert json.loads(status("--json"))["unfinished_studies"] == ["my study"]
    write_record(study_folder(tmp_path, "my study") / OUTCOME, {})
    assert "unfinished" not in status()
