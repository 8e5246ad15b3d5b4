"""Results that a release stored open whole in this one. Never rewrite a folder here; add one."""

import json
import shutil
from pathlib import Path

import pytest

import sqngd
from pipeline import load_design, query_results, write_report
from pipeline.cli.app import main
from pipeline.store import read_histories
from sqngd_engine import evaluate

ENDINGS = ["mat", "csv", "sigmf", "sigmf-meta", "coe", "mem", "h"]


def test_a_released_folder_opens_whole(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "results")
    rows = query_results(folder)
    assert set(rows["method"]) == {"progressive", "sqngd", "mmcd", "sqnaf", "sqn"}
    last_levels = read_histories(folder).groupby("trial_id")["wpsl_db"].last()
    for row in rows.itertuples():
        design = load_design(folder, row.trial_id)
        assert design.origin["options"] == json.loads(row.options)
        assert evaluate(design).wpsl_db == pytest.approx(row.wpsl_db, abs=0.02)
        assert last_levels[row.trial_id] == pytest.approx(row.wpsl_db)
    assert "progressive" in write_report(folder, figures=0).read_text()
    assert main(["status", str(folder)]) == 0
    assert "5 done" in capsys.readouterr().out


def test_a_folder_of_format_2_opens_whole(tmp_path):
    """It has hardware, units, a user's method and a study."""
    folder = shutil.copytree(Path(__file__).parent / "format_2", tmp_path / "results")
    rows = query_results(folder)
    assert set(rows["method"]) == {"progressive", "random", "guess", "sqngd"}
    assert rows["left_out"].fillna("").value_counts().to_dict() == {"": 9, "search": 5}
    for row in rows.itertuples():
        scores = evaluate(load_design(folder, row.trial_id))
        assert (scores.wpsl_db, scores.as_built_db) == pytest.approx(
            (row.wpsl_db, row.as_built_db), abs=0.02
        )
    assert "No gain beyond chance" in write_report(folder, figures=0).read_text()
    assert main(["tune", str(folder / "study.yaml"), "--out", str(folder), "--dry-run"]) == 0


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_export_of_format_2_gives_its_design(ending):
    folder = Path(__file__).parent / "format_2"
    [trial_id] = query_results(folder, "method == 'progressive'")["trial_id"]
    stored = load_design(folder, trial_id)
    found = sqngd.read(Path(__file__).parent / "exports_2" / f"design.{ending}").design
    assert found.problem == stored.problem
    assert (found.codes == stored.codes).all() and (found.filters == stored.filters).all()


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_export_of_format_3_gives_its_design(ending):
    """It has an FFT receiver, a notch, measured states, integer taps and units."""
    folder = Path(__file__).parent / "exports_3"
    stored = sqngd.Design.load(folder / "design.npz")
    found = sqngd.read(folder / f"design.{ending}").design
    assert found.problem == stored.problem and found.problem.receiver == "fft"
    assert (found.codes == stored.codes).all() and (found.filters == stored.filters).all()


def test_a_folder_of_format_3_opens_whole(tmp_path):
    """It has notches, met and missed, and both receivers."""
    folder = shutil.copytree(Path(__file__).parent / "format_3", tmp_path / "results")
    rows = query_results(folder)
    assert (len(rows), rows["feasible"].sum(), (rows["receiver"] == "fft").sum()) == (9, 7, 4)
    for row in rows.itertuples():
        scores = evaluate(load_design(folder, row.trial_id))
        assert scores.wpsl_db == pytest.approx(row.wpsl_db, abs=0.02)
        if scores.problem.notches:
            assert scores.notch_excess_db == pytest.approx(row.notch_excess_db, abs=0.02)


def test_older_rows_have_the_defaults_of_later_fields():
    rows = query_results([Path(__file__).parent / f"format_{number}" for number in (1, 2)])
    assert set(rows["receiver"]) == {"fir"} and rows["notches"].isna().all()
