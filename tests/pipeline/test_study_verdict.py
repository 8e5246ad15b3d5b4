"""From the search's leaders to the verdict, and what a study's files and report then say."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from dashboards.tuning_contours import contour_figure, local_means
from dashboards.tuning_plots import StudyLevels, history_figure, options_figure
from pipeline.cli.tune import _show
from pipeline.report.studies import study_sections
from pipeline.spec import read_spec
from pipeline.store.study_files import study_folder
from pipeline.tracking.study_runs import study_runs
from pipeline.tuning import outputs
from pipeline.tuning.search import Search
from pipeline.tuning.stages import Stages
from pipeline.tuning.study import StudyResult
from pipeline.tuning.verdict import Comparison
from tests.pipeline import bowl
from tests.pipeline.made_up_results import results_of, store, trial
from tests.pipeline.studies import staged, study


@pytest.fixture(autouse=True)
def plug_in(monkeypatch):
    monkeypatch.setenv("SQNGD_METHODS", bowl.PLUG_IN)


def three_choices(**keys):
    search = {"c": {"choice": [300, 200, 100]}}
    return study(name="s", search=search, candidates=3, early_stopping=False, **keys)


def lucky(c, seeds):
    """That candidate is 9 dB too low on those seeds."""
    return lambda row: (
        row | {"wpsl_db": row["wpsl_db"] - 9 * (row["c"] == c and row["seed"] in seeds)}
    )


def test_more_seeds_overturn_a_lucky_lead(tmp_path):
    """c=200 is 3 dB worse than c=100, and leads on the search's seeds."""
    keys = {"options": {"bowl": {"epsilon": 0.7}}, "shortlist_seeds": 30}
    stages = staged(three_choices(**keys), tmp_path, tamper=lucky(200, {0}))
    assert stages.search.leaders()[0].values == {"c": 200}
    outcome = outputs.conclusion(stages)
    assert outcome["best"] == {"c": 100}
    truth = 20 * math.log10(bowl.leftover(0.7, 300) / bowl.leftover(0.7, 100))
    assert outcome["gain_db"] == pytest.approx(truth, abs=0.1)

    alone = staged(three_choices(shortlist=1, **keys), tmp_path, tamper=lucky(200, {0}))
    assert outputs.conclusion(alone)["best"] == {"c": 200}
    assert {row["seed"] for row in alone.rows.values()} == {0, 1, *range(1000, 1005)}


def test_no_two_stages_share_a_seed():
    seeds = {"seed": [1000, 1002, 5001]}
    spec = study(grid=bowl.GRID | seeds, fresh_seeds=1000, shortlist_seeds=2)
    assert spec.fresh_seeds[:3] == [1001, 1003, 1004] and spec.shortlist_seeds == [5000, 5002]
    assert len({*spec.seeds, *spec.shortlist_seeds, *spec.fresh_seeds}) == 1005


def test_a_stage_waits_for_the_one_before(tmp_path):
    rows = staged(three_choices(), tmp_path).rows
    stages = Stages(Search(three_choices(), tmp_path / "again.json", {}))
    for seeds in ({0, 1}, {5000, 5001, 5002}, set(range(1000, 1005))):
        started = [one for trials in iter(stages.refill, []) for one in trials]
        assert {one.seed for one in started} == seeds
        for one in started:
            assert stages.refill() == []
            stages.on_stored(one, rows[one.id])
    assert stages.refill() == [] and stages.expected_trials() == 0


def test_a_study_killed_in_every_stage_ends_as_an_undisturbed_one(tmp_path):
    spec, rows = study(candidates=6, options={"bowl": {"noise": 2}}, fresh_seeds=3), {}
    whole = staged(spec, tmp_path / "whole")
    for _ in range(len(whole.rows) // 2 + 1):
        resumed = staged(spec, tmp_path / "killed", rows, most=2)
    done = {key for key, row in whole.rows.items() if row["status"] == "ok"}
    assert done <= rows.keys() <= whole.rows.keys() and len(whole.shortlist) > 1
    assert outputs.conclusion(resumed) == outputs.conclusion(whole)


def test_a_leader_that_breaks_a_limit_on_more_seeds_is_not_the_finalist(tmp_path):
    def overspend(row):
        return row | ({"snrl_achieved_db": 7.0} if (row["c"], row["seed"]) == (100, 5001) else {})

    stages = staged(three_choices(), tmp_path, tamper=overspend)
    assert [one.values["c"] for one in stages.shortlist] == [200, 300, 100]


def false_alarms(tmp_path, studies):
    """r_n makes no difference, so whatever a candidate gains is noise. Each c draws other noise."""
    outcomes, seeming = [], []
    for number in range(studies):
        keys = {"options": {"bowl": {"noise": 1, "c": 10 + number, "iterations": 1}}}
        keys |= {"search": ["r_n"], "sampler": "random", "candidates": 6, "early_stopping": False}
        spec = study(grid=bowl.GRID, shortlist=2, shortlist_seeds=2, **keys)
        stages = staged(spec, tmp_path / str(number))
        outcomes.append(outputs.conclusion(stages))
        defaults, leader = stages.search.candidates[0], stages.search.leaders()[0]
        seeming.append(defaults.objective(stages.rows) - leader.objective(stages.rows))
    assert np.mean(seeming) > 0.7  # the gain that the search's own seeds show
    return pd.DataFrame([one for one in outcomes if one["finalist"]])


@pytest.mark.parametrize("studies", [8, pytest.param(600, marks=pytest.mark.slow)])
def test_with_nothing_to_find_a_gain_is_called_once_in_forty(tmp_path, studies):
    found = false_alarms(tmp_path, studies)
    covered = [low <= 0 <= high for low, high in found["gain_interval_db"]]
    print(f"{(found.winner > 0).sum()} gains, {sum(covered)} covered, of {len(found)}")
    assert stats.binomtest(int((found.winner > 0).sum()), len(found), 0.025).pvalue > 0.01
    assert stats.binomtest(sum(covered), len(found), 0.95).pvalue > 0.01
    assert stats.ttest_1samp(found["gain_db"], 0).pvalue > 0.01
    assert (found.loc[found.winner == 0, "best"] == {"r_n": 100}).all()


def paired(old, new, asked=None):
    return Comparison(dict(enumerate(old)), dict(enumerate(new)), asked or len(old))


def test_the_verdict_rests_on_paired_fresh_seeds():
    tie = paired([-20, -30, -40], [-21, -32, -43])
    expected = stats.ttest_rel([-20, -30, -40], [-21, -32, -43]).confidence_interval()
    assert tie.figures()["gain_interval_db"] == pytest.approx(list(expected))
    assert tie.figures()["gain_spread_db"] == 2 and tie.figures()["best_wpsl_db"] == -30
    assert tie.verdict("c=1").endswith(f"set fresh_seeds to {3 + tie.more_seeds}.")


@pytest.mark.parametrize(
    ("comparison", "wins", "words"),
    [
        (paired([-20, -30, -40], [-22, -32.1, -41.9], 4), True, r"^Gain of 2.00 dB.*3 of 4"),
        (paired([-20, -30, -40], [-21, -32, -43]), False, r"^No gain beyond chance.* more fresh"),
        (paired([-20, -20], [-10, -10.1]), False, r"^No gain, so keep the defaults"),
        (paired([-20, -21], [-20, -21]), False, r"^No gain beyond chance.*0.00 dB\)\.$"),
        (paired([-20, -30], [-30, -20]), False, r"from a loss of 127.1 dB to a gain of 127.1 dB"),
        (paired([-20, -20, -20], [-30, -30.1]), False, r"valid more often"),
        (paired([], [-30, -31], 2), True, r"and the defaults on none"),
        (paired([-20], [-30, -31], 2), False, r"unknown"),
        (paired([], [], 2), False, r"unknown"),
    ],
)
def test_only_a_proven_finalist_is_called_the_winner(comparison, wins, words):
    verdict = comparison.verdict("c=1")
    assert re.search(words, verdict) and comparison.finalist_wins == wins == ("winner" in verdict)


def test_the_seeds_that_are_advised_settle_most_ties_of_that_size():
    gains = np.array([2.1, -0.7, 0.9, 1.9, -0.2])
    total = 5 + paired(gains, [0] * 5).more_seeds
    draws = np.random.default_rng(0).normal(gains.mean(), gains.std(ddof=1), (2000, total))
    assert 0.75 < (stats.ttest_1samp(draws, 0, axis=1).pvalue < 0.05).mean() < 0.9


def finished(folder, **keys):
    """The files of a study, and its section of the report."""
    home = study_folder(store(folder, []), "s")
    stages = staged(three_choices(**keys.pop("spec", {})), home, **keys)
    table, outcome = outputs.write_outputs(home, stages)
    [section] = study_sections(folder)
    return stages, StudyResult(home, table, outcome, 0, folder), section


def test_without_a_proven_gain_everything_names_the_defaults(tmp_path, capsys):
    def luck(row):
        noise = (-1) ** row["seed"] * (row["c"] == 200)
        return lucky(200, {0, 1, 5000})(row | {"wpsl_db": -20.0 + noise})

    stages, result, section = finished(tmp_path, tamper=luck)
    assert stages.shortlist[0].values == {"c": 200}
    assert result.best == {"c": 300} and result.outcome["winner"] == 0
    assert json.loads((result.folder / "outcome.json").read_text())["best_wpsl_db"] == -20
    best = yaml.safe_load((result.folder / "best.yaml").read_text())
    assert best["options"] == {"bowl": {"c": 300}}

    rows = results_of([trial(study="s")]).assign(finished_at=pd.Timestamp.now("UTC"))
    run, *candidates = study_runs(tmp_path, rows).runs
    assert [one.params["c"] for one in candidates] == result.candidates["c"].map(
        str
    ).str.removesuffix(".0").tolist()
    assert run.tags["best_c"] == "300"
    _show(result)
    said = capsys.readouterr().out
    assert said.strip().startswith("No gain beyond chance") and section.verdict == result.verdict
    assert not re.search(r"(?i)winner|best(?!\.yaml)", said.partition("Tables and plots")[0])
    assert section.highlights[0].value == "No proven gain"

    [table] = section.tables
    levels = table.frame.set_index("role").filter(like="wpsl_db")
    assert levels.loc["finalist"].tolist() == pytest.approx([-29, -20 - 8 / 3, -19.8])
    assert levels.loc["defaults"].tolist() == [-20, -20, -20]
    assert len(section.pictures) == 2  # One option makes no pair.

    (result.folder / "candidates.csv").write_text("my own notes")
    assert study_sections(tmp_path)[0].verdict == result.verdict
    for damage in ("{", '{"format": 2, "best": 1}', '{"format": 1, "best": 1}'):
        (result.folder / "outcome.json").write_text(damage)
        assert "outcome.json is damaged" in study_sections(tmp_path)[0].verdict
    (result.folder / "outcome.json").unlink()
    assert "has not finished" in study_sections(tmp_path)[0].verdict


def test_the_winners_spec_gives_exactly_its_trials_of_the_final_check(tmp_path):
    weights = [{"delay": [1, 2], "weight": 0.5}]
    spec = study(
        name="a: 'b' #é",
        grid=[bowl.GRID | {"seed": [4, 2]}, bowl.GRID | {"weights": weights}],
        options={"bowl": {"iterations": 2}},
        search={"c": {"log": [1e-7, 1e-5]}},
        resources={"bowl": {"cpu": 2}},
        time_limit=50,
    )
    outputs.write_best_spec(tmp_path, spec, {"c": 2e-7}, "A verdict. " * 30)
    trials = read_spec(tmp_path / "best.yaml").trials
    assert {one.id for one in trials} == {
        one.id for one in spec.trials_on(spec.fresh_seeds, {"c": 2e-7})
    }
    assert len(trials) == 10 and trials[0].resources.cpu == 2


def test_plots_of_every_kind_of_range(tmp_path):
    space = {"epsilon": None, "c": {"choice": [10, 1000]}, "r_n": {"integer": [1, 9]}}
    stages = staged(study(search=space | {"broken": {"choice": [False, True]}}), tmp_path)
    table, finalist = outputs.candidate_table(stages), stages.shortlist[0].number
    kinds = {name: allowed.kind for name, allowed in stages.spec.space.items()}
    searched = StudyLevels("x", table, "two trials", kinds, {"c": 1.0}, finalist, winner=0)

    panels = options_figure(searched).axes
    assert [axes.get_xlabel() for axes in panels[:2]] == ["epsilon", "c (importance 100%)"]
    assert [label.get_text() for label in panels[1].get_xticklabels()] == ["10", "300", "1000"]
    history = history_figure(searched)
    assert history.axes[0].lines[-1].get_ydata()[-1] == table["common_wpsl_db"].min()
    contours = contour_figure(searched)
    *panels, _ = contours.axes
    assert len(panels) == 6 and (panels[0].get_xscale(), panels[0].get_ylabel()) == ("log", "c")
    for figure in (history, contours):
        labels = [text.get_text() for text in figure.legends[0].get_texts()]
        assert {"defaults", "finalist, no proven gain"} <= set(labels) and "winner" not in labels

    sparse = contour_figure(StudyLevels("x", table.head(3), "two trials", kinds, {}, 0, 0))
    assert "Too few candidates" in " ".join(sparse.texts[0].get_text().split())


def test_shading_follows_the_candidates_and_is_blank_far_from_them():
    places = np.random.default_rng(0).uniform(0, 0.5, (400, 2))
    at = np.array([[0.15, 0.25], [0.35, 0.25], [0.9, 0.9]])
    means = local_means(places, 10 * places[:, 0], at, np.full(2, 0.05))
    assert means[:2] == pytest.approx([1.5, 3.5], abs=0.15) and np.isnan(means[2])
