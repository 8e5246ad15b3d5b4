import itertools
import math
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.aggregate import Standings, build_tables, summarise
from pipeline.aggregate.published import published_figures
from sqngd_engine import InputError
from tests.pipeline.made_up_results import histories_of, results_of, small_study, trial

HEADLINE = {"M": 2, "N": 1200, "B": 16, "delay": 50, "doppler": 0.5}


def summary_of(trials, baseline=None):
    return summarise(results_of(trials), histories_of(trials), baseline)


def by_label(trials, baseline=None):
    return summary_of(trials, baseline).set_index("label")


def tables_of(trials):
    return {
        table.name: table
        for table in build_tables(Standings(summary_of(trials), results_of(trials)))
    }


def shown(table):
    return {column.heading: table.cells(column) for column in table.visible}


def test_seeds_pool_into_median_spread_and_count():
    trials = [trial("sqngd", level, seed=seed) for seed, level in enumerate([-30, -20, -29])]
    (row,) = summary_of([*trials, trial("sqngd", seed=3, error="boom")]).to_dict("records")
    assert (row["wpsl_db"], row["apsl_db"], row["wpsl_spread_db"]) == (-29, -30, 10)
    assert (row["count"], row["failed"]) == (3, 1)
    assert row["best_trial_id"] == trials[0]["trial_id"]
    assert row["median_trial_id"] == trials[2]["trial_id"]


def test_options_time_limits_and_revisions_are_never_pooled():
    rows = by_label(
        [
            trial("sqngd", -20),
            trial("sqngd", -21, options={"epsilon": 0.3}),
            trial("mmcd", -22, time_limit=5),
            trial("mmcd", -23),
            trial("progressive", -24, revision=1),
            trial("progressive", -25, revision=2),
        ]
    )
    assert rows["wpsl_db"].to_dict() == {
        "sqngd": -20,
        "sqngd (epsilon=0.3)": -21,
        "mmcd (time_limit=5)": -22,
        "mmcd": -23,
        "progressive (revision=1)": -24,
        "progressive (revision=2)": -25,
    }


def test_stopped_trials_never_enter():
    stopped = trial("sqngd", -90, seed=1, status="stopped")
    assert summary_of([trial("sqngd", -20), stopped])["wpsl_db"].tolist() == [-20]
    assert summary_of([stopped], baseline="mmcd").empty


def test_gain_and_both_speedups_name_the_hardware():
    rows = by_label(
        [
            trial("mmcd", -20, history=[(1, -10), (60, -20), (100, -20)], hardware="CPU"),
            trial("sqngd", -26, history=[(1, -19), (3, -21), (25, -26)], hardware="GPU"),
            trial("progressive", -15, history=[(2, -15)]),
        ]
    )
    fast, short = rows.loc["sqngd"], rows.loc["progressive"]
    assert (fast["gain_db"], fast["speedup_finish"], fast["speedup_to_level"]) == (6, 4, 20)
    assert (fast["baseline"], fast["hardware"], fast["baseline_hardware"]) == ("mmcd", "GPU", "CPU")
    assert short["gain_db"] == -5
    assert math.isnan(short["speedup_to_level"])
    assert rows.loc["mmcd", ["speedup_finish", "speedup_to_level"]].tolist() == [1, 1]


def test_a_method_that_gains_has_reached_the_level_even_if_half_its_seeds_have_not():
    trials = [trial("mmcd", -20, seconds=6), trial("sqngd", -19), trial("sqngd", -25, seconds=2)]
    assert by_label(trials).loc["sqngd", ["gain_db", "speedup_to_level"]].tolist() == [2, 3]


curves = st.lists(st.integers(-40, -10), min_size=1, max_size=5)
seeds = st.lists(curves, min_size=1, max_size=4)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(seeds, seeds, st.randoms(use_true_random=False))
def test_the_speedup_to_a_level_agrees_with_a_plain_search(slow, fast, random):
    def arrival(levels, target):
        if levels[-1] > target:
            return math.inf
        return next(second for second, level in enumerate(levels, 1) if level <= target)

    trials = [
        trial(method, levels[-1], seed=seed, history=list(enumerate(levels, 1)))
        for method, runs in (("mmcd", slow), ("sqngd", fast))
        for seed, levels in enumerate(runs)
    ]
    random.shuffle(trials)
    shuffled = histories_of(trials).sample(frac=1, random_state=0)
    found = summarise(results_of(trials), shuffled).set_index("label").loc["sqngd"]

    target = statistics.median(levels[-1] for levels in slow)
    arrivals = [arrival(levels, target) for levels in fast]
    ours = statistics.median(arrivals)
    ours = ours if math.isfinite(ours) else statistics.median_low(arrivals)
    theirs = statistics.median(arrival(levels, levels[-1]) for levels in slow)
    expected = theirs / ours if found["gain_db"] >= 0 else math.nan
    assert found["speedup_to_level"] == pytest.approx(expected, nan_ok=True)


def test_the_baseline_is_mmcd_where_present_with_default_options_and_the_same_limit():
    rows = summary_of(
        [
            trial("mmcd", -30, options={"iterations": 9}, time_limit=5),
            trial("mmcd", -20, time_limit=5),
            trial("mmcd", -25, time_limit=50),
            trial("progressive", -40, time_limit=5),
            trial("progressive", -41, time_limit=50),
            trial("mmcd", N=64, error="boom"),
            trial("sqngd", -33, N=64),
            trial("progressive", -40, N=64),
        ]
    )
    assert rows.loc[rows["method"] == "progressive", "gain_db"].tolist() == [20, 16, 7]


def test_among_tuned_rows_the_baseline_is_the_least_changed():
    tuned = trial("sqngd", -27, options={"c": 9, "iterations": 5})
    rows = summary_of([trial("sqngd", -25, options={"iterations": 5}), tuned])
    assert sorted(rows["gain_db"].fillna(0)) == [0, 2]


def test_a_chosen_baseline_may_be_a_method_or_a_label():
    trials = [trial("mmcd", -20), trial("sqngd", -25), trial("sqngd", -27, options={"c": 9})]
    assert by_label(trials, "SQNGD").loc["mmcd", "gain_db"] == -5
    assert by_label(trials, "sqngd (c=9)").loc["mmcd", "gain_db"] == -7
    with pytest.raises(InputError, match=r"baseline: .*'gold'; choose from mmcd, sqngd"):
        summary_of(trials, "gold")


def test_a_matched_method_shows_beside_every_loss_and_filter_length():
    rows = summary_of(
        [
            trial("sqnaf", -15, snrl_db=0, delay="all"),
            trial("mmcd", -20, snrl_db=0.5, delay="all"),
            trial("mmcd", -25, snrl_db=1, delay="all", filter_length=64),
            trial("mmcd", -26, snrl_db=2, delay=35, filter_length=64),
            trial("mmcd", -30, snrl_db=1, delay=3),
        ]
    )
    matched = rows[rows["method"] == "sqnaf"]
    assert matched[["snrl_db", "filter_length", "gain_db"]].to_numpy().tolist() == [
        [0.5, 32, -5],
        [1, 64, -10],
        [2, 64, -11],
    ]
    assert matched["borrowed"].all()


def test_a_joint_method_that_ran_only_without_loss_is_not_moved():
    rows = summary_of([trial("sqngd", snrl_db=0), trial("mmcd", snrl_db=1)])
    assert rows[["method", "snrl_db"]].to_numpy().tolist() == [["sqngd", 0], ["mmcd", 1]]


def test_the_comparison_has_the_papers_layout_for_the_axes_that_vary():
    cells = shown(tables_of(small_study())["comparison"])
    assert list(cells)[:5] == ["N", "B", "WPSL (dB): sqnaf", "WPSL (dB): sqngd", "WPSL (dB): mmcd"]
    assert cells["N"] == ["32", "32", "64", "64"]
    assert cells["CPSL (dB): sqngd"] == ["-22.50", "-25.50", "-30.50", "-33.50"]
    assert cells["Spread in dB (seeds): mmcd"] == ["1.00 (3)"] * 4


def test_every_delay_is_one_value_of_the_axis():
    table = tables_of([trial(N=N, delay="all") for N in (16, 32)])["comparison"]
    assert [column.key for column in table.visible if column.identifies] == ["N"]
    assert "SNR loss 0.5 dB, |f| ≤ 0.5, all delays" in table.notes[0]


def test_many_options_become_rows():
    tuned = [trial("sqngd", -20 - c, options={"c": c}) for c in (1, 2, 10, 20, 100)]
    cells = shown(tables_of([trial("mmcd", -19), *tuned])["comparison"])
    assert cells["Options"] == ["defaults", "c=1", "c=2", "c=10", "c=20", "c=100"]
    assert cells["CPSL (dB): sqngd"][:3] == ["", "-21.00", "-22.00"]
    assert cells["CPSL (dB): mmcd"][:2] == ["-19.00", ""]


def test_failed_trials_are_shown_as_such_and_listed_once():
    tables = tables_of(
        [
            trial("sqnaf", snrl_db=0, error="out of memory"),
            trial("mmcd", -20, snrl_db=0.5),
            trial("mmcd", -21, snrl_db=1),
        ]
    )
    assert shown(tables["comparison"])["APSL (dB): sqnaf"] == ["failed", "failed"]
    assert shown(tables["failures"])["Cause"] == ["out of memory"]


def test_a_single_code_has_no_cpsl():
    cells = shown(tables_of([trial(M=1, wpsl_db=-22.28)])["comparison"])
    assert cells == {"WPSL (dB): sqngd": ["-22.28"]}


def test_the_best_method_leads_the_best_other_method():
    trials = [trial("mmcd", -20), trial("sqngd", -25), trial("sqngd", -26, options={"c": 9})]
    cells = shown(tables_of(trials)["best"])
    assert (cells["Lowest"], cells["Next"]) == (["sqngd (c=9)"], ["mmcd"])
    assert cells["Lead (dB)"] == ["6.00"]


def test_hardware_gets_columns_when_a_method_ran_on_several_kinds():
    trials = [
        trial("mmcd", hardware="CPU"),
        trial("sqngd", hardware="A100"),
        trial("sqngd", hardware="H100", seed=1),
    ]
    assert "sqngd ran on A100 + H100. mmcd ran on CPU." in tables_of(trials)["speedups"].notes
    cells = shown(tables_of([*trials, trial("sqngd", N=64, hardware="A100")])["speedups"])
    assert cells["Hardware"] == ["A100 + H100", "CPU", "A100"]


def test_published_figures_stand_beside_matching_problems_only():
    tables = tables_of(
        [
            trial("sqnaf", -25, snrl_db=0, **HEADLINE),
            trial("sqngd", -45, **HEADLINE),
            trial("sqngd", -30, grid_wpsl_db=-50, options={"doppler_samples": 2}, **HEADLINE),
            trial("sqngd", -46, periodic=True, **HEADLINE),
            trial("sqngd", -47, filter_length=1300, **HEADLINE),
            trial("sqngd", -48, weights=[{"delay": [1, 2], "weight": 2}], **HEADLINE),
        ]
    )
    cells = shown(tables["published"])
    assert cells["APSL (dB): paper"] == ["-24.73", "-43.09", "-43.09"]
    assert cells["WPSL (dB): ours less paper"] == ["-1.45", "-1.91", "+13.09"]
    assert cells["WPSL (dB): ours on its grid"] == ["", "", "-50.00"]
    assert cells["Time (s): paper"] == ["84.5", "148", "148"]
    assert any("Ma, Li, Wang and Zhou" in note for note in tables["published"].notes)


def test_a_published_level_below_the_bound_is_pointed_out():
    tables = tables_of([trial("sqngd", -24, bound_db=-30.79, **HEADLINE | {"doppler": 600})])
    assert any("below the bound of -30.79 dB" in note for note in tables["published"].notes)


def test_the_published_figures_give_the_ranges_that_the_paper_states():
    figures = published_figures().dropna(subset="published_seconds")
    wide = figures.pivot(index=["M", "N", "B"], columns="method")
    speedup = wide["published_seconds", "mmcd"] / wide["published_seconds", "sqngd"]
    gain = (wide["published_cpsl_db", "mmcd"] - wide["published_cpsl_db", "sqngd"])[2]
    assert (round(speedup.min(), 1), round(speedup.max(), 1)) == (1.9, 11.0)
    assert (round(gain.min(), 2), round(gain.max(), 2)) == (0.92, 6.36)


def test_a_time_limit_makes_the_speedup_to_finish_a_bound():
    ends = itertools.product(["iterations", "time_limit"], repeat=2)
    trials = [
        trial(method, level, N=N, seconds=seconds, stop_reason=end)
        for N, (slow, fast) in enumerate(ends, 16)
        for method, level, seconds, end in (("mmcd", -20, 8, slow), ("sqngd", -25, 2, fast))
    ]
    cells = shown(tables_of(trials)["speedups"])["Against mmcd: Speed-up to finish"]
    assert cells[::2] == [*(f"{sign}4.00× (untested)" for sign in ("", "≤ ", "≥ ")), "time limit"]
    assert math.isnan(by_label(trials[-2:]).loc["sqngd", "speedup_finish"])


def test_the_best_table_shows_the_winners_failed_seeds():
    trials = [trial("mmcd", -20), trial("sqngd", -25), trial("sqngd", seed=1, error="boom")]
    assert shown(tables_of(trials)["best"])["Seeds"] == ["1 of 2"]
