"""The answer over many problems: by axis, on partial and merged sweeps, and cut for a paper."""

import itertools
import shutil
import subprocess

import pandas as pd
import pytest

from pipeline import query_results, write_report
from pipeline.aggregate import Standings, build_tables, summarise
from pipeline.aggregate.headline import answer, standing
from pipeline.cli.app import main
from pipeline.report.gain_charts import gain_maps, performance_profile
from pipeline.store import StoreWriter
from sqngd_engine import InputError
from tests.pipeline.made_up_results import results_of, store, trial

GAIN_AT = {2: 0, 4: 2.3, 16: 3.3}


def sweep(gain=lambda N, B, doppler: GAIN_AT[B] + (N - 48) / 160):
    """12 problems and three seeds. By default `sqngd` gains with B, and a little with N."""
    grid = itertools.product((32, 64), (2, 4, 16), (0.5, 1), range(3))
    return [
        trial(method, level - ahead, N=N, B=B, doppler=doppler, seed=seed)
        for N, B, doppler, seed in grid
        for level in [-N / 4 - B / 4 + seed / 10]
        for method, ahead in (("mmcd", 0), ("sqngd", gain(N, B, doppler)))
    ]


def standings_of(trials):
    results = results_of(trials)
    return Standings(summarise(results), results)


def tuned(trials):
    """Half a decibel below `sqngd`, on only the four problems with B = 16."""
    return [
        trial("sqngd", row["wpsl_db"] - 0.5, options={"c": 9}, **{key: row[key] for key in keys})
        for keys in [("N", "B", "doppler", "seed")]
        for row in trials
        if row["method"] == "sqngd" and row["B"] == 16
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A merged and unfinished sweep, with a matched filter and a failure."""
    matched = [trial("sqnaf", -9 - seed, B=16, snrl_db=0, seed=seed) for seed in range(3)]
    trials = [*sweep(), *tuned(sweep()), *matched, trial("mmcd", seed=9, error="boom")]
    folder = store(tmp_path_factory.mktemp("merged"), trials)
    plan = [(row["trial_id"], row["method"], "") for row in trials]
    with StoreWriter(folder, "study") as writer:
        writer.record_plan([*plan, *((f"{n:016x}", "mmcd", "") for n in range(12))])
    return folder


def test_by_axis_is_the_overall_row_of_each_part():
    trials = sweep()
    by_axis = standings_of(trials).by_axis
    assert by_axis["axis"].tolist() == ["N"] * 2 + ["B"] * 3 + ["doppler"] * 2
    columns = ["problems", "wins", "ties", "losses", "gain_db", "gain_low_db", "gain_high_db"]
    for _, row in by_axis[by_axis["axis"] == "B"].iterrows():
        part = standings_of([one for one in trials if one["B"] == int(row["value"])]).overall
        assert row[columns].tolist() == pytest.approx(part.loc[0, columns].tolist())
        assert row["gain_db"] == pytest.approx(GAIN_AT[int(row["value"])])


def test_the_answer_and_the_map_name_the_axes_that_matter():
    standings = standings_of(sweep())
    assert "The gain grows with B: a tie at 2, +2.3 dB at 4, +3.3 at 16." in answer(standings).text
    (shown,) = gain_maps(standings)
    assert (shown.x_ticks, shown.y_ticks) == (["2", "4", "16"], ["32", "64"])
    assert shown.texts == [["-0.1\ntie", "+2.2", "+3.2"], ["+0.1\ntie", "+2.4", "+3.4"]]
    assert standing(standings.results) == "sqngd against mmcd on 12 problems: +1.9 dB, win"


def duel(gains):
    return [
        trial(method, -30 - gain * (method == "sqngd") + seed / 100, N=32 + at, seed=seed)
        for at, gain in enumerate(gains)
        for method in ("mmcd", "sqngd")
        for seed in range(3)
    ]


def test_a_trend_is_judged_on_every_value_and_its_worst_is_named():
    text = answer(standings_of(duel([1, 2, 3, 4, 5, -3, 7]))).text
    assert "The gain varies with N" in text and "\N{MINUS SIGN}3.0 at 37" in text


def test_a_third_method_on_fewer_problems_hides_no_loss():
    third = [trial("random", -9 + seed, N=32 + at, seed=seed) for at in range(8) for seed in (0, 1)]
    text = answer(standings_of([*duel([2] * 8 + [-3] * 2), *third])).text
    assert "On 2 more problems, which not every method shares, it has 0 wins, 0 ties, 2 los" in text


def test_a_method_behind_the_leader_gets_its_sentence_too():
    ahead = [
        row | {"method": "mine", "trial_id": f"{at:016x}"}
        for at, row in enumerate(sweep(lambda *_: 9)[1::2])
    ]
    text = answer(standings_of([*sweep(), *ahead])).text
    assert text.startswith("mine beats mmcd") and "The gain of sqngd grows with B: a tie" in text


@pytest.mark.parametrize("trials", [[], [trial()], [trial(error="boom"), trial("mmcd")]])
def test_there_is_no_standing_until_two_methods_have_a_result(trials):
    assert standing(results_of(trials)) == "" and standings_of(trials).by_axis.empty


def test_no_trend_is_claimed_from_noise_or_from_unlike_problems():
    assert "By B, the gain is" in answer(standings_of(sweep(lambda N, B, _: 2 + B / 999))).text
    # Only N matters, but B = 16 ran at the larger N alone.
    trials = sweep(lambda N, B, _: N / 16)
    text = answer(standings_of([row for row in trials if row["B"] < 16 or row["N"] == 64])).text
    assert "By N, on problems that differ in other ways too, the gain is +2.0 dB at 32" in text


def test_an_entry_on_fewer_problems_stands_beside_the_others_on_the_same():
    standings = standings_of([*sweep(), *tuned(sweep())])
    rows = standings.overall[["problem_set", "label", "problems", "gain_db"]].round(2)
    assert rows.to_numpy().tolist() == [
        [1, "sqngd", 12, 1.87],
        [2, "sqngd (c=9)", 4, 3.8],
        [2, "sqngd", 4, 3.3],
    ]
    table = build_tables(standings)[0]
    assert table.breaks == [False, True, False] and "Set 2: B = 16." in table.notes


def test_one_failed_problem_does_not_hand_the_lead_to_a_weak_method():
    weak = [
        row | {"method": "weak", "trial_id": f"{at:016x}"}
        for at, row in enumerate(sweep(lambda *_: -5)[1::2])
    ]
    failing = [trial("mmcd", N=128), trial("weak", N=128), trial("sqngd", N=128, error="boom")]
    overall = standings_of([*sweep(), *weak, *failing]).overall
    assert overall[["problem_set", "label", "pooled", "unsolved"]].to_numpy().tolist() == [
        [1, "sqngd", 12, 1],
        [1, "weak", 12, 0],
    ]
    assert overall["gain_db"][1] == pytest.approx(-5)


def test_rows_with_different_baselines_are_in_different_sets():
    others = [trial(method, level, N=128) for method, level in (("sqngd", -20), ("mine", -30))]
    table = build_tables(standings_of([*sweep(), *others]))[0]
    naming = {column.key: table.cells(column) for column in table.visible if column.identifies}
    assert (naming["problem_set"], naming["baseline"]) == (["1", "2"], ["mmcd", "sqngd"])


def test_the_profile_counts_the_problems_within_each_distance():
    levels = {"mmcd": [-20, -20, -20, -20], "sqngd": [-21, -23, -18, None]}
    trials = [
        trial(method, level, N=16 + at) if level else trial(method, N=16 + at, error="boom")
        for method, own in levels.items()
        for at, level in enumerate(own)
    ]
    chart = performance_profile(summarise(results_of([*trials, trial("gold", -99, N=16)])))
    assert {line.label: list(zip(line.x, line.y, strict=True))[:-1] for line in chart.lines} == {
        "mmcd": [(0, 50), (1, 75), (3, 100)],
        "sqngd": [(0, 50), (2, 75)],
    }


def test_the_lowest_level_is_the_lowest_even_where_no_rival_has_run():
    text, highlights, _ = answer(standings_of([*sweep(), trial("sqngd", -60, N=128)]))
    assert highlights[0].value == "−60.0 dB"
    assert "On 1 of 13 problems there is nothing to compare with." in text


def test_every_answer_says_what_is_missing_and_the_terminal_ends_on_it(folder, capsys):
    assert main(["report", str(folder), "--figures", "0"]) == 0
    lines, report = capsys.readouterr().out.splitlines(), folder / "report"
    missing = "Incomplete: 12 of 100 trials are missing (mmcd 12)."
    assert len(lines) <= 60 and missing in " ".join(lines[-10:])
    for name in ("answer.txt", "index.html", "tables.tex", "overall.md", "best.tex"):
        assert missing in (report / name).read_text("utf-8")
    overall, by_axis = (pd.read_csv(report / name) for name in ("overall.csv", "by_axis.csv"))
    assert list(by_axis) == ["axis", "value", *overall]

    assert main(["query", str(folder), "--medians", "--baseline", "sqngd"]) == 0
    printed = capsys.readouterr()
    assert "baseline=sqngd" in printed.out and "12 of 100 trials" in printed.err
    with pytest.raises(InputError, match="add `medians`"):
        query_results(folder, baseline="sqngd")


def test_a_part_is_a_whole_report_without_working_notes(folder, tmp_path):
    names = ["sqngd (c=9)=Tuned & fast", "mmcd=MMCD"]
    where, out = "B == 16 and snrl_db > 0", tmp_path / "paper" / "part"
    assert write_report(folder, "MMCD", figures=1, where=where, out=out, label=names).parent == out
    summary = pd.read_csv(out / "summary.csv")
    assert set(summary["B"]) == {16} and set(summary["baseline"]) == {"MMCD"}
    assert set(summary["label"]) == {"MMCD", "sqngd", "Tuned & fast", "sqnaf"}
    assert "Tuned & fast beats MMCD over 4 problems" in (out / "answer.txt").read_text("utf-8")
    figures = {path.stem for path in out.glob("figures/*.pdf")}
    assert {"gain_map", "performance_profile", "ambiguity_N32_doppler0p5"} <= figures
    assert "B = 16" in (out / "figures" / "captions.txt").read_text("utf-8")
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", out / "figures" / "wpsl_vs_N.pdf", "-"])
        assert b"MMCD" in text and b"B = 16" not in text


def test_latex_gives_a_tie_without_the_seeds_that_would_settle_it(tmp_path):
    trials = [
        trial(method, level + seed, seed=seed)
        for method, level in (("mmcd", -20), ("sqngd", -20.5))
        for seed in range(3)
    ]
    report = write_report(store(tmp_path, trials), figures=0).parent
    latex = (report / "tables.tex").read_text("utf-8")
    assert "leaves open anything from a loss of 1.8 dB to a gain of 2.8 dB" in latex
    assert " tie " in latex and "settle" not in latex and "+62" not in latex
    assert "+62 seeds" in (report / "speedups.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--where", "B == 3"], "no trial meets"),
        (["--where", "b >"], "is missing"),
        (["--label", "sqngd"], "like 'sqngd=SQNGD'"),
        (["--label", "sqngd (c=9)"], "like 'sqngd=SQNGD'"),
        (["--label", "sqngd (c=8)=X"], "choose from sqngd; mmcd"),
        (["--label", "sqngd (c=9)=mmcd"], "two entries"),
        (["--out", "best.csv"], "is a file"),
        (["--out", "."], "best.csv would be lost"),
    ],
)
def test_a_bad_flag_says_why_and_loses_nothing(
    folder, tmp_path, monkeypatch, capsys, flags, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "best.csv").write_text("mine")
    assert main(["report", str(folder), *flags]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
