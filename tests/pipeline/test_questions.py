"""Runs the examples of the docs on questions, queries and tuning. Their answers must agree."""

import json
import re
import shlex
import shutil
from contextlib import ExitStack
from urllib.parse import urlsplit

import mlflow
import numpy as np
import pytest

from pipeline import load_design, query_results
from pipeline.cli.app import main
from pipeline.spec import read_spec
from pipeline.tracking import sync
from pipeline.tuning.spec import read_study
from tests.pipeline.made_up_results import store, trial
from tests.pipeline.mlflow_stores import ROOT, own_uri, start_python

PAGE = (ROOT / "docs" / "questions.md").read_text("utf-8")
QUESTIONS = [
    (f"tags.kind = '{'aggregate' if '--medians' in flags else 'trial'}' and {search}", order, flags)
    for search, order, flags in re.findall(r"\? \| `(.*?)` \| `(.*?)` \| `(.*?)` \|", PAGE)
]
SPEC = {
    "name": "study",
    "grid": {"M": 2, "N": [128, 512], "B": [4, 16], "snrl_db": 0.5, "doppler": 0.5, "delay": 50}
    | {"method": ["sqngd", "mmcd"], "seed": [0, 1, 2]},
    "options": {"sqngd": {"epsilon": [0.1, 0.3]}},
}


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
    return trial(wpsl_db=level, as_built_db=level + 1, history=history) | planned.row()


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    """A sweep with levels chosen so that no answer is empty or a tie."""
    place, chance = tmp_path_factory.mktemp("questions"), np.random.default_rng(0)
    rows = [made_up_row(planned, chance) for planned in read_spec(SPEC).trials]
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


@pytest.mark.parametrize("number", range(10))
def test_mlflow_and_the_query_agree(number, capsys):
    search, order, flags = QUESTIONS[number]
    mlflow.set_tracking_uri("sqlite:///results/mlflow.db")
    runs = mlflow.search_runs(
        experiment_names=["study"], filter_string=search, order_by=[f"metrics.{order}"]
    )
    capsys.readouterr()
    assert main(["query", "results", *shlex.split(flags), "--format", "json"]) == 0
    rows, column = json.loads(capsys.readouterr().out), order.split()[0]
    key = "trial_id" if "trial_id" in rows[0] else "best_trial_id"
    assert sorted(row[key] for row in rows) == sorted(runs[f"tags.{key}"])
    assert [row[column] for row in rows] == runs[f"metrics.{column}"].tolist()


def test_a_curve_and_a_design_come_from_mlflow():
    exec(block(PAGE, "python"), names := {})
    best = query_results("results", "B == 4 and status == 'ok'", sort="wpsl_db").iloc[0]
    assert names["curve"][-1].value == best["wpsl_db"]
    assert np.array_equal(names["design"].codes, load_design("results", best["trial_id"]).codes)


def test_the_page_on_queries():
    page = (ROOT / "docs" / "query.md").read_text("utf-8")
    assert main(shlex.split(block(page, "sh"))[1:]) == 0
    conditions = re.findall(r"\| `([^`]*)` \|\n", page.partition("## Conditions")[2])
    assert len(conditions) == 8
    for condition in conditions:
        assert main(["query", "results", "--where", condition]) == 0


def test_the_spec_on_the_page_on_tuning(workplace):
    page = (ROOT / "docs" / "tuning.md").read_text("utf-8")
    (workplace / "tuning.yaml").write_text(block(page, "yaml"))
    spec = read_study("tuning.yaml")
    assert len(spec.default_trials) == 4 and spec.halving.rungs == (2,)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_filters_in_the_real_ui(workplace):
    from playwright.sync_api import expect, sync_playwright

    mlflow.set_tracking_uri(own_uri(workplace / "results"))
    quiet = (
        "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"
    )
    with (
        start_python("-m", "pipeline", "ui", "results", "--port", 0) as ui,
        ExitStack() as stack,
    ):
        stack.callback(ui.terminate)
        address = ui.stdout.readline().split()[-1]
        launch = stack.enter_context(sync_playwright()).chromium.launch
        flags = [*quiet.split(), "--host-resolver-rules=MAP * ^NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = launch(executable_path=shutil.which("chromium"), args=flags)
        page, requests = browser.new_page(viewport={"width": 1600, "height": 900}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address, timeout=120_000)
        expect(page.get_by_text("36 matching runs")).to_be_visible(timeout=120_000)
        expect(page.get_by_role("columnheader", name="wpsl_db").first).to_be_visible(
            timeout=120_000
        )
        for condition, _, _ in QUESTIONS:
            runs = mlflow.search_runs(experiment_names=["study"], filter_string=condition)
            box = page.get_by_test_id("search-box")
            box.fill(condition)
            box.press("Enter")
            answer = page.get_by_text(re.compile(f"^{len(runs)} matching runs?$"))
            expect(answer).to_be_visible(timeout=120_000)
    assert {urlsplit(url).hostname for url in requests} <= {"127.0.0.1", None}
