"""Runs the examples of the docs on questions, queries and tuning. The three answers must agree."""

import json
import re
import shlex

import mlflow
import numpy as np
import pytest

from pipeline import load_design
from pipeline.cli.app import main
from pipeline.spec import read_spec
from pipeline.tracking import sync
from pipeline.tuning.spec import read_study
from tests.pipeline.made_up_results import store, trial
from tests.pipeline.mlflow_stores import ROOT

INTRODUCTION, *QUESTIONS = (ROOT / "docs" / "questions.md").read_text("utf-8").split("\n## ")


def block(text, language):
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1]


def made_up_row(planned, chance):
    if (
        planned.seed == 2
        and planned.method == "mmcd"
        and planned.problem.N * planned.problem.B == 512
    ):
        return trial(error="MemoryError") | planned.row()
    level = -18 - planned.problem.N / 100 - 3 * (planned.method == "sqngd") - 4 * chance.random()
    history = [(0.1, -10), (1 + 4 * chance.random(), level)]
    return trial(wpsl_db=level, history=history) | planned.row()


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    """The page's sweep, with levels chosen so that no answer is empty or a tie."""
    place, chance = tmp_path_factory.mktemp("questions"), np.random.default_rng(0)
    (place / "study.yaml").write_text(block(INTRODUCTION, "yaml"))
    rows = [made_up_row(planned, chance) for planned in read_spec(place / "study.yaml").trials]
    sync(store(place / "results", rows))
    return place


@pytest.fixture(autouse=True)
def in_workplace(workplace, monkeypatch):
    monkeypatch.chdir(workplace)
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_ID"):  # MLflow's setters export these.
        monkeypatch.setenv(name, "")
        monkeypatch.delenv(name)
    monkeypatch.setattr("mlflow.tracking.fluent._active_experiment_id", None)
    yield
    mlflow.set_tracking_uri(None)


@pytest.mark.parametrize("number", range(1, 11))
def test_the_three_answers_agree(number, capsys, monkeypatch):
    question, filters, search = QUESTIONS[number - 1], [], mlflow.search_runs

    def noting_the_filter(**arguments):
        filters.append(arguments["filter_string"])
        return search(**arguments)

    monkeypatch.setattr(mlflow, "search_runs", noting_the_filter)
    names = {}
    exec(block(INTRODUCTION, "python") + block(question, "python"), names)
    assert filters == re.findall(r"filter\s`(.*?)`", question), "the UI's filter is another"

    capsys.readouterr()
    assert main([*shlex.split(block(question, "sh"))[1:], "--format", "json"]) == 0
    rows, runs = json.loads(capsys.readouterr().out), names["runs"]
    key = "trial_id" if "trial_id" in rows[0] else "best_trial_id"
    assert [row[key] for row in rows] == runs[f"tags.{key}"].tolist()
    if "curves" in names:
        assert [curve[-1].value for curve in names["curves"].values()] == [
            row["wpsl_db"] for row in rows
        ]
    if "design" in names:
        assert np.array_equal(names["design"].codes, load_design("results", rows[0][key]).codes)


def test_the_page_on_queries(capsys):
    page = (ROOT / "docs" / "query.md").read_text("utf-8")
    exec(block(page, "python"), {})
    assert capsys.readouterr().out == "(2, 512) (2, 512)\n"
    assert main(shlex.split(block(page, "sh"))[1:]) == 0
    conditions = re.findall(r"\| `([^`]*)` \|\n", page.partition("## Conditions")[2])
    assert len(conditions) == 8
    for condition in conditions:
        assert main(["query", "results", "--where", condition]) == 0


def test_the_spec_on_the_page_on_tuning(workplace):
    page = (ROOT / "docs" / "tuning.md").read_text("utf-8")
    (workplace / "tuning.yaml").write_text(block(page, "yaml"))
    spec = read_study("tuning.yaml")
    assert len(spec.members) == 4 and spec.ladder.rungs == (0.5, 1, 2)
