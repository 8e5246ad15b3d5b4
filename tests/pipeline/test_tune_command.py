"""`sqngd tune` on real Ray: killed once, and then run to its end."""

import json
import math
import subprocess
from types import SimpleNamespace

import pandas as pd
import pytest
from mlflow import MlflowClient

from pipeline.aggregate import summarise
from pipeline.cli.app import main
from pipeline.cli.tune import _show
from pipeline.spec import read_spec
from pipeline.store import is_results_folder, read_results, read_statuses
from pipeline.tuning.study import StudyResult
from tests.pipeline import bowl
from tests.pipeline.mlflow_stores import own_uri, runs_in, start_python, wait_for

SPEC = {
    "name": "study",
    "grid": bowl.GRID | {"seed": [0, 1]},
    "options": {"bowl": {"pause": 0.2}},
    "search": bowl.SEARCH,
    "candidates": 14,
    "fresh_seeds": 3,
}


@pytest.fixture(autouse=True)
def plug_in(monkeypatch):
    monkeypatch.setenv("SQNGD_METHODS", bowl.PLUG_IN)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    work = tmp_path_factory.mktemp("tune")
    (work / "spec.yaml").write_text(json.dumps(SPEC))
    out, home = work / "out", work / "out" / "tuning" / "study"
    arguments = ["tune", work / "spec.yaml", "--out", out, "--max-concurrent", 1]

    def start(stderr):
        env = {"SQNGD_METHODS": bowl.PLUG_IN}
        return start_python("-m", "pipeline", *arguments, env=env, stderr=stderr)

    with start(subprocess.DEVNULL) as first:
        try:
            wait_for(lambda: is_results_folder(out) and len(read_statuses(out)) >= 5, 400)
        finally:
            first.kill()
    state, before = json.loads((home / "state.json").read_text()), read_results(out)
    with start(subprocess.PIPE) as second:
        said, log = second.communicate(timeout=600)
    assert second.returncode == 0, log
    return SimpleNamespace(
        arguments=arguments,
        out=out,
        home=home,
        begun=state["candidates"],
        before=before,
        said=" ".join(said.split()),
        results=read_results(out),
        outcome=json.loads((home / "outcome.json").read_text()),
        candidates=pd.read_csv(home / "candidates.csv"),
    )


def test_it_continues_toward_the_same_total(tuned):
    assert 2 <= len(tuned.begun) < len(tuned.candidates) == 14
    kept = tuned.candidates[["epsilon", "c", "r_n"]].head(len(tuned.begun))
    assert kept.to_dict("records") == [candidate["values"] for candidate in tuned.begun]
    untouched = tuned.before.merge(tuned.results, on=["trial_id", "finished_at"])
    assert len(untouched) == len(tuned.before)


def test_the_gain_is_measured_on_fresh_seeds(tuned):
    best = tuned.outcome["best"]
    truth = 20 * math.log10(bowl.leftover(0.1, 300) / bowl.leftover(best["epsilon"], best["c"]))
    assert tuned.outcome["gain_db"] == pytest.approx(truth, abs=0.5) and truth > 10
    fresh = tuned.results[tuned.results["seed"] >= 1000]
    means = fresh.groupby("epsilon")["wpsl_db"].mean()
    assert len(fresh) == 6
    assert tuned.outcome["gain_db"] == pytest.approx(means[0.1] - means[best["epsilon"]])
    assert f"Gain of {tuned.outcome['gain_db']:.2f} dB" in tuned.said
    assert "Importance: epsilon" in tuned.said


def test_stopped_trials_are_marked_and_never_compared(tuned):
    stopped = tuned.results[tuned.results["status"] == "stopped"]
    assert len(stopped) and (stopped["iterations"] == 2).all()
    assert not set(stopped["variant"]) & set(summarise(tuned.results)["variant"])


def test_the_winner_is_a_spec_for_sweep(tuned, capsys):
    for trial in read_spec(tuned.home / "best.yaml").trials:
        assert tuned.outcome["best"].items() <= trial.options.items()
    assert main(["sweep", tuned.home / "best.yaml", "--out", tuned.out, "--dry-run"]) == 0
    assert "2 trials, 2 stored already" in capsys.readouterr().out


def test_mlflow_shows_a_parent_with_its_children(tuned):
    uri = own_uri(tuned.out)
    [parent] = runs_in(uri, "study")
    children = runs_in(uri, condition=f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    assert sorted(run.data.tags["trial_id"] for run in children) == sorted(tuned.results.trial_id)
    assert {run.info.status for run in children} == {"FINISHED", "KILLED"}
    assert parent.info.status == "FINISHED"
    assert parent.data.metrics["gain_db"] == tuned.outcome["gain_db"]
    files = {file.path for file in MlflowClient(uri).list_artifacts(parent.info.run_id)}
    assert files == {"best.yaml", "candidates.csv", "importance.csv", "history.png", "options.png"}


def test_a_finished_study_runs_nothing_more(tuned, monkeypatch, capsys):
    monkeypatch.setattr("pipeline.runner.runner.ray_session", pytest.fail)
    assert main(tuned.arguments) == 0
    assert " ".join(capsys.readouterr().out.split()) == tuned.said
    assert read_results(tuned.out).equals(tuned.results)


@pytest.mark.parametrize(
    ("winner", "interval", "advised"), [(1, [1, 2], True), (1, [-2, -1], False), (0, [0, 0], False)]
)
def test_only_a_winner_that_may_beat_the_defaults_is_advised(
    tmp_path, capsys, winner, interval, advised
):
    table = pd.DataFrame({"candidate": [0, 1], "c": [3, 9], "state": "finished", "wpsl_db": -9.0})
    outcome = {"winner": winner, "best": {"c": 9}, "importance": {}, "verdict": ""}
    _show(StudyResult(tmp_path, table, outcome | {"gain_interval_db": interval}, failed=0))
    assert ("To run the winner" in capsys.readouterr().out) == advised


def test_a_bad_spec_leaves_no_folder(tmp_path, capsys):
    (tmp_path / "spec.yaml").write_text(json.dumps(SPEC | {"candidates": 0}))
    assert main(["tune", tmp_path / "spec.yaml", "--out", tmp_path / "out"]) == 2
    assert "candidates: 0 is too small" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_study_whose_trials_all_fail_says_so(tmp_path):
    spec = SPEC | {"options": {"bowl": {"broken": True}}, "candidates": 3}
    (tmp_path / "spec.yaml").write_text(json.dumps(spec))
    with start_python("-m", "pipeline", "tune", tmp_path / "spec.yaml", "--out", tmp_path) as tune:
        said = tune.communicate(timeout=600)[0]
    assert tune.returncode == 1 and "There is no winner" in said and "3 trials failed" in said
