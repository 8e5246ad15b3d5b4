import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline import load_design
from pipeline.aggregate import summarise
from pipeline.aggregate.axes import Axes
from pipeline.aggregate.target import cheapest, cheapest_spans, reach
from pipeline.cli.app import main
from sqngd_engine import evaluate
from tests.pipeline.made_up_results import results_of, small_study, store, trade_off_study, trial


def test_one_method_leads_with_the_trade_off_and_repeats_no_table(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    assert main(["report", str(store(tmp_path, trade_off_study())), "--target", "-30"]) == 0
    printed, report = " ".join(capsys.readouterr().out.split()), tmp_path / "report"
    assert (
        "Over 20 problems, progressive ranges from −17.0 dB at N = 16, B = 2 to −42.0 dB at "
        "N = 256, B = 16."
    ) in printed
    assert "met as built by 7, and on ideal hardware only by 3" in printed
    assert "4 -20.0 (-17.5) -24.0 (-21.5) -28.0 (-25.5) ○ -32.0 (-29.5) ● -36.0 (-33.5)" in printed
    assert printed.count("-17.0") == 1 and "snrl_db" not in printed
    assert sorted(path.stem for path in report.glob("*.md")) == ["best", "cheapest"]
    assert {"comparison", "speedups"} <= {path.stem for path in report.glob("*.csv")}
    assert {"trade_off", "wpsl_vs_N"} <= {path.stem for path in report.glob("figures/*.pdf")}
    listed = pd.read_csv(report / "cheapest.csv").query("level == 'as built'")
    assert listed[["N", "B"]].to_numpy().tolist() == [[64, 16], [128, 8], [256, 2]]


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_are_those_that_nothing_undercuts(seed):
    random = np.random.default_rng(seed)
    grid = list(itertools.product((16, 32, 64), (2, 4, 8), (0.5, 1, 2), (0.5, 1)))
    levels = dict(zip(grid, random.uniform(-40, -20, len(grid)).round(1), strict=True))
    trials = [
        trial(wpsl_db=level, N=N, B=B, snrl_db=loss, doppler=doppler, delay="all")
        for (N, B, loss, doppler), level in levels.items()
    ]
    summary = summarise(results_of(trials))
    axes = Axes.of(summary)
    found = axes.values.loc[cheapest(cheapest_spans(reach(summary, axes)), -33)["problem"]]
    met = [cell for cell, level in levels.items() if level <= -33]
    expected = [
        one
        for one in met
        if not any(o != one and o[3] == one[3] and (np.array(o) <= one).all() for o in met)
    ]
    assert sorted(map(tuple, found[["N", "B", "snrl_db", "doppler"]].to_numpy())) == expected


def test_any_method_may_meet_the_target_unless_it_misses_the_cap():
    capped = {"outside_db": -20, "as_built_db": -25}
    trials = [
        trial("mmcd", -50, N=16, outside_achieved_db=-10, **capped),
        trial("mmcd", -20, N=32, outside_achieved_db=-21, **capped),
        trial("sqngd", -31, N=32, outside_achieved_db=-21, **capped),
    ]
    summary = summarise(results_of(trials))
    found = cheapest(cheapest_spans(reach(summary, Axes.of(summary))), -30)
    assert found[["level", "N", "label"]].to_numpy().tolist() == [["ideal", 32, "sqngd"]]


def test_a_target_that_is_no_level_is_refused_and_one_out_of_reach_is_said_to_be(tmp_path, capsys):
    report = ["report", str(store(tmp_path, small_study())), "--figures", "0", "--target"]
    for bad, advice in (("50", "like -50"), ("nan", "not a finite number")):
        assert main([*report, bad]) == 2
        assert advice in capsys.readouterr().err
    assert main([*report, "-99"]) == 0
    assert "met as built by 0, and on ideal hardware only by 0" in capsys.readouterr().out


def test_a_target_scores_as_built_what_an_old_folder_stored_without(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parents[1] / "released" / "format_1", tmp_path / "old")
    report = ["report", str(folder), "--figures", "0", "--target", "-22"]
    built = evaluate(load_design(folder)).as_built_db
    assert built < -22 and main(report) == 0
    assert "met as built by 1, and on ideal hardware only by 0." in capsys.readouterr().out
    listed = pd.read_csv(folder / "report" / "cheapest.csv")
    assert listed["as_built_db"].tolist() == pytest.approx([built, built], abs=0.01)

    shutil.rmtree(folder / "designs")
    assert main(report) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "only by 0. It is met by 1 more, whose level as built is unknown." in printed
