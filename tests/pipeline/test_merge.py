"""`sqngd merge`."""

import json
import os
import random
import shutil

import pandas as pd
import pytest

from pipeline import merge, query_results
from pipeline.cli.app import main
from pipeline.store import StoreWriter, design_path, read_histories, read_results
from pipeline.sweep.status import read_status
from sqngd_engine import InputError
from tests.pipeline.folder_states import files_of, record_of, stored_ids, swept, tuned
from tests.pipeline.made_up_results import _outcome, store, trial
from tests.pipeline.mlflow_stores import ROOT, ids_of, own_uri, runs_in, trial_ids_in

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture
def a(tmp_path):
    return tmp_path / "a"


@pytest.fixture
def b(tmp_path):
    return tmp_path / "b"


@pytest.fixture
def c(tmp_path):
    return tmp_path / "c"


def version(level, status="ok", seed=0):
    """One trial, as it may have ended in different folders."""
    row = trial(error="boom", seed=seed) if status == "failed" else trial(wpsl_db=level, seed=seed)
    return row | {"trial_id": f"{seed:016x}", "status": status}


def edit(folder, **cells):
    pd.read_parquet(folder / "results.parquet").assign(**cells).to_parquet(
        folder / "results.parquet"
    )


def test_two_halves_of_a_sweep_become_one_with_mlflow_and_a_report(a, b, c, capsys):
    rows = [trial("sqngd", -20.0 - seed, seed=seed) for seed in range(3)]
    swept(a, rows[:2])
    swept(b, rows[1:])
    before = files_of(a), files_of(b)
    assert main(["merge", a, b, "--out", c]) == 0

    said = capsys.readouterr().out
    assert "Added 3 trials" in said and "1 conflict:\n  sweep 'study'" in said
    assert (files_of(a), files_of(b)) == before
    assert stored_ids(c) == trial_ids_in(own_uri(c)) == ids_of(rows)
    assert sorted(read_histories(c)["wpsl_db"]) == [-22, -21, -20]
    for row, source in zip(rows, (a, a, b), strict=True):
        paths = (design_path(folder, row["trial_id"]) for folder in (c, source))
        assert len({path.read_bytes() for path in paths}) == 1
    assert [run.data.metrics["wpsl_db"] for run in runs_in(own_uri(c), "aggregate")] == [-21]
    assert "-21.00" in (c / "report" / "best.md").read_text()
    status = read_status(c)
    assert (status["done"], status["missing"], status["superseded"]) == (3, 0, 0)

    written = {path: path.stat().st_mtime_ns for path in c.rglob("[!.]*.*")}
    assert merge([a, b], c, quiet=True).added == 0
    assert {path: path.stat().st_mtime_ns for path in c.rglob("[!.]*.*")} == written


@pytest.mark.usefixtures("store_only")
class TestTheStore:
    @pytest.mark.parametrize("seed", range(3))
    def test_the_run_that_got_further_stays_and_of_equals_the_first(self, a, b, c, seed):
        chance, order = random.Random(seed), ["failed", "stopped", "ok"]
        held = {folder: {} for folder in (c, a, b)}
        for folder, rows in held.items():
            for number in chance.sample(range(8), 6):
                rows[number] = version(chance.choice([-20.0, -30.0]), chance.choice(order), number)
            store(folder, rows.values())
        merged = merge([a, b], c, quiet=True)

        results, curves = read_results(c).set_index("seed"), read_histories(c).set_index("trial_id")
        disputed = set()
        for number in set().union(*held.values()):
            versions = [rows[number] for rows in held.values() if number in rows]
            best = sorted(versions, key=lambda row: -order.index(row["status"]))[0]
            assert results.loc[number, "status"] == best["status"]
            if best["status"] != "failed":
                assert results.loc[number, "wpsl_db"] == best["wpsl_db"]
                assert curves.loc[best["trial_id"], "wpsl_db"] == best["wpsl_db"]
                assert design_path(c, best["trial_id"]).exists()
            if len({(row["status"], row.get("wpsl_db")) for row in versions}) > 1:
                disputed.add(best["trial_id"])
        assert {conflict.name for conflict in merged.conflicts} == disputed

    def test_a_conflict_names_both_results_and_both_folders(self, a, b, c):
        store(a, [version(-20.0), version(0, "failed", 1)])
        store(b, [version(-25.5), version(-9.0, seed=1)])
        assert [str(conflict) for conflict in merge([a, b], c, quiet=True).conflicts] == [
            f"trial {0:016x}: kept -20 dB from {a}, not -25.5 dB from {b}",
            f"trial {1:016x}: kept -9 dB from {b}, not the failed run from {a}",
        ]

    @pytest.mark.parametrize("sample", ["format_1", "format_1_periodic"])
    def test_a_released_folder_comes_whole_and_is_not_touched(self, a, c, sample):
        shutil.copytree(ROOT / "tests" / "released" / sample, a)
        for path in [a, *a.rglob("*")]:
            path.chmod(0o555)
        before = files_of(a)
        assert not merge(a, c, quiet=True).conflicts
        assert files_of(a) == before
        pd.testing.assert_frame_equal(read_results(c), read_results(a))
        assert read_status(c) == read_status(a)
        assert record_of(c) | {"results": []} == record_of(a) | {"results": []}

    def test_a_running_sweeps_journal_comes_along(self, a, c):
        rows = [trial(seed=seed) for seed in range(2)]
        with StoreWriter(a, "study") as writer:
            for row in rows:
                writer.add(_outcome(row))
            assert stored_ids(a) == []
            merge(a, c, quiet=True)
        assert record_of(c) == record_of(a)

    def test_a_folder_in_use_is_refused(self, a, c):
        store(a, [trial()])
        with StoreWriter(c, "other"), pytest.raises(InputError, match="in use by the sweep"):
            merge(a, c)

    def test_a_study_that_got_further_replaces_its_earlier_self(self, a, b, c):
        tuned(a, [1, 2])
        rows = tuned(b, [1, 2, 3])
        for sources, out in (([a, b], c), ([b, a], c.with_name("d"))):
            assert not merge(sources, out, quiet=True).conflicts
            assert [path.read_text() for path in out.glob("tuning/*/best.yaml")] == ["c: 3"]
            assert list(query_results(out, "left_out is null").trial_id) == [rows[-1]["trial_id"]]

    def test_another_study_of_the_same_name_comes_in_under_a_new_one(self, a, b, c):
        tuned(a, [1, 2])
        tuned(b, [7, 8])
        [conflict] = merge([a, b], c, quiet=True).conflicts
        assert (conflict.kind, conflict.name) == ("study", "search")
        assert "comes in as 'search-2'" in conflict.text
        assert json.loads((c / "tuning/search-2/state.json").read_text())["name"] == "search-2"
        assert (c / "tuning/search-2/best.yaml").read_text() == "c: 8"
        counted = query_results(c, "left_out is null", sort="c")
        assert counted[["study", "c"]].to_numpy().tolist() == [["search", 2], ["search-2", 8]]
        before = record_of(c)
        merge([b, a], c, quiet=True)
        assert record_of(c) == before

    def test_a_lost_design_is_named_and_a_later_source_supplies_it(self, a, b, c, capsys):
        row = trial()
        shutil.copytree(store(a, [row]), b)
        design_path(a, row["trial_id"]).unlink()
        merge(a, c)
        assert f"design file of 1 trial, such as {row['trial_id']}" in capsys.readouterr().err
        merge(b, c)
        assert record_of(c) == record_of(b)

    def test_a_users_own_column_comes_along(self, a, b, c):
        edit(store(a, [trial()]), note="mine")
        merge([store(b, [trial(seed=1)]), a], c, quiet=True)
        assert read_results(c)["note"].fillna("").tolist() == ["", "mine"]

    @pytest.mark.parametrize(
        ("cells", "message"),
        [
            ({"trial_id": "../../outside"}, "a row with the trial_id '../../outside'"),
            ({"status": "great"}, "a row with the status 'great'"),
            ({"options": "[1"}, "a row with the options"),
            ({"method": None}, "a row with no method"),
            ({"N": "long"}, "is damaged"),
        ],
    )
    def test_a_damaged_source_is_refused_before_anything_is_written(self, a, b, c, cells, message):
        edit(store(b, [trial(seed=1)]), **cells)
        with pytest.raises(InputError, match=message):
            merge([store(a, [trial()]), b], c)
        assert sorted(c.parent.iterdir()) == [a, b]

    @pytest.mark.parametrize("name", ["state.json", "outcome.json"])
    def test_so_is_a_damaged_study(self, a, c, name):
        tuned(a, [1])
        (a / "tuning" / "search" / name).write_text('{"format": 1, "best": {}}')
        with pytest.raises(InputError, match=f"{name} is damaged"):
            merge(a, c)
        assert not c.exists()

    def test_links_and_odd_names_lead_nowhere(self, a, c, tmp_path):
        [row, _] = tuned(a, [1], name="../../outside")
        (tmp_path / "private").write_text("private")
        design_path(a, row["trial_id"]).unlink()
        for link in (design_path(a, row["trial_id"]), next(a.glob("tuning/*")) / "linked.csv"):
            link.symlink_to(tmp_path / "private")
        os.mkfifo(next(a.glob("tuning/*")) / "pipe")
        merge(a, c, quiet=True)
        assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "c", "private"]
        assert len(list(c.glob("tuning/*/*"))) == 3
        assert b"private" not in [path.read_bytes() for path in c.rglob("*") if path.is_file()]

    def test_a_source_cannot_be_the_target(self, a, b, c, capsys):
        store(a, [trial()])
        store(b, [trial(seed=1)])
        before = files_of(a)
        for arguments, message in [
            ([a, b, "--out", a], f"run `sqngd merge {b} --out {a}`"),
            ([a, "--out", a / "all"], "lies in the source"),
            ([a, c, "--out", b], "is not a results folder"),
        ]:
            assert main(["merge", *arguments]) == 2
            assert message in capsys.readouterr().err
        assert files_of(a) == before
