"""Notches through the commands, the files, a spec and a report."""

import json

import pytest

import sqngd
from pipeline.aggregate import summarise
from pipeline.cli.app import main
from pipeline.spec import read_spec
from tests.pipeline.made_up_results import store, trial

NOTCHES = [{"band": [-0.3, -0.25], "level_db": -5.0}, {"band": [0.1, 0.12], "level_db": -20.0}]


def test_a_missed_notch_is_told_stored_exported_and_drawn(tmp_path, capsys):
    flags = "-M 2 -N 32 -B 4 --method random --chip-rate 100MHz --json --notch 10MHz:12MHz:-20"
    path = tmp_path / "d.npz"
    assert main(["design", *flags.split(), "--notch", "-0.3:-0.25:-5", "--out", path]) == 0
    said = capsys.readouterr()
    made = json.loads(said.out)
    assert made["notches"] == NOTCHES
    assert f"a notch is missed by {made['notch_excess_db']:.2f} dB" in said.err

    for ending in ("mat", "csv", "sigmf", "coe", "h"):
        sqngd.export(path, tmp_path / f"d.{ending}")
        scored = sqngd.evaluate(tmp_path / f"d.{ending}")
        assert scored.notch_excess_db == pytest.approx(made["notch_excess_db"], abs=1e-4)

    (spectrum,) = [axes for axes in sqngd.plot(path).axes if "carrier" in axes.get_xlabel()]
    curve, *limits = [line.get_xydata() for line in spectrum.lines]
    assert [limit.ravel().tolist() for limit in limits] == [[-30, -5, -25, -5], [10, -20, 12, -20]]
    drawn = [
        curve[(curve[:, 0] >= a) & (curve[:, 0] <= b), 1].max() - y for (a, y), (b, _) in limits
    ]
    assert max(drawn) == pytest.approx(made["notch_excess_db"])


@pytest.mark.parametrize(
    ("written", "columns"),
    [
        ("{band: [0.1, 0.12], level_db: -20}", ["0.1:0.12:-20"]),
        (json.dumps(NOTCHES), ["-0.3:-0.25:-5,0.1:0.12:-20"]),
        ("[null, [{band: [0.1, 0.12], level_db: -20}]]", [None, "0.1:0.12:-20"]),
        ("[none, 0.1:0.12:-10, 0.1:0.12:-20]", [None, "0.1:0.12:-10", "0.1:0.12:-20"]),
    ],
)
def test_notches_are_one_value_or_an_axis_of_a_spec(written, columns, tmp_path):
    path = tmp_path / "spec.yaml"
    path.write_text(f"grid:\n  M: 1\n  N: 64\n  B: 4\n  method: random\n  notches: {written}\n")
    assert [one.row()["notches"] for one in read_spec(path).trials] == columns


def test_a_report_ranks_a_missed_notch_last_and_shows_the_shortfall(tmp_path):
    rows = [
        trial(method, level + seed / 10, seed=seed, notches=notch, notch_excess_db=notch and excess)
        for method, level, excess in [("sqngd", -30, 12.34), ("progressive", -20, -0.1)]
        for notch in (None, "0.1:0.2:-15")
        for seed in range(3)
    ]
    folder = store(tmp_path, rows)
    assert sqngd.query_results(folder, best=True)["method"].tolist() == ["progressive", "sqngd"]
    summary = summarise(sqngd.query_results(folder))
    assert summary.loc[~summary["feasible"], "notch_excess_db"].tolist() == [12.34]
    assert main(["report", folder, "--figures", "0"]) == 0
    assert "12.34" in next((folder / "report").rglob("comparison.md")).read_text("utf-8")
