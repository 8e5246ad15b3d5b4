"""`sqngd evaluate` and `sqngd export`, through the command line."""

import json

import numpy as np
import pytest
from scipy.io import loadmat

from pipeline import query_results
from pipeline.cli.app import main
from sqngd_engine import Problem, design, evaluate
from tests.pipeline.made_up_results import store, trial

BARKER = "+++++--++-+-+\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "barker.txt").write_text(BARKER)

    def run(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return run


def test_barker_13(run):
    out, err = run("evaluate barker.txt")
    assert "1 code of 13 chips, as +- strings" in err
    assert "-22.28" in out and "CPSL" not in out
    row = json.loads(run("evaluate barker.txt --json --phase-error-deg 10 --filter-bits 4").out)
    assert row["wpsl_db"] == pytest.approx(20 * np.log10(1 / 13))
    assert (row["M"], row["N"], row["B"], row["cpsl_db"]) == (1, 13, 2, None)
    assert row["as_built"]["wpsl_db"] > row["wpsl_db"]
    assert row["as_built"]["snrl_achieved_db"] > 0.02


def test_a_design_is_scored_on_its_own_region_unless_told_otherwise(run):
    result = design(Problem(2, 32, 4, doppler=0.5, delay=5), "random")
    result.design.save("d.npz")
    row = json.loads(run("evaluate d.npz --json").out)
    assert row["wpsl_db"] == pytest.approx(result.scores.wpsl_db)
    row = json.loads(run("evaluate d.npz --json --delay all --doppler 0 --periodic").out)
    other = evaluate(result.design, Problem(2, 32, 4, periodic=True))
    assert row["wpsl_db"] == pytest.approx(other.wpsl_db)


def test_gps_codes_in_columns_with_a_duplicate(run):
    codes = design(Problem(4, 1023, 2, delay=1), "gold").design.codes
    np.savetxt("ca.txt", codes[[0, 1, 2, 3, 1]].T, "%d")
    assert "warning: codes 2 and 5 are duplicates" in run("evaluate ca.txt").err
    out, err = run("evaluate ca.txt --select 1-4 --periodic --delay 50 --doppler 0.5 --json")
    assert json.loads(out)["wpsl_db"] == pytest.approx(-20.09, abs=0.005)
    assert "warning" not in err


def test_plot(run, tmp_path):
    assert "Wrote plots/b.png" in run("evaluate barker.txt --plot plots/b.png").err
    assert (tmp_path / "plots" / "b.png").read_bytes().startswith(b"\x89PNG")


def test_export_gives_bare_codes_their_matched_taps(run):
    run("export barker.txt --out b.mat")
    stored = loadmat("b.mat", simplify_cells=True)
    assert np.abs(np.convolve(stored["x"], stored["taps"])).round().tolist()[10:15] == [
        1,
        0,
        13,
        0,
        1,
    ]


def test_a_results_folder_gives_its_best_trial_or_the_one_named(run, tmp_path):
    best, worse = trial(wpsl_db=-30), trial(wpsl_db=-20, seed=1)
    other, failed = trial(N=64), trial(seed=2, error="ValueError: no")
    folder = store(tmp_path / "out", [worse, best, failed])
    for flags, expected in (("", best), (f"--trial {worse['trial_id'][:8]}", worse)):
        run(f"export out --out a.mat {flags}")
        stored = np.load(folder / "designs" / f"{expected['trial_id']}.npz")
        assert (loadmat("a.mat")["codes"] == stored["codes"]).all()
    assert "fail" in run(f"export out --out a.mat --trial {failed['trial_id']}", status=2).err
    store(folder, [other])
    err = run("export out --out a.mat", status=2).err
    assert all(word in err for word in ("--trial", best["trial_id"], other["trial_id"]))
    assert worse["trial_id"] not in err


def test_fixed_point_reports_the_levels_that_the_file_then_has(run):
    made = design(Problem(2, 32, 16), "random").design
    made.save("d.npz")
    reported = json.loads(run("export d.npz --out d.h --filter-bits 3 --json").out)["wpsl_db"]
    assert reported != pytest.approx(evaluate(made).wpsl_db, abs=0.01)
    assert json.loads(run("evaluate d.h --json").out)["wpsl_db"] == pytest.approx(reported)
    assert f"{reported:.2f}" in run("export d.npz --out d.mem --filter-bits 3").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate absent.csv", "absent.csv: there is no such file"),
        ("evaluate barker.txt --doppler 99", "doppler:"),
        ("evaluate barker.txt --delay far", "delay:"),
        ("evaluate barker.txt --filter-bits 99", "filter_bits:"),
        ("evaluate barker.txt --plot b.xyz", "--plot:"),
        ("evaluate barker.txt --select 2", "--select"),
        ("evaluate barker.txt --filters absent.csv", "--filters"),
        ("evaluate barker.txt -B 101", "off an alphabet of 101"),
        ("export barker.txt --out barker.txt", "names no format"),
        ("export barker.txt --out b.mat --trial abc", "--trial:"),
        ("export . --out b.mat", "results"),
    ],
)
def test_bad_input_gives_a_message_and_no_output(run, tmp_path, line, message):
    out, err = run(line, status=2)
    assert message in err and not out
    assert [path.read_text() for path in tmp_path.iterdir()] == [BARKER]


def test_an_export_never_replaces_the_file_that_it_reads(run, tmp_path):
    (tmp_path / "own.csv").write_text(BARKER)
    assert "is the file to be read" in run("export own.csv --out own.csv", status=2)[1]
    assert (tmp_path / "own.csv").read_text() == BARKER


def test_a_matched_method_is_no_second_problem_and_ties_break_as_in_a_query(run, tmp_path):
    tied = [trial(method, -30, seed=seed) for method in ("sqngd", "mmcd") for seed in range(4)]
    folder = store(tmp_path / "out", [*tied, trial("sqnaf", -15, snrl_db=0)])
    best = query_results(folder, "snrl_db > 0", best=True)["trial_id"].item()
    assert f"The best of 9 trial(s) is {best} (mmcd)" in run("export out --out a.csv").err
    store(folder, [trial("sqnaf", -40, snrl_db=0, seed=1)])
    assert "(sqnaf)" in run("export out --out a.csv").err
