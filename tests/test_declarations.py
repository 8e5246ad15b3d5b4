"""A field, a figure or a constraint is declared once, and the rest follows or steps aside."""

import inspect
from dataclasses import fields

import pytest

from pipeline import query_results
from pipeline.aggregate import summarise
from pipeline.aggregate.published import with_published
from pipeline.tracking.summary_runs import aggregated_runs
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FIGURE_COLUMNS
from sqngd_engine import Problem, Scores, evaluate
from sqngd_engine.interface.fields import FIELDS, Field, Flag, Label
from sqngd_engine.methods.progressive.special.plain_problems import is_plain, is_searchable
from sqngd_engine.problem.description import describe_problem, describe_region
from sqngd_engine.running.contract import Candidate
from sqngd_engine.scoring.bounds import tightest_bound
from sqngd_engine.scoring.scores import FIGURES
from tests.pipeline.made_up_results import results_of, store, trial

IN_THE_PAPER = {"M": 2, "N": 512, "B": 4, "snrl_db": 0, "doppler": 0, "delay": "all"}


def test_the_typed_signatures_hold_the_declared_fields():
    assert list(inspect.signature(Problem).parameters) == list(FIELDS)
    assert [field.name for field in fields(Problem)] == list(FIELDS)
    keywords = inspect.signature(evaluate).parameters
    assert all(name in keywords for name, field in FIELDS.items() if field.flag.evaluate)
    assert {field.name for field in fields(Scores)} - set(FIGURES) == {"bound"}


@pytest.mark.parametrize("tilt", [None, 3.0])
def test_a_new_field_makes_searches_bounds_and_the_paper_step_aside(tilt, monkeypatch):
    problem = Problem(**IN_THE_PAPER)
    before = Trial.of(problem, "progressive", {}, 0).id
    rows = summarise(results_of([trial("sqngd", **IN_THE_PAPER)]))
    rows = rows.drop(columns=rows.filter(like="published_").columns)

    monkeypatch.setitem(FIELDS, "tilt", Field(float, Flag("Tilt."), Label("Tilt", "tilt {}°")))
    monkeypatch.setattr(Problem, "tilt", tilt, raising=False)
    unstated = tilt is None
    assert is_plain(problem) == is_searchable(problem) == unstated
    assert (tightest_bound(problem, matched=True) is not None) == unstated
    assert with_published(rows.assign(tilt=tilt))["published_wpsl_db"].notna().all() == unstated
    assert (Trial.of(problem, "progressive", {}, 0).id == before) == unstated
    assert describe_region(problem).endswith("doppler 0" if unstated else "tilt 3°")
    assert describe_problem(problem).endswith("delay=all" if unstated else "tilt=3")


def test_every_figure_has_a_median_that_sorts_and_reaches_mlflow(tmp_path):
    def row(method, level, seed):
        return trial(method, seed=seed) | dict.fromkeys(FIGURE_COLUMNS, level + seed**2)

    rows = [row(*entry, seed) for entry in [("mmcd", -30), ("sqngd", -20)] for seed in range(3)]
    found = query_results(store(tmp_path, rows), medians=True, sort="-isl_db")
    metrics = [
        {point.key: point.value for point in run.points}
        for run in aggregated_runs(summarise(results_of(rows)), 0)
    ]
    for name in FIGURE_COLUMNS:
        assert found[name].tolist() == [run[name] for run in metrics] == [-19, -29]


def test_a_design_that_misses_a_constraint_ranks_last_however_low_it_is(tmp_path):
    def offer(level, violation):
        return Candidate(None, None, level, violation=violation)

    ordered = [offer(1e31, 0), offer(1, 1.5), offer(2, 1.5), offer(1e-9, 2)]
    for at, better in enumerate(ordered):
        assert all(better.beats(worse) and not worse.beats(better) for worse in ordered[at + 1 :])

    rows = [
        trial("sqngd", -40, outside_db=-12, outside_achieved_db=-11.9),
        trial("mmcd", -20, outside_db=-12, outside_achieved_db=-12),
        trial("progressive", outside_db=-12, error="broke"),
    ]
    for medians in (False, True):
        found = query_results(store(tmp_path / str(medians), rows), medians=medians)
        assert found["method"].tolist() == ["mmcd", "sqngd", "progressive"]
        assert found["feasible"].tolist() == [True, False, False]
    assert summarise(results_of(rows))["misses_cap"].tolist() == [True, False, False]
