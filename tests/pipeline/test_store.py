import errno
import json
import os
import shutil
import threading

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.store import (
    Outcome,
    StoreWriter,
    current_writer,
    design_path,
    match_trial,
    read_histories,
    read_results,
    read_statuses,
)
from pipeline.trials import schema
from pipeline.trials.plan import Trial
from sqngd_engine import InputError, Problem
from tests.pipeline.sweep_process import ROOT


def outcome(seed, status="ok", level=-20.0, M=2):
    row = Trial.of(Problem(M=M, N=16, B=4), "random", {}, seed).row() | {"status": status}
    if status == "failed":
        return Outcome(row | {"error": "ValueError: no"})
    history = {"iteration": [1, 2], "seconds": [0.1, 0.2], "wpsl_db": [-10.0, level]}
    return Outcome(row | {"wpsl_db": level}, f"design {seed} {level}".encode(), history)


def fill(folder, *outcomes):
    with StoreWriter(folder, "test") as store:
        for one in outcomes:
            store.add(one)


def test_a_result_can_be_read_as_soon_as_it_is_added(tmp_path):
    with StoreWriter(tmp_path, "test") as store:
        trial_id = store.add(outcome(0))["trial_id"]
        assert read_results(tmp_path).wpsl_db.tolist() == [-20]
        assert read_histories(tmp_path).wpsl_db.tolist() == [-10, -20]
        assert design_path(tmp_path, trial_id).read_bytes() == b"design 0 -20.0"
    assert pd.read_parquet(tmp_path / "results.parquet").trial_id.tolist() == [trial_id]
    assert not (tmp_path / "journal.jsonl").exists()


def test_adding_a_result_does_not_rewrite_the_tables(tmp_path):
    with StoreWriter(tmp_path, "test") as store:
        before = (tmp_path / "results.parquet").stat().st_ino
        store.add(outcome(0))
        assert (tmp_path / "results.parquet").stat().st_ino == before


@pytest.mark.parametrize("first", [[], [outcome(0, "failed")], [outcome(0, M=1)]])
def test_the_schema_is_the_same_when_columns_are_all_null(tmp_path, first):
    fill(tmp_path, *first)
    assert pq.read_schema(tmp_path / "results.parquet").equals(schema.RESULTS, check_metadata=True)
    assert read_results(tmp_path).cpsl_db.dtype == "float64"


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.sampled_from(["ok", "failed", "stopped"]), st.booleans()),
        max_size=10,
    )
)
def test_each_trial_keeps_its_first_success_or_else_its_last_row(tmp_path_factory, events):
    folder, expected = tmp_path_factory.mktemp("store"), {}
    with StoreWriter(folder, "test") as store:
        for step, (seed, status, fold) in enumerate(events):
            store.add(outcome(seed, status, -step))
            if expected.get(seed, ("",))[0] != "ok":
                expected[seed] = (status, -step)
            if fold:
                store.fold()
        during = read_results(folder)
    for results in (during, read_results(folder)):
        assert sorted(results.seed) == sorted(expected)
        for row in results.itertuples():
            assert row.status == expected[row.seed][0]
            if row.status != "failed":
                assert row.wpsl_db == expected[row.seed][1]
                assert read_histories(folder, [row.trial_id]).wpsl_db.tolist() == [-10, row.wpsl_db]


def test_a_crash_at_any_byte_of_the_journal_loses_only_the_unfinished_line(tmp_path):
    with StoreWriter(tmp_path / "live", "test") as store:
        store.add(outcome(0))
        store.add(outcome(1))
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    folder = tmp_path / "crashed"
    whole = (folder / "journal.jsonl").read_bytes()
    first = whole.index(b"\n") + 1
    for end in (first, first + 1, first + 200, len(whole) - 1):
        (folder / "journal.jsonl").write_bytes(whole[:end])
        assert read_results(folder).seed.tolist() == [0]
    (folder / "designs" / ".0123456789ab.partial").write_bytes(b"half")
    assert current_writer(folder) is None
    fill(folder, outcome(1))
    assert read_results(folder).seed.tolist() == [0, 1]
    assert not list(folder.rglob("*.partial"))


def test_a_crash_after_folding_leaves_no_duplicate_and_no_stale_failure(tmp_path):
    with StoreWriter(tmp_path, "test") as store:
        store.add(outcome(0))
        store.add(outcome(1, "failed"))
        stale = (tmp_path / "journal.jsonl").read_bytes()
        store.add(outcome(1))
    (tmp_path / "journal.jsonl").write_bytes(stale)
    assert read_results(tmp_path).status.tolist() == ["ok", "ok"]
    assert len(read_histories(tmp_path)) == 4


def test_a_reader_never_misses_a_result_while_the_journal_is_folded(tmp_path):
    stored, shortfalls, finished = [], [], threading.Event()

    def keep_reading():
        while not finished.is_set():
            known = len(stored)
            shortfalls.append(known - len(read_statuses(tmp_path)))

    with StoreWriter(tmp_path, "test") as store:
        reader = threading.Thread(target=keep_reading)
        reader.start()
        for seed in range(20):
            stored.append(store.add(outcome(seed)))
            store.fold()
        finished.set()
        reader.join()
    assert max(shortfalls) <= 0


def test_a_second_writer_is_refused_and_told_of_the_first(tmp_path):
    with StoreWriter(tmp_path, "first"):
        assert "'first'" in current_writer(tmp_path)
        with pytest.raises(InputError, match=f"'first' .process {os.getpid()}"):
            fill(tmp_path)
        assert "'first'" in current_writer(tmp_path)
    assert current_writer(tmp_path) is None


@pytest.mark.parametrize(("status", "file"), [("ok", "npz"), ("failed", "jsonl")])
def test_a_full_disk_leaves_what_was_stored_readable(tmp_path, monkeypatch, status, file):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=f"No space.*{file}"), StoreWriter(tmp_path, "test") as store:
        store.add(outcome(0))
        monkeypatch.setattr(os, "fsync", full)
        store.add(outcome(1, status))
    assert read_results(tmp_path).seed.tolist() == [0]
    assert not list(tmp_path.rglob("*.partial"))


def test_a_table_that_was_edited_with_pandas_still_works(tmp_path):
    fill(tmp_path, outcome(0), outcome(1), outcome(2))
    frame = pd.read_parquet(tmp_path / "results.parquet")
    frame[frame.seed != 1].assign(note="mine").to_parquet(tmp_path / "results.parquet")
    fill(tmp_path, outcome(1, level=-30))
    results = read_results(tmp_path)
    assert results.wpsl_db.tolist() == [-20, -20, -30]
    assert results.note.tolist()[:2] == ["mine", "mine"]


def test_a_column_that_an_older_release_lacked_reads_as_null(tmp_path):
    fill(tmp_path, outcome(0))
    path = tmp_path / "results.parquet"
    pq.write_table(pq.read_table(path).drop_columns("gpu"), path)
    assert read_results(tmp_path).gpu.isna().all()


def newer_table(folder):
    table = schema.RESULTS.empty_table().replace_schema_metadata({schema.FORMAT_KEY: "4"})
    pq.write_table(table, folder / "results.parquet")


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        (newer_table, "format version 4"),
        (
            lambda at: (at / "journal.jsonl").write_text(
                json.dumps({"format": 4, "row": 0}) + "\n"
            ),
            "format version 4",
        ),
        (lambda at: (at / "results.parquet").write_text("junk"), "damaged"),
        (lambda at: pd.DataFrame({"a": [1]}).to_parquet(at / "results.parquet"), "not written by"),
    ],
)
def test_files_that_cannot_be_understood_are_refused_and_left_alone(tmp_path, prepare, message):
    prepare(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for action in (read_results, fill):
        with pytest.raises(InputError, match=message):
            action(tmp_path)
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_journal_of_the_users_own_is_not_deleted(tmp_path):
    (tmp_path / "journal.jsonl").write_text('{"note": "mine"}\n')
    with pytest.raises(InputError, match="not written by sqngd"):
        fill(tmp_path)
    assert "mine" in (tmp_path / "journal.jsonl").read_text()


def test_the_manual_names_every_column():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert [name for name in schema.RESULTS.names if f"`{name}`" not in page] == []


def test_trials_are_found_by_the_start_of_their_id(tmp_path):
    with pytest.raises(InputError, match="not a results folder"):
        read_statuses(tmp_path)
    fill(tmp_path, *(outcome(seed) for seed in range(17)))
    ids = read_results(tmp_path).trial_id
    assert match_trial(ids, ids[3][:8].upper(), "trial") == ids[3]
    with pytest.raises(InputError, match="give more"):
        match_trial(ids, ids.str[0].mode()[0], "trial")
    with pytest.raises(InputError, match="no trial"):
        match_trial(ids, "../x", "trial")
    assert read_histories(tmp_path, []).empty
