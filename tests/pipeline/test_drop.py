"""`sqngd drop`, and putting back what it took out."""

import io
import re
import shlex
import shutil

import pytest
from mlflow import MlflowClient

from pipeline import drop, merge
from pipeline.cli.app import main
from pipeline.store import StoreWriter, current_writer, read_histories, read_results
from pipeline.sweep.status import read_status
from pipeline.tracking import BackgroundSync, sync
from pipeline.tracking.shared_stores import remember
from sqngd_engine import Design, InputError
from sqngd_engine.running.source import HASH_DIGITS
from tests.pipeline.folder_states import record_of, stored_ids, swept, tuned
from tests.pipeline.made_up_results import store, trial
from tests.pipeline.mlflow_stores import (
    ROOT,
    Server,
    free_port,
    ids_of,
    own_uri,
    runs_in,
    trial_ids_in,
)

pytestmark = pytest.mark.usefixtures("no_pictures")

OURS = [trial("sqngd", -25.0, seed=seed) for seed in range(2)]
THEIRS = [trial("mmcd", -20.0, options={"sweeps": 3}), trial("mmcd", seed=1, error="boom")]
MMCD = "method == 'mmcd'"


@pytest.fixture
def folder(tmp_path):
    return swept(tmp_path / "my results", [*OURS, *THEIRS])


@pytest.fixture
def shared(tmp_path):
    return own_uri(tmp_path / "shared")


def methods_in(uri):
    return sorted({run.data.params["method"] for run in runs_in(uri, "aggregate")})


@pytest.mark.parametrize("stores", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_mlflow_and_the_report_follow_a_drop_and_its_undoing(folder, shared, capsys, stores):
    uris, before = (own_uri(folder), shared)[:stores], record_of(folder)
    for uri in uris:
        sync(folder, uri)
        MlflowClient(uri).set_tag(
            runs_in(uri, condition="metrics.sweeps = 3")[0].info.run_id, "a", 1
        )

    assert main(["drop", folder, "--where", MMCD, "--yes"]) == 0
    said = capsys.readouterr().out
    assert "2 of 4 trials" in said and all(row["trial_id"] in said for row in THEIRS)
    assert "'study' still asks for 2 of them" in said and read_status(folder)["missing"] == 2
    assert stored_ids(folder) == sorted(read_histories(folder)["trial_id"]) == ids_of(OURS)
    assert sorted(path.stem for path in folder.glob("designs/*")) == ids_of(OURS)
    assert "mmcd" not in (folder / "report" / "comparison.csv").read_text()
    for uri in uris:
        sync(folder, uri)  # which restores only what a user deleted
        assert (trial_ids_in(uri), methods_in(uri)) == (ids_of(OURS), ["sqngd"])
        assert runs_in(uri, "summary")[0].data.metrics["trials_ok"] == 2

    assert main(shlex.split(re.search("put them back: sqngd (.*)", said)[1])) == 0
    assert "conflict" not in capsys.readouterr().out
    assert record_of(folder) == before
    assert "mmcd" in (folder / "report" / "comparison.csv").read_text()
    for uri in uris:
        assert (trial_ids_in(uri), methods_in(uri)) == (ids_of(OURS + THEIRS), ["mmcd", "sqngd"])
        [run] = runs_in(uri, condition="tags.a = '1'")
        design = MlflowClient(uri).download_artifacts(run.info.run_id, "design.npz", str(folder))
        assert Design.load(design).problem.N == 32


@pytest.mark.slow
def test_a_server_follows_too(folder, tmp_path):
    server = Server(tmp_path).start()
    try:
        sync(folder, server.uri)
        before = {run.info.run_id for run in runs_in(server.uri)}
        dropped = drop(folder, MMCD, quiet=True)
        assert (trial_ids_in(server.uri), methods_in(server.uri)) == (ids_of(OURS), ["sqngd"])
        merge(dropped.kept, folder, quiet=True)
        assert {run.info.run_id for run in runs_in(server.uri)} == before
        server.stop()
        drop(folder, MMCD, quiet=True)
        sync(folder, server.start().uri)
        assert trial_ids_in(server.uri) == ids_of(OURS)
    finally:
        server.stop()


def test_dropping_everything_leaves_a_folder_that_opens(folder):
    sync(folder)
    dropped = drop(folder, "N > 0", quiet=True)
    assert read_results(folder).empty and read_status(folder)["missing"] == 4
    assert not [
        run for kind in ("trial", "aggregate", "summary") for run in runs_in(own_uri(folder), kind)
    ]
    page = (folder / "report" / "index.html").read_text()
    assert page.count("mmcd") == page.count("missing (sqngd 2, mmcd 2)") > 0
    assert stored_ids(dropped.kept) == ids_of(OURS + THEIRS)


@pytest.mark.usefixtures("no_report")
class TestMlflow:
    @pytest.mark.slow
    def test_a_trial_that_runs_anew_comes_back_unlike_one_that_a_user_deleted(self, folder):
        sync(folder)
        uri = own_uri(folder)
        [unwanted] = runs_in(uri, condition=f"tags.trial_id = '{OURS[0]['trial_id']}'")
        MlflowClient(uri).delete_run(unwanted.info.run_id)
        drop(folder, MMCD, quiet=True)
        with BackgroundSync(store(folder, THEIRS), None, pytest.fail):
            pass
        assert trial_ids_in(uri) == ids_of([OURS[1], *THEIRS])

    def test_another_folders_runs_stay_in_a_shared_experiment(self, folder, shared, tmp_path):
        colleagues = [trial("sqn", N=64), THEIRS[0]]
        sync(folder, shared)
        sync(store(tmp_path / "other", colleagues), shared)
        drop(folder, "N > 0", quiet=True)
        assert trial_ids_in(shared) == ids_of(colleagues)
        assert "sqn" in methods_in(shared) and "sqngd" not in methods_in(shared)
        assert not (folder / "mlflow.db").exists()

    @pytest.mark.slow
    def test_a_copy_of_the_folder_reaches_the_store_only_when_asked(self, folder, shared, capsys):
        sync(folder, shared)
        copy = shutil.copytree(folder, folder.with_name("copy"))
        drop(copy, MMCD)
        assert len(runs_in(shared)) == 4
        assert main(shlex.split(re.search("`sqngd (.*)`", capsys.readouterr().err)[1])) == 0
        assert trial_ids_in(shared) == ids_of(OURS)

    def test_a_store_that_is_down_or_needs_a_password_gets_a_warning(self, folder, capsys):
        address = f"127.0.0.1:{free_port()}"
        remember(folder, f"http://{address}")
        remember(folder, f"http://me:secret@{address}")
        assert len(drop(folder, MMCD).trials) == 2
        said = capsys.readouterr().err
        assert "cannot be reached" in said and "password is not stored" in said
        assert "secret" not in said + (folder / "mlflow-stores.json").read_text()

    def test_a_study_goes_with_its_last_trial_and_comes_back(self, folder):
        tuned(folder, [1, 2])
        sync(folder)
        before, uri = record_of(folder), own_uri(folder)
        first = drop(folder, "c == 1", quiet=True)
        assert (folder / "tuning/search/outcome.json").exists() and runs_in(uri, "study")
        second = drop(folder, "study == 'search'", quiet=True)
        assert not list(folder.glob("tuning/*")) and not runs_in(uri, "study")
        assert read_status(folder)["missing"] == 0
        merge([first.kept, second.kept], folder, quiet=True)
        assert record_of(folder) == before
        [study] = runs_in(uri, "study")
        children = runs_in(uri, condition=f"tags.`mlflow.parentRunId` = '{study.info.run_id}'")
        assert len(children) == 3


class Keyboard(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.usefixtures("store_only")
class TestTheStore:
    @pytest.mark.parametrize(("answer", "left"), [("Y\n", 2), ("\n", 4), ("no\n", 4), ("", 4)])
    def test_it_asks(self, folder, monkeypatch, capsys, answer, left):
        monkeypatch.setattr("sys.stdin", Keyboard(answer))
        assert main(["drop", folder, "--where", MMCD]) == 0
        assert "Drop 2 trials? [y/N]" in capsys.readouterr().err
        assert len(stored_ids(folder)) == left
        assert (folder / "dropped").exists() == (left == 2)

    @pytest.mark.parametrize(
        ("flags", "status", "message"),
        [
            (["--where", MMCD], 2, "no terminal to ask on, so nothing was dropped; add --yes"),
            (["--where", " ", "--yes"], 2, "--where: it is empty"),
            (["--where", "", "--where", MMCD, "--yes"], 2, "--where: it is empty"),
            (["--where", "metod == 'mmcd'", "--yes"], 2, "did you mean method"),
            (["--where", MMCD, "--where", "seed > 5", "--yes"], 0, "No trial matches"),
        ],
    )
    def test_nothing_goes(self, folder, monkeypatch, capsys, flags, status, message):
        monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
        before = record_of(folder)
        assert main(["drop", folder, *flags]) == status
        assert message in "".join(capsys.readouterr())
        assert record_of(folder) == before and not (folder / "dropped").exists()

    def test_it_holds_the_lock_from_the_question_on(self, folder):
        drop(folder, MMCD, confirm=lambda trials: "a drop" in current_writer(folder), quiet=True)
        assert len(stored_ids(folder)) == 2
        with StoreWriter(folder, "other"), pytest.raises(InputError, match="in use by the sweep"):
            drop(folder, "N > 0")

    def test_what_is_no_results_folder_is_not_made_one(self, tmp_path):
        with pytest.raises(InputError, match="not a results folder"):
            drop(tmp_path / "absent", MMCD)
        assert not list(tmp_path.iterdir())

    def test_many_trials_are_shown_by_their_values(self, folder, capsys):
        store(folder, [trial("sqn", N=N, seed=seed) for N in (16, 64) for seed in range(11)])
        drop(folder, "method == 'sqn'", confirm=lambda trials: False)
        said = capsys.readouterr().out
        assert "22 of 26 trials" in said and "method: sqn (22)" in said and "N: 16, 64" in said
        assert "seed: 0, 1, 2, 3, …, 10 (11 values)" in said

    def test_two_runs_of_one_trial_are_both_kept(self, folder):
        first = drop(folder, "sweeps == 3", quiet=True)
        store(folder, [THEIRS[0] | {"wpsl_db": -7.0}])
        second = drop(folder, "sweeps == 3", quiet=True)
        assert [read_results(one.kept)["wpsl_db"].item() for one in (first, second)] == [-20, -7]

    def test_a_released_folder_gets_back_all_that_it_had(self, tmp_path):
        sample = ROOT / "tests" / "released" / "format_1_periodic"
        folder = shutil.copytree(sample, tmp_path / "old")
        dropped = drop(folder, "status == 'invalid'", quiet=True)
        assert len(dropped.trials) and read_status(folder)["invalid"] == 0
        merge(dropped.kept, folder, quiet=True)
        assert record_of(folder) | {"results": []} == record_of(sample) | {"results": []}
        now, then = (read_results(f).set_index("trial_id").sort_index() for f in (folder, sample))
        assert now.equals(then)


def test_a_drop_by_revision_that_is_run_again_spares_the_version_that_took_the_number(tmp_path):
    old, new = "a" * HASH_DIGITS, "b" * HASH_DIGITS
    folder = store(tmp_path / "results", [trial("climb", source_hash=one) for one in (old, new)])
    assert drop(folder, "revision == 1", quiet=True).trials["source_hash"].tolist() == [old]
    assert drop(folder, "revision == 1", quiet=True).trials.empty
    assert read_results(folder)["source_hash"].tolist() == [new]
    assert [run.data.params["source_hash"] for run in runs_in(own_uri(folder), "aggregate")] == [
        new
    ]


@pytest.mark.parametrize("seeds", [1, 21])
def test_the_preview_names_the_version_that_would_go(tmp_path, capsys, seeds):
    trials = [trial("climb", seed=seed, source_hash="a" * HASH_DIGITS) for seed in range(seeds)]
    drop(store(tmp_path, trials), "method == 'climb'", confirm=lambda rows: False)
    assert "a" * HASH_DIGITS in capsys.readouterr().out
