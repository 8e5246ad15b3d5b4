"""Options set to `auto`, in the command, in specs, in stored rows and in studies."""

import json
from dataclasses import replace

import pytest

from pipeline.aggregate import summarise
from pipeline.cli.app import main
from pipeline.runner.execution import execute
from pipeline.spec import read_spec
from pipeline.tracking.naming import axes_of, params_of
from pipeline.trials.plan import Trial
from pipeline.tuning.spec import read_study
from sqngd_engine import Problem
from sqngd_engine.methods import get_method
from tests.pipeline.made_up_results import results_of

GRID = {"M": 2, "N": 256, "B": [4, 64], "snrl_db": 0, "delay": 5, "method": "sqngd"}
BRIEF = {"iterations": 3, "polish_steps": 0, "width": 16}


def test_the_command_shows_the_numbers(capsys):
    command = ["design", "-M", "2", "-N", "256", "-B", "4", "--snrl-db", "0", "--delay", "5"]
    command += ["--set", "iterations=3", "--set", "c=auto", "--set", "r-n=Auto"]
    assert main(command) == 0
    assert "auto chose c=2400, r_n=100\n" in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    options = json.loads(capsys.readouterr().out)["options"]
    assert (options["c"], options["r_n"]) == (2400, 100)


def test_auto_beside_numbers_is_one_series_whose_rows_hold_the_numbers():
    options = {"sqngd": BRIEF | {"c": [300, "auto"]}}
    trials = read_spec({"grid": GRID, "options": options}).trials
    rows = [execute(trial, 1, False).row | {"sweep": "s"} for trial in trials]
    found = {(row["B"], "c=auto" in row["variant"]): row["c"] for row in rows}
    assert found == {(4, False): 300, (4, True): 2400, (64, False): 300, (64, True): 300}
    assert [axes_of(row)["c"] for row in rows] == [row["c"] for row in rows]
    assert sum("c=auto" in params_of(row)["variant"] for row in rows) == 2
    assert summarise(results_of(rows)).groupby("label").size().tolist() == [2, 2]


@pytest.mark.parametrize(
    ("options", "released_id"),
    [
        ({}, "98edd1b3b77d8f65"),
        ({"c": 300}, "98edd1b3b77d8f65"),
        ({"c": 3000, "r_n": "20"}, "b396fa87790ccaeb"),
    ],
)
def test_only_the_revision_gives_trials_without_auto_new_ids(options, released_id):
    released = replace(get_method("sqngd"), revision=1)
    [trial] = Trial.series(Problem(2, 32, 4, 0.5), released, released.resolve(options), [0], None)
    assert trial.id == released_id != Trial.of(trial.problem, "sqngd", options, 0).id


def test_in_a_study_auto_follows_each_candidate_and_problem():
    def numbers(trials):
        return [(trial.row()["c"], trial.row()["r_n"]) for trial in trials]

    spec = {"grid": GRID, "options": {"sqngd": {"c": "auto"}}}
    study = read_study(spec | {"search": ["r_n"]})
    assert numbers(study.trials({"r_n": 10})) == [(240, 10), (30, 10)]
    study = read_study(spec | {"search": ["c"]})
    assert numbers(study.trials(study.defaults)) == [(2400, 100), (300, 100)]
    assert numbers(study.trials({"c": 50})) == [(50, 100), (50, 100)]
    study = read_study({"grid": GRID, "search": {"r_n": {"choice": [50, "auto"]}}})
    assert study.space["r_n"].values == (50, "auto")
