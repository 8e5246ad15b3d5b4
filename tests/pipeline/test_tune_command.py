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
from pipeline.report.studies import study_sections
from pipeline.spec import read_spec
from pipeline.store import is_results_folder, read_results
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


def start(arguments, stderr):
    env = {"SQNGD_METHODS": bowl.PLUG_IN}
    return start_python("-m", "pipeline", *arguments, env=env, stderr=stderr)


def kill_when(arguments, out, reached):
    with start(arguments, subprocess.DEVNULL) as sitting:
        try:
            wait_for(lambda: is_results_folder(out) and reached(read_results(out)), 400)
        finally:
            sitting.kill()
    return read_results(out)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    work = tmp_path_factory.mktemp("tune")
    (work / "spec.yaml").write_text(json.dumps(SPEC))
    out, home = work / "out", work / "out" / "tuning" / "study"
    arguments = ["tune", work / "spec.yaml", "--out", out, "--max-concurrent", 1]

    before = kill_when(arguments, out, lambda rows: len(rows) >= 5)
    state = json.loads((home / "state.json").read_text())
    with start(arguments, subprocess.PIPE) as second:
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
    assert (tuned.results["seed"] >= 5000).sum() == 4 * 3


def test_the_gain_is_measured_on_fresh_seeds(tuned):
    best = tuned.outcome["best"]
    truth = 20 * math.log10(bowl.leftover(0.1, 300) / bowl.leftover(best["epsilon"], best["c"]))
    assert tuned.outcome["gain_db"] == pytest.approx(truth, abs=0.5) and truth > 10
    fresh = tuned.results[tuned.results["seed"].between(1000, 1002)]
    means = fresh.groupby("epsilon")["wpsl_db"].mean()
    assert len(fresh) == 6
    assert tuned.outcome["gain_db"] == pytest.approx(means[0.1] - means[best["epsilon"]])
    assert tuned.said.startswith(f"Gain of {tuned.outcome['gain_db']:.2f} dB")
    assert "To run the winner" in tuned.said
    assert "Importance: epsilon" in tuned.said


def test_poor_candidates_are_dropped_and_only_the_final_check_is_compared(tuned):
    stopped = tuned.candidates[tuned.candidates["state"] == "stopped"]
    assert len(stopped) and (stopped["iterations_spent"] == 4).all()
    assert set(tuned.results["status"]) == {"ok"}
    assert sorted(tuned.results["seed"][tuned.results["left_out"].isna()] - 1000) == [
        0,
        0,
        1,
        1,
        2,
        2,
    ]
    assert summarise(tuned.results)["count"].tolist() == [3, 3]
    [section] = study_sections(tuned.out)
    assert section.verdict == tuned.outcome["verdict"] and len(section.pictures) == 3


def test_the_winner_is_a_spec_for_sweep(tuned, capsys):
    for trial in read_spec(tuned.home / "best.yaml").trials:
        assert tuned.outcome["best"].items() <= trial.options.items()
    assert main(["sweep", tuned.home / "best.yaml", "--out", tuned.out, "--dry-run"]) == 0
    assert "3 trials, 3 stored already" in capsys.readouterr().out


def test_mlflow_shows_a_parent_with_its_children(tuned):
    uri = own_uri(tuned.out)
    [parent] = runs_in(uri, "study")
    children = runs_in(uri, condition=f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    assert sorted(run.data.tags["trial_id"] for run in children) == sorted(tuned.results.trial_id)
    assert {run.info.status for run in children} == {"FINISHED"}
    assert parent.info.status == "FINISHED"
    assert parent.data.metrics["gain_db"] == tuned.outcome["gain_db"]
    files = {file.path for file in MlflowClient(uri).list_artifacts(parent.info.run_id)}
    pictures = {"contours.png", "history.png", "options.png"}
    assert files == {"best.yaml", "candidates.csv", "importance.csv", *pictures}


def test_mlflow_has_the_candidates_their_parallel_coordinates_and_the_report(tuned):
    uri, client = own_uri(tuned.out), MlflowClient(own_uri(tuned.out))
    tag = client.get_experiment_by_name("study").tags["mlflow.sharedViewState.study-study"]
    view = json.loads(json.loads(tag)["state"])
    [chart], runs = view["compareRunCharts"], runs_in(uri, "candidate", view["searchFilter"])
    assert chart["selectedParams"] == ["epsilon"] and len(runs) == 14
    assert chart["selectedMetrics"] == ["log10_c", "log10_r_n", "common_wpsl_db"]
    first_seed = tuned.results[tuned.results["seed"] == 0]
    levels = {run.data.metrics["common_wpsl_db"] for run in runs}
    assert sorted(levels) == pytest.approx(sorted(set(first_seed["wpsl_db"])))
    [summary] = runs_in(uri, "summary")
    assert "index.html" in {file.path for file in client.list_artifacts(summary.info.run_id)}


def test_a_finished_study_runs_nothing_more(tuned, monkeypatch, capsys):
    monkeypatch.setattr("pipeline.runner.runner.ray_session", pytest.fail)
    assert main(tuned.arguments) == 0
    assert " ".join(capsys.readouterr().out.split()) == tuned.said
    assert read_results(tuned.out).equals(tuned.results)


def test_a_dry_run_counts_each_stage_and_writes_nothing(tuned, monkeypatch, capsys):
    def shown(*flags):
        assert main(["tune", tuned.arguments[1], "--dry-run", *flags]) == 0
        return " ".join(capsys.readouterr().out.split())

    monkeypatch.setattr("pipeline.sweep.dry_run.ray_session", pytest.fail)
    before = {path: path.stat().st_mtime_ns for path in tuned.out.parent.rglob("*")}
    for fresh in (shown(), shown("--out", tuned.out.with_name("new"))):
        assert "0 begun already" in fresh and "r_n 100 log: 1 to 300" in fresh
        assert "search 14 2 28 0 shortlist 4 3 12 0 final check 2 3 6 0" in fresh
    searched = (tuned.results["seed"] < 1000).sum()
    assert f"28 {searched} shortlist 4 3 12 12 final check 2 3 6 6" in shown("--out", tuned.out)
    assert {path: path.stat().st_mtime_ns for path in tuned.out.parent.rglob("*")} == before
    assert main(["tune", tuned.arguments[1]]) == 2 and "--out: missing" in capsys.readouterr().err


def test_set_extends_a_study_and_another_problem_needs_another_name(tuned, capsys):
    dry_run = ["tune", tuned.arguments[1], "--out", tuned.out, "--dry-run"]
    assert main([*dry_run, "--set", "fresh_seeds=20"]) == 0
    assert "final check 2 20 40 6" in " ".join(capsys.readouterr().out.split())
    assert main([*tuned.arguments, "--set", "grid.B=8"]) == 2
    assert "--set name=another" in " ".join(capsys.readouterr().err.split())
    assert main([*dry_run, "--set", "grid.B=8", "--set", "name=another"]) == 0
    assert "B=8" in capsys.readouterr().out


@pytest.mark.slow
def test_kills_in_the_shortlist_and_the_final_check_change_nothing(tuned, tmp_path):
    arguments = [tmp_path if word == tuned.out else word for word in tuned.arguments]
    for seed in (5000, 1000):
        before = kill_when(arguments, tmp_path, lambda rows, seed=seed: seed in set(rows["seed"]))
        assert "has not finished" in study_sections(tmp_path)[0].verdict
    with start(arguments, subprocess.DEVNULL) as last:
        last.communicate(timeout=600)
    assert (
        json.loads((tmp_path / "tuning/study/outcome.json").read_text())["verdict"]
        == tuned.outcome["verdict"]
    )
    assert len(before.merge(read_results(tmp_path), on=["trial_id", "finished_at"])) == len(before)


@pytest.mark.slow
def test_the_preset_proves_a_gain(tmp_path):
    with start_python("-m", "pipeline", "tune", "tune-quick", "--out", tmp_path) as tune:
        said = tune.communicate(timeout=1800)[0]
    outcome = json.loads((tmp_path / "tuning" / "tune-quick" / "outcome.json").read_text())
    assert outcome["gain_is_significant"] and outcome["gain_db"] > 2, said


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
