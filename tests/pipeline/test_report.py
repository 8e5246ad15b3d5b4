import csv
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from pipeline.aggregate import Standings, summarise
from pipeline.aggregate.axes import Axes
from pipeline.aggregate.headline import answer
from pipeline.cli.app import main
from pipeline.report import write_report
from pipeline.report.close_ups import Gallery
from pipeline.report.trends import find_trends
from pipeline.store import design_path, read_results
from sqngd_engine import Design, Problem, design, evaluate
from tests.pipeline.made_up_results import results_of, small_study, store, trial


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as source:
        return list(csv.DictReader(source))


def page_data(page):
    text = page.read_text("utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text, re.S)[1])


def answer_to(trials):
    return answer(Standings(summarise(results_of(trials)), results_of(trials)))


def trends_of(trials):
    summary = summarise(results_of(trials))
    return {trend.free[0]: trend.slices[0] for trend in find_trends(summary, Axes.of(summary))}


def test_the_command_prints_the_tables_and_writes_every_format(tmp_path, capsys):
    store(tmp_path, small_study())
    assert main(["report", str(tmp_path), "--figures", "1"]) == 0
    printed, report = capsys.readouterr().out, tmp_path / "report"
    assert "Gain of sqngd over mmcd" in printed
    assert "3.00×" in printed
    assert printed.endswith(f"{report / 'index.html'}\n")
    for name in ("overall", "best", "comparison", "speedups"):
        assert all((report / f"{name}.{kind}").stat().st_size for kind in ("md", "csv", "tex"))
    assert {float(row["gain_db"]) for row in rows_of(report / "best.csv")} == {4}
    kinds = ["ambiguity_N64_B16", "convergence_N64_B16", "cuts_N64_B16", "gain_map", "gain_map_2"]
    kinds += ["performance_profile", "wpsl_vs_B", "wpsl_vs_N"]
    for suffix in ("png", "pdf"):
        assert sorted(path.stem for path in report.glob(f"figures/*.{suffix}")) == kinds
    page = (report / "index.html").read_text("utf-8")
    # Each side's seeds lie 0.5 dB apart, so the interval is 4 ± 2.776 · 0.5 · √(2/3).
    verdict = (
        "sqngd beats mmcd over 4 problems: a mean gain of +4.0 dB (95% interval 2.9 to 5.1 dB), "
        "with 4 wins, 0 ties, 0 losses."
    )
    for text in (page, " ".join(printed.split()), (report / "answer.txt").read_text("utf-8")):
        assert verdict in text
    assert "--figures 4" in page


def test_bad_input_is_refused_and_the_report_stays(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "not a results folder" in capsys.readouterr().err
    page = write_report(store(tmp_path, [trial()]), figures=0)
    before = page.read_bytes()
    assert main(["report", str(tmp_path), "--baseline", "mmcd"]) == 2
    assert "choose from sqngd" in capsys.readouterr().err
    assert page.read_bytes() == before


def test_the_report_is_rewritten_only_when_something_has_changed(tmp_path):
    store(tmp_path, [trial("sqngd"), trial("mmcd", error="boom")])
    page = write_report(tmp_path, figures=0)
    report, written = page.parent, page.stat().st_ino
    assert write_report(tmp_path).stat().st_ino == written

    (report / "best.md").unlink()
    write_report(tmp_path, figures=0)
    assert (report / "best.md").exists()

    (report / "mine.tex").write_text("my own")
    failure = rows_of(report / "failures.csv")[0]
    store(tmp_path, [trial("mmcd", -15) | {"trial_id": failure["trial_id"]}])
    write_report(tmp_path, figures=0)
    assert float(rows_of(report / "best.csv")[0]["gain_db"]) == 5
    assert not list(report.glob("failures.*"))
    assert (report / "mine.tex").exists()

    write_report(tmp_path, baseline="sqngd", figures=0)
    assert float(rows_of(report / "best.csv")[0]["gain_db"]) == 0


@pytest.mark.parametrize(
    ("trials", "reason"),
    [
        ([], "No trial has finished yet."),
        ([trial(status="stopped")], "No trial has finished yet."),
        ([trial(error="boom"), trial("sqn", snrl_db=0, error="bang")], "Every trial failed."),
    ],
)
def test_a_folder_without_designs_says_why(tmp_path, trials, reason):
    assert reason in write_report(store(tmp_path, trials)).read_text("utf-8")


def test_a_method_wins_only_where_it_has_a_rival():
    trials = [trial("mmcd", -30, N=N) for N in (8, 16, 32)] + [trial("sqngd", -33, as_built_db=-31)]
    sentence, highlights, _ = answer_to(trials)
    assert sentence.startswith("Untested, with one seed: sqngd is 3.0 dB below mmcd.")
    assert [highlight.value for highlight in highlights[:3]] == ["−33.0 dB", "−31.0 dB", "+3.0 dB"]


@pytest.mark.parametrize(
    ("gain", "verb", "shown"), [(2, "beats", "+2.0 dB"), (0.1, "ties with", "tie")]
)
def test_a_sweep_of_options_opens_on_what_the_seeds_support(gain, verb, shown):
    trials = [
        trial("sqngd", level + seed / 5, seed=seed, options=options)
        for level, options in ((-30, {}), (-30 - gain, {"epsilon": 0.3}))
        for seed in range(3)
    ]
    sentence, highlights, advice = answer_to(trials)
    assert sentence.startswith(f"sqngd (epsilon=0.3) {verb} sqngd: a gain of +{gain:.1f} dB (95%")
    assert ("To settle the tie, add about" in advice) == (shown == "tie")
    assert highlights[2].value == shown


def test_a_lost_design_file_costs_only_its_picture(tmp_path):
    trials = [trial("sqngd", M=1), trial("mmcd", M=1)]
    store(tmp_path, trials)
    design_path(tmp_path, trials[0]["trial_id"]).write_bytes(b"not a design")
    page = write_report(tmp_path)
    assert [picture["label"] for picture in page_data(page)["closeUps"]["0"]["pictures"]] == [
        "mmcd"
    ]
    assert "Missing or unreadable: 1 design file." in page.read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", ["<script>", "a_b & 5%", "=1+1"])
def test_a_hostile_name_stays_text_and_the_tables_compile(tmp_path, name):
    paper = {"N": 512, "delay": 50}
    trials = [
        trial("sqngd", options={"r_n": name}, hardware=name, **paper),
        trial("sqnaf", snrl_db=0, **paper),
        trial("mmcd", weights=[{"delay": [1, 2], "weight": 2}], error=f"{name}\n{'x' * 900}"),
    ]
    report = write_report(store(tmp_path, trials, name), figures=0).parent
    expected = f"'{name}" if name[0] == "=" else name
    assert {row["sweep"] for row in rows_of(report / "summary.csv")} == {expected}
    assert rows_of(report / "failures.csv")[0]["error"].startswith(expected)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "tables.tex"]
    run = subprocess.run(command, cwd=report, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]


def test_the_level_outside_the_region_is_that_of_the_other_delays(tmp_path):
    row = trial(M=1, N=16, delay=11, doppler=0)
    store(tmp_path, [row])
    design = Design.load(design_path(tmp_path, row["trial_id"]))
    results = read_results(tmp_path).assign(**evaluate(design).to_dict())
    levels = Gallery(tmp_path, results, np.inf).close_up(summarise(results)).levels.frame.iloc[0]
    far = abs(np.correlate(design.x[0], design.x[0], "full"))[:4]
    assert levels["outside_achieved_db"] == pytest.approx(20 * np.log10(far.max() / 16))
    assert levels["as_built_db"] == pytest.approx(levels["wpsl_db"], abs=0.3)
    assert levels["as_built_db"] != levels["wpsl_db"]


def test_a_line_never_mixes_problems():
    trials = [trial(wpsl_db=-N - B, N=N, B=B) for N, B in [(16, 2), (32, 2), (64, 2), (16, 4)]]
    trends = trends_of([*trials, trial("mmcd", N=128, B=8)])
    ((along_n,), (along_b,)) = trends["N"].chart.lines, trends["B"].chart.lines
    assert (along_n.x, along_n.y) == ((16, 32, 64), (-18, -34, -66))
    assert along_b.y == (-18, -20)


def test_options_and_time_limits_are_axes_too():
    trends = trends_of(
        [
            trial("sqngd", -c - 10 * limit, options={"c": c, "kind": "x"}, time_limit=limit)
            for c in (1, 2)
            for limit in (1, 20)
        ]
    )
    assert list(trends) == ["c", "time_limit"]
    assert {line.label: line.y for line in trends["c"].chart.lines} == {
        "time limit 1 s": (-11, -12),
        "time limit 20 s": (-201, -202),
    }
    assert trends["time_limit"].chart.logarithmic


def test_beside_other_methods_an_option_is_held_fixed():
    swept = [trial("sqngd", -c - r, options={"c": c, "r_n": r}) for c in (1, 2) for r in (10, 20)]
    first = trends_of([*swept, trial("mmcd")])["c"]
    assert [line.y for line in first.chart.lines] == [(-11, -12)]
    assert first.rest == "sqngd, r_n = 10"


def test_a_curve_of_the_best_so_far_never_rises_and_ends_on_the_design(tmp_path):
    wandering = [(1, -10), (2, -14), (3, -12), (4, -22), (5, -20)]
    page = write_report(store(tmp_path, [trial("sqn", -20, history=wandering)]), figures=0)
    (curve,) = page_data(page)["curves"]["0"]["lines"]
    assert (curve["x"], curve["y"]) == ([1, 2, 4, 5], [-10, -14, -20, -20])

    problem = Problem(2, 64, 4, doppler=2, delay=8)
    made = design(problem, "sqn", options={"iterations": 60}, on_progress=(heard := []).append)
    assert np.diff([progress.wpsl_db for progress in heard]).max() > 0
    assert np.diff(made.history.wpsl_db).max() <= 0
    assert made.history.wpsl_db[-1] == made.scores.wpsl_db


def test_a_curve_marks_where_the_polish_starts_and_a_diverged_trial_is_counted(tmp_path):
    history = [(1, -10), (2, -14), (3, -14), (4, -22)]
    trials = [
        trial("sqngd", -22, history=history, before_polish_db=-14, stop_reason="diverged"),
        trial("mmcd", -22, history=history),
    ]
    page = write_report(store(tmp_path, trials), figures=0)
    marks = {
        line["method"]: line["polish_start"] for line in page_data(page)["curves"]["0"]["lines"]
    }
    assert marks == {"sqngd": [3, -14], "mmcd": None}
    assert "Trials that diverged, whose best design was kept: 1." in page.read_text()


def test_a_folder_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(store(tmp_path / "out", [trial()]).parent))
    assert write_report("~/out", figures=0) == tmp_path / "out" / "report" / "index.html"


def test_the_answer_admits_failures_and_claims_no_speedup_from_a_time_limit():
    trials = [trial("mmcd", stop_reason="time_limit"), trial("sqngd", -25), trial(error="boom")]
    sentence, highlights, _ = answer_to(trials)
    assert sentence.startswith("Of 3 trials that ran, 1 failed (sqngd 1).")
    assert highlights[-1].caption == "as fast as mmcd to reach its level (untested)"
