"""Intervals against scipy's own tests, and verdicts against simulated sweeps of known truth."""

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len
from scipy import stats

from pipeline.aggregate import Standings, build_tables, summarise
from pipeline.aggregate.headline import answer
from pipeline.aggregate.standings import best_rows
from pipeline.cli.app import main
from sqngd_engine import Problem, design
from tests.pipeline.made_up_results import results_of, small_study, store, trial


def simulated(levels, methods=("mmcd", "sqngd"), seconds=1.0):
    """Results whose `levels` have the shape (problems, entries, seeds)."""
    problem, entry, seed = (index.ravel() for index in np.indices(levels.shape))
    template = results_of([trial()]).iloc[np.zeros(levels.size, int)].reset_index(drop=True)
    methods = np.array(methods)[entry]
    return template.assign(
        trial_id=[f"{number:016x}" for number in range(levels.size)],
        doppler=problem / 1000,
        method=[method.partition(":")[0] for method in methods],
        variant=[method.partition(":")[2] for method in methods],
        seed=seed,
        wpsl_db=levels.ravel(),
        seconds=np.broadcast_to(seconds, levels.shape).ravel(),
    )


def challengers(results):
    return summarise(results).query("not is_baseline")


def test_the_intervals_are_welchs():
    random = np.random.default_rng(0)
    levels = random.normal(-30, [[0.5], [2]], (1, 2, 6))
    seconds = random.lognormal([[2], [1]], 0.3, (1, 2, 6))
    (row,) = challengers(simulated(levels, seconds=seconds)).itertuples()
    gain = stats.ttest_ind(*levels[0], equal_var=False).confidence_interval()
    speedup = np.exp(stats.ttest_ind(*np.log(seconds[0]), equal_var=False).confidence_interval())
    assert (row.gain_low_db, row.gain_high_db) == pytest.approx(tuple(gain))
    assert (row.speedup_finish_low, row.speedup_finish_high) == pytest.approx(tuple(speedup))


def test_a_speedup_is_untested_if_a_seed_never_arrives():
    trials = [trial("mmcd", -20, seed=k, seconds=9 + k) for k in range(5)]
    trials += [trial("sqngd", level, seed=k) for k, level in enumerate([-25] * 4 + [-10])]
    (row,) = challengers(results_of(trials)).itertuples()
    assert row.speedup_to_level == 11 and np.isnan(row.speedup_to_level_low)


@pytest.mark.parametrize("shape", ["normal", "gumbel"])
def test_at_five_seeds_equals_differ_one_time_in_twenty_and_4_db_nearly_always(shape):
    draws = getattr(np.random.default_rng(1), shape)(-30, 1, (2000, 2, 5))
    equal = challengers(simulated(draws, seconds=np.exp(draws / 5)))
    assert 0.03 < (equal["verdict"] != "tie").mean() < 0.065
    called = (equal["speedup_finish_low"] > 1) | (equal["speedup_finish_high"] < 1)
    assert 0.03 < called.mean() < 0.065
    apart = challengers(simulated(draws - [[0], [4]]))
    assert (apart["verdict"] == "win").mean() > 0.95
    assert apart["gain_db"].between(apart["gain_low_db"], apart["gain_high_db"]).all()


def test_random_codes_tie_with_themselves():
    problem = Problem(2, 64, 4, delay=8)
    levels = [design(problem, "random", seed=seed).scores.wpsl_db for seed in range(120)]
    random = np.random.default_rng(0)
    draws = np.array([random.choice(levels, (2, 5), replace=False) for _ in range(1500)])
    assert 0.025 < (challengers(simulated(draws))["verdict"] != "tie").mean() < 0.065


def overall_of(levels, ran):
    """Of many sweeps at once, each with methods of its own: (sweeps, problems, 2, seeds)."""
    ran = np.broadcast_to(ran, levels.shape)
    sweep, problem, side, seed = np.nonzero(ran)
    results = simulated(levels[ran].reshape(-1, 1, 1) - 30).assign(
        doppler=(sweep * levels.shape[1] + problem) / 1000,
        method=[f"{'ab'[one]}{number}" for one, number in zip(side, sweep, strict=True)],
        seed=seed,
    )
    return Standings(summarise(results), results).overall


def test_on_equal_seeds_the_overall_interval_is_welchs_for_each_seeds_mean():
    levels = np.random.default_rng(2).normal(size=(1, 4, 2, 5))
    (row,) = overall_of(levels, True).itertuples()
    expected = stats.ttest_ind(*levels[0].mean(axis=0), equal_var=False).confidence_interval()
    assert (row.gain_low_db, row.gain_high_db) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("seeds", [(5, 5, 5, 5), (3, 3, 3, 30), (20, 1, 1, 1), (30, 1), "random"])
def test_equals_are_called_different_at_most_7_times_in_100_whatever_the_layout(seeds):
    """The spreads differ, and each sweep's seeds are lucky everywhere to a degree of its own."""
    random, sweeps = np.random.default_rng(2), 500
    counts = random.choice([1, 2, 3, 5, 10], (sweeps, 5)) if seeds == "random" else [seeds] * sweeps
    shape = (*np.shape(counts), 2, np.max(counts))
    ran = np.arange(shape[-1]) < np.array(counts)[:, :, None, None]
    if seeds == "random":
        ran = ran & (random.random(shape) > 0.1)
    luck = random.choice([0, 1, 3], (sweeps, 1, 1, 1)) * random.normal(size=(sweeps, 1, *shape[2:]))
    levels = (random.normal(size=shape) + luck) * random.lognormal(0, 0.7, (*shape[:3], 1))
    verdicts = overall_of(levels, ran)["verdict"]
    assert verdicts.isin(["win", "loss"]).mean() <= 0.07
    assert (verdicts == "untested").all() == (seeds in [(20, 1, 1, 1), (30, 1)])


@pytest.mark.parametrize(
    ("seeds", "power"), [((3, 3, 3, 3), 0.85), ((3, 3, 3, 12), 0.9), ((1, 5, 5, 5), 0.6)]
)
def test_a_gain_of_two_standard_deviations_is_found(seeds, power):
    levels = np.random.default_rng(5).normal([[0], [-2]], 1, (200, 4, 2, max(seeds)))
    ran = np.arange(max(seeds)) < np.array(seeds)[:, None, None]
    assert (overall_of(levels, ran)["verdict"] == "win").mean() > power


def test_the_best_of_many_equal_settings_is_no_winner():
    methods = ["mmcd", *(f"sqngd:c={c}" for c in range(12))]
    summary = summarise(simulated(np.random.default_rng(3).normal(-30, 1, (400, 13, 5)), methods))
    best = best_rows(summary)
    assert (best["lead_verdict"] == "win").mean() < 0.05


def test_the_seeds_advised_settle_a_tie_four_times_in_five():
    random = np.random.default_rng(4)
    noise = stats.zscore(random.normal(size=(1, 2, 5)), axis=2, ddof=1)
    (row,) = challengers(simulated(noise - [[30], [31]])).itertuples()
    assert row.verdict == "tie"
    larger = random.normal([[-30], [-31]], 1, (600, 2, 5 + int(row.more_seeds)))
    assert 0.75 < (challengers(simulated(larger))["verdict"] == "win").mean() < 0.9


def test_one_seed_is_untested_and_has_no_spread(tmp_path, capsys):
    trials = [trial("mmcd", -20), trial("sqngd", -60)]
    (row,) = challengers(results_of(trials)).to_dict("records")
    assert row["verdict"] == "untested"
    assert pd.isna([row[key] for key in ("wpsl_spread_db", "gain_low_db", "more_seeds")]).all()
    for command in (["report", "--figures", "0"], ["query", "--medians"]):
        assert main([*command, str(store(tmp_path, trials))]) == 0
        printed = capsys.readouterr().out
        assert "untested" in printed and " 0.00" not in printed and "beats" not in printed


def test_codes_that_never_differ_tie_and_want_no_more_seeds():
    (row,) = challengers(simulated(np.full((1, 2, 3), -30.0) - [[0], [1e-12]])).itertuples()
    assert (row.verdict, row.more_seeds) == ("tie", 0)


def test_the_headline_counts_the_problems_that_were_lost_or_unsolved():
    gains = np.array([3, 3, -5, 0])[:, None, None]
    results = simulated(-30 + np.arange(3) / 10 - gains * [[0], [1]])
    failed = results_of([trial("mmcd", N=64), trial("sqngd", N=64, error="boom")])
    results = pd.concat([results, failed], ignore_index=True)
    sentence = answer(Standings(summarise(results), results)).text
    assert "over 5 problems: a mean gain of +0.2 dB" in sentence
    assert "2 wins, 1 tie, 1 loss, 1 unsolved" in sentence


def test_a_design_that_misses_the_cap_loses_whatever_its_level():
    results = simulated(-30 + np.arange(3) / 10 - np.array([[[0], [9]]]))
    results = results.assign(outside_db=-20.0, outside_achieved_db=[-21.0] * 3 + [-15.0] * 3)
    assert challengers(results)["verdict"].tolist() == ["loss"]


def test_a_tie_is_no_ones_best_in_the_tables():
    results = simulated(np.array([[[-30, -31, -32], [-30.5, -31.5, -32.5]]]))
    tables = {table.name: table for table in build_tables(Standings(summarise(results), results))}
    best, comparison = tables["best"], tables["comparison"]
    assert best.cells(best.visible[0]) == ["sqngd ties with mmcd"]
    assert not any(any(comparison.emphasis(column)) for column in comparison.visible)


def test_speedups_on_different_hardware_are_not_pooled():
    results = results_of(small_study())
    results.loc[(results["method"] == "sqngd") & (results["N"] == 64), "hardware"] = "A GPU"
    overall = Standings(summarise(results), results).overall.set_index("method")
    assert overall["speedup_finish"].isna().to_dict() == {"sqngd": True, "sqnaf": False}


@pytest.mark.parametrize("flags", [[], ["--medians"], ["--medians", "--sort", "speedup_finish"]])
def test_a_query_fits_80_columns_and_loses_no_row(tmp_path, capsys, monkeypatch, flags):
    monkeypatch.setenv("COLUMNS", "80")
    wide = {"M": 16, "periodic": True, "filter_bits": 8, "outside_db": -20, "as_built_db": -9}
    trials = [
        *small_study(),
        trial("progressive", options={"effort": 100, "name": "雷达" * 40}, **wide),
        trial("mmcd", error="A very long cause. " * 30),
    ]
    assert main(["query", str(store(tmp_path, trials)), *flags]) == 0
    printed = capsys.readouterr().out
    assert max(map(cell_len, printed.splitlines())) <= 80
    assert all(word in printed for word in ("-33.50", "progressive", "as_built_db", "filter_bits"))
    assert ("+4.00 (2.87 to 5.13)" in printed) == bool(flags)


def test_a_level_that_misses_the_cap_wins_nothing_over_all_problems():
    def capped(level, outside, N, **options):
        fields = {"N": N, "options": options, "outside_db": -15, "outside_achieved_db": outside}
        return [trial("sqngd", level + seed / 10, seed=seed, **fields) for seed in range(3)]

    def said(trials):
        results = results_of(trials)
        summary = summarise(results)
        return Standings(summary, results).overall.iloc[0], answer(Standings(summary, results))[0]

    cheating = capped(-20, -16, 32) + capped(-30, -10, 32, c=3)
    entry, sentence = said(cheating)
    assert entry["verdict"] == "loss"
    assert sentence.startswith("sqngd (c=3) loses to sqngd, by the cap")
    entry, sentence = said(cheating + capped(-20, -16, 64) + capped(-19, -16, 64, c=3))
    assert (entry["verdict"], entry["losses"], entry["gain_db"]) == ("loss", 2, pytest.approx(-1))
    assert "on the 1 that the cap does not decide" in sentence


def test_the_headline_names_a_method_whose_every_trial_failed():
    results = results_of([trial("mmcd"), trial("climb", error="boom")])
    assert answer(Standings(summarise(results), results))[0].endswith(
        " Every trial of climb failed."
    )
