"""The preset `paper`, and the script that turns its results into tables."""

import re

from benchmarks import paper_tables
from pipeline.aggregate import summarise
from pipeline.aggregate.published import KEYS, published_figures
from pipeline.spec import read_spec
from tests.pipeline.made_up_results import results_of, store, trial


def test_the_preset_runs_every_published_row_once_and_the_coarse_grids():
    trials = read_spec("paper").trials
    planned = [(*(getattr(t.problem, key) for key in KEYS), t.method, t.variant) for t in trials]
    assert len(set(planned)) == len(planned)
    published = published_figures()
    published.loc[published["method"] == "sqnaf", "snrl_db"] = 0
    for *problem, method in published[[*KEYS, "method"]].itertuples(index=False):
        assert (*problem, method, "") in planned
        assert method != "sqngd" or (*problem, "progressive", "") in planned
    coarse = {(t.problem.doppler, t.method) for t in trials if t.variant == paper_tables.COARSE}
    assert coarse == {(doppler, m) for doppler in (10, 20, 600) for m in paper_tables.JOINT}
    assert {t.method for t in trials if t.variant == paper_tables.AUTO} == {"sqngd", "sqnaf"}


def test_the_tables_come_from_the_results_and_misses_are_named(tmp_path, capsys):
    shortfall = {("sqngd", 3): 0.6, ("sqngd", 1): 0.4, ("mmcd", 1): 0.9, ("sqngd", 600): 7}
    trials = [
        trial(
            row["method"],
            row["published_wpsl_db"] + shortfall.get((row["method"], row["doppler"]), 0),
            seconds={"sqngd": 2.0, "mmcd": 14.0}[row["method"]],
            **{key: row[key] for key in KEYS},
        )
        for row in published_figures().query("method in ('sqngd', 'mmcd')").to_dict("records")
        if (row["method"], row["doppler"]) != ("mmcd", 0.1)
    ]
    wide = {"N": 1200, "B": 16, "delay": 50, "doppler": 600}
    trials.append(trial("sqngd", -19, options={"doppler_samples": 21}, grid_wpsl_db=-33.4, **wide))
    matched = {"N": 512, "B": 4, "delay": 50, "snrl_db": 0}
    trials.append(trial("sqngd", -51, options={"c": "auto"}, **matched))
    trials.append(trial("sqngd", -42, before_polish_db=-39.5, N=512, B=128, delay=50))

    assert paper_tables.main([str(store(tmp_path / "results", trials))]) == 1
    text = capsys.readouterr().out
    missed = [line for line in text.splitlines() if "; published" in line]
    assert len(missed) == 2
    assert missed[0].endswith("doppler=3, snrl_db=0.5: -33.67 dB; published -34.27 dB")
    assert missed[1].endswith("doppler=0.1, snrl_db=0.5: no result; published -40.90 dB")
    assert "| `sqngd` | 600 | −31.25 | −33.40 | −19.00 | −24.25 |" in text
    assert "| Speed-up over MMCD to finish, M = 10 | 3.8 to 11.0× | 7.0× |" in text
    assert re.search(r"\| 128 \| \S+ / −42.00 \|", text)
    assert re.search(r"\| 0 \| .*\S+ / −51.00 \|", text)
    assert "| 128 | 0.5 | 0.5 |  | −39.50 | −42.00 |" in text


def test_a_speedup_that_a_time_limit_cut_is_set_apart():
    trials = [trial("sqngd", N=N, seconds=2.0) for N in (16, 32)]
    trials += [
        trial("mmcd", N=16, seconds=6.0),
        trial("mmcd", seconds=8.0, stop_reason="time_limit"),
    ]
    ours = paper_tables.Figures(summarise(results_of(trials)))
    assert ours.speedup("M == 2") == "3.0×; ≥ 4.0× (1 of 2)"
    assert ours.speedup("M == 10") == ""
