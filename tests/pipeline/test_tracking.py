"""The folder's own MLflow database, and another one through the client, as MLflow reads them."""

import json
import math
import random
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from mlflow import MlflowClient
from mlflow.entities import ViewType

from pipeline.cli.app import main
from pipeline.store import design_path
from pipeline.tracking import BackgroundSync, database, sql_servers, sync, trial_runs
from pipeline.tracking.destination import shown
from sqngd_engine import Design, InputError
from sqngd_engine.disk.files import write_text
from tests.pipeline.made_up_results import small_study, store, trial
from tests.pipeline.mlflow_stores import (
    ids_of,
    own_uri,
    runs_in,
    start_python,
    trial_ids_in,
    wait_for,
)

VIEW = "mlflow.sharedViewState.studies"
pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "results"


@pytest.fixture(params=["own", "other"])
def uri(request, folder, tmp_path):
    return own_uri(folder if request.param == "own" else tmp_path / "elsewhere")


def download(uri, run, name, target):
    target.mkdir(exist_ok=True)
    return Path(MlflowClient(uri).download_artifacts(run.info.run_id, name, str(target)))


def count_runs(folder):
    with closing(sqlite3.connect(folder / "mlflow.db", timeout=60)) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]


def test_a_trial_has_params_metrics_curve_and_design(folder, uri, tmp_path):
    history = [(0.1, -9), (1, -15), (2, -15), (3, -15), (4, -21.5)]
    row = trial(wpsl_db=-21.5, seed=3, options={"epsilon": 0.3}, history=history, iterations=4)
    sync(store(folder, [row]), uri)

    [run] = runs_in(uri)
    assert run.info.status == "FINISHED"
    assert run.info.run_name == "sqngd M2 N32 B4 0.5dB f0.5 τ5 (epsilon=0.3) seed 3"
    assert run.info.end_time - run.info.start_time == 4000
    assert run.data.tags["trial_id"] == row["trial_id"]
    params = {"method": "sqngd", "N": "32", "snrl_db": "0.5", "epsilon": "0.3", "seed": "3"}
    assert params.items() <= run.data.params.items()
    metrics = {"N": 32, "epsilon": 0.3, "seed": 3, "wpsl_db": -21.5, "apsl_db": -22.5, "seconds": 4}
    assert metrics.items() <= run.data.metrics.items()
    curve = MlflowClient(uri).get_metric_history(run.info.run_id, "wpsl_db")
    points = sorted((p.step, p.timestamp - run.info.start_time, p.value) for p in curve)
    drops = [(1, 999, -9), (1, 1000, -15)], [(4, 3999, -15), (4, 4000, -21.5)]
    assert points == [(0, 100, -9), *drops[0], (3, 3000, -15), *drops[1]]
    fetched = Design.load(download(uri, run, "design.npz", tmp_path / "got"))
    assert np.array_equal(fetched.codes, Design.load(design_path(folder, row["trial_id"])).codes)


def test_both_writers_give_the_same_runs(folder, tmp_path):
    store(folder, [*small_study()[:6], trial(error="out of memory", seed=7), trial(M=1)])

    def contents(uri):
        sync(folder, uri)
        runs = [run for kind in ("trial", "aggregate", "summary") for run in runs_in(uri, kind)]
        return {
            run.info.run_name: (run.info.status, run.data.params, run.data.metrics, run.data.tags)
            for run in runs
        }

    own = contents(own_uri(folder))
    assert len(own) == 8 + 4 + 1
    assert own == contents(own_uri(tmp_path))


def test_axes_filter_as_numbers(folder):
    rows = [trial(method, N=N) for method in ("sqngd", "mmcd") for N in (64, 512, 1200)]
    sync(store(folder, rows))
    condition = "metrics.N >= 512 and params.method = 'sqngd'"
    assert trial_ids_in(own_uri(folder), condition=condition) == ids_of(rows[1:3])


def test_missing_and_infinite_levels_are_left_out(folder):
    sync(store(folder, [trial(M=1, isl_db=-math.inf)]))
    assert not {"cpsl_db", "isl_db"} & runs_in(own_uri(folder))[0].data.metrics.keys()


def test_aggregates_follow_a_growing_sweep(folder, uri, tmp_path):
    rows = [row for row in small_study() if (row["N"], row["B"]) == (32, 4)]
    sync(store(folder, rows[:3]), uri)
    first = {run.info.run_id for kind in ("aggregate", "summary") for run in runs_in(uri, kind)}
    report = sync(store(folder, rows[3:], name="a wider one"), uri)

    assert (report.created, report.updated) == (6, 6)
    [summary], aggregates = runs_in(uri, "summary"), runs_in(uri, "aggregate")
    assert {run.info.run_id for run in [summary, *aggregates]} == first
    [ours] = runs_in(uri, "aggregate", "params.method = 'sqngd'")
    figures = {"count": 3, "wpsl_db": -22.5, "wpsl_spread_db": 1, "gain_db": 4, "speedup_finish": 2}
    assert figures.items() <= ours.data.metrics.items()
    assert ours.data.metrics["speedup_to_level"] == 3
    assert (ours.data.tags["baseline"], ours.data.tags["verdict"]) == ("mmcd", "win")
    ends = [ours.data.metrics[f"gain_{end}_db"] for end in ("low", "high")]
    assert ends == pytest.approx([2.87, 5.13], abs=0.01)
    assert summary.data.tags["mlflow.note.content"].startswith("sqngd beats mmcd")
    assert summary.data.metrics["trials_ok"] == 9
    assert "-22.50" in download(uri, summary, "comparison.md", tmp_path / "got").read_text()
    again = sync(folder, uri)
    assert (again.created, again.updated) == (0, 0)


def test_gains_by_axis_can_be_searched_and_the_summary_has_the_overall_gain(folder, uri):
    rows = [
        trial(method, -20 - gain * (method == "sqngd") + seed / 10, B=B, seed=seed)
        for B, gain in ((2, 0), (4, 2), (16, 7))
        for method in ("sqngd", "mmcd")
        for seed in range(3)
    ]
    sync(store(folder, rows), uri)
    won = runs_in(uri, "axis", "params.axis = 'B' and tags.verdict = 'win'")
    gains = {run.data.metrics["value"]: run.data.metrics["gain_db"] for run in won}
    assert gains == pytest.approx({4: 2, 16: 7})
    [summary] = runs_in(uri, "summary")
    figures = [summary.data.metrics[name] for name in ("gain_db", "wins", "ties", "losses")]
    assert figures == pytest.approx([3, 2, 1, 0]) and summary.data.tags["label"] == "sqngd"

    (folder / "results.parquet").unlink()
    sync(store(folder, rows[:12]), uri)
    assert sorted(run.data.params["value"] for run in runs_in(uri, "axis")) == ["2", "4"]


def test_the_summary_holds_the_latest_report(folder, uri, tmp_path):
    (store(folder, [trial()]) / "report" / "figures").mkdir(parents=True)
    (folder / "report/figures/gain.png").write_bytes(b"picture")
    for text in ("first", "second"):
        write_text(folder / "report/index.html", text)
        sync(folder, uri)
        [summary] = runs_in(uri, "summary")
        assert download(uri, summary, "index.html", tmp_path / text).read_text() == text
    assert download(uri, summary, "figures/gain.png", tmp_path / "got").read_bytes() == b"picture"


def test_a_store_that_a_release_wrote_comes_up_to_date_in_place(folder, uri, monkeypatch):
    store(folder, [trial(history=[(1, -9), (2, -20)]), trial(seed=1, study="my study")])
    with monkeypatch.context() as release:
        release.setattr(trial_runs, "LAYOUT", 1)
        release.setattr(
            trial_runs, "_staircase", lambda *_, new=trial_runs._staircase: new(*_)[::2]
        )
        release.setattr("pipeline.tracking.mirror.view_tags", lambda *_: {VIEW: "old"})
        sync(folder, uri)
    before = {run.info.run_id for kind in ("trial", "study") for run in runs_in(uri, kind)}
    sync(folder, uri)
    assert before == {run.info.run_id for kind in ("trial", "study") for run in runs_in(uri, kind)}
    [run], client = runs_in(uri, condition="params.seed = '0'"), MlflowClient(uri)
    assert [it.value for it in client.get_metric_history(run.info.run_id, "wpsl_db")] == [
        -9,
        -9,
        -20,
    ]
    assert "tags.kind = 'study'" in client.get_experiment_by_name("study").tags[VIEW]
    assert sync(folder, uri).created == 0


def test_an_aggregate_that_leaves_the_summary_leaves_mlflow(folder, uri):
    sync(store(folder, [trial("sqnaf", snrl_db=0)]), uri)
    sync(store(folder, [trial("sqngd")]), uri)
    assert [run.data.params["snrl_db"] for run in runs_in(uri, "aggregate")] == ["0.5", "0.5"]


def test_two_folders_share_an_experiment(tmp_path):
    uri, rows = own_uri(tmp_path), [trial(N=32), trial(N=64), trial(N=128)]
    sync(store(tmp_path / "a", rows[:2]), uri)
    sync(store(tmp_path / "b", rows[1:]), uri)
    assert trial_ids_in(uri) == ids_of(rows)
    assert len(runs_in(uri, "aggregate")) == 3
    before = {run.info.run_id for run in runs_in(uri)}
    sync(tmp_path / "a", uri)
    assert {run.info.run_id for run in runs_in(uri)} == before


def test_a_retried_trial_keeps_its_run_and_the_users_tags(folder, uri, tmp_path):
    failed = trial(error="<script>*boom*")
    sync(store(folder, [failed]), uri)
    [before] = runs_in(uri)
    assert (before.info.status, before.data.tags["error"]) == ("FAILED", "<script>*boom*")
    assert not set("<*") & set(before.data.tags["mlflow.note.content"])
    MlflowClient(uri).set_tag(before.info.run_id, "mine", "kept")

    sync(store(folder, [trial() | {"trial_id": failed["trial_id"]}], name="renamed"), uri)
    [after] = runs_in(uri, stages=ViewType.ALL)
    assert (after.info.run_id, after.info.status) == (before.info.run_id, "FINISHED")
    assert "error" not in after.data.tags and after.data.tags["mine"] == "kept"
    assert after.data.metrics["wpsl_db"] == -20
    assert download(uri, after, "design.npz", tmp_path / "got").exists()


def test_a_finished_trial_that_ran_again_gets_its_new_figures_curve_and_design(
    folder, uri, tmp_path
):
    first = trial(wpsl_db=-30, history=[(1, -9), (2, -20), (3, -30)])
    sync(store(folder, [first]), uri)
    MlflowClient(uri).set_tag(runs_in(uri)[0].info.run_id, "mine", "kept")
    (folder / "results.parquet").unlink()
    second = trial(wpsl_db=-12, N=16, history=[(1, -8), (2, -12)])
    sync(store(folder, [second | {"trial_id": first["trial_id"]}]), uri)

    [run] = runs_in(uri)
    assert (run.data.metrics["wpsl_db"], run.data.tags["mine"]) == (-12, "kept")
    curve = MlflowClient(uri).get_metric_history(run.info.run_id, "wpsl_db")
    assert sorted((point.step, point.value) for point in curve) == [(0, -8), (1, -12), (1, -8)]
    assert Design.load(download(uri, run, "design.npz", tmp_path / "got")).problem.N == 16
    assert sync(folder, uri).updated == 0


def test_sync_restores_what_was_deleted_and_follows_a_renaming(folder, uri):
    rows = [trial(seed=seed) for seed in range(3)]
    sync(store(folder, rows[:2]), uri)
    client, run = MlflowClient(uri), runs_in(uri)[0]
    client.delete_run(run.info.run_id)
    sync(folder, uri)
    assert trial_ids_in(uri) == ids_of(rows[:2])

    client.rename_experiment(run.info.experiment_id, "mine")
    client.delete_experiment(run.info.experiment_id)
    sync(store(folder, rows), uri)
    assert trial_ids_in(uri, experiment="mine") == ids_of(rows)
    assert client.get_experiment_by_name("study") is None


@pytest.mark.parametrize("name", ["moved", "sp ace é 100%25 #1?"])
def test_artifacts_follow_a_moved_folder(folder, tmp_path, name):
    sync(store(folder, [trial()]))
    moved = folder.rename(tmp_path / name)
    with BackgroundSync(moved, None, pytest.fail):
        pass
    [run] = runs_in(own_uri(moved))
    assert Design.load(download(own_uri(moved), run, "design.npz", tmp_path / "got")).B == 4


@pytest.mark.parametrize("harm", ["deleted", "emptied", "overwritten", "artifacts"])
def test_sync_rebuilds_after_harm(folder, tmp_path, harm):
    sync(store(folder, [trial()]))
    if harm == "deleted":
        (folder / "mlflow.db").unlink()
    elif harm == "artifacts":
        shutil.rmtree(folder / "mlflow-artifacts")
    else:
        (folder / "mlflow.db").write_text("no database " * 500 * (harm == "overwritten"))
    assert main(["sync", folder]) == 0
    [run] = runs_in(own_uri(folder))
    assert download(own_uri(folder), run, "design.npz", tmp_path / "got").exists()


def test_tables_of_another_mlflow_release_are_left_to_its_client(folder):
    from pipeline.tracking.database import has_known_tables

    sync(store(folder, [trial()]))
    assert has_known_tables(folder / "mlflow.db")
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        database.execute("ALTER TABLE params RENAME COLUMN value TO content")
    assert not has_known_tables(folder / "mlflow.db")


def test_the_client_takes_over_a_database_whose_tables_are_not_known(folder, monkeypatch):
    rows = [trial(seed=seed) for seed in range(2)]
    sync(store(folder, rows[:1]))
    monkeypatch.setitem(database._COLUMNS, "a_table_that_mlflow_dropped", ("key",))
    monkeypatch.setattr("pipeline.tracking.mirror.DatabaseExperiment", None)
    sync(store(folder, rows[1:]))
    assert trial_ids_in(own_uri(folder)) == ids_of(rows)
    assert not (folder / "mlflow.db.damaged").exists()


def test_background_sync_writes_as_results_come_and_at_the_end(folder):
    rows = [trial(seed=seed) for seed in range(3)]
    with BackgroundSync(store(folder, rows[:1]), None, pytest.fail) as background:
        background.notify()
        wait_for(lambda: (folder / "mlflow.db").exists() and count_runs(folder))
        store(folder, rows[1:])
    assert trial_ids_in(own_uri(folder)) == ids_of(rows)
    assert runs_in(own_uri(folder), "aggregate")[0].data.metrics["count"] == 3


def test_background_sync_starts_no_process_when_nothing_is_missing(folder, monkeypatch):
    sync(store(folder, [trial()]))
    monkeypatch.setattr("subprocess.Popen", pytest.fail)
    before = (folder / "mlflow.db").read_bytes()
    with BackgroundSync(folder, None, pytest.fail):
        pass
    assert (folder / "mlflow.db").read_bytes() == before


def test_a_deleted_experiment_gives_one_warning_and_stays_deleted(folder):
    sync(store(folder, [trial()]))
    client, warnings = MlflowClient(own_uri(folder)), []
    client.delete_experiment(client.get_experiment_by_name("study").experiment_id)
    with BackgroundSync(store(folder, [trial(seed=1)]), None, warnings.append) as background:
        background.notify()
    [warning] = warnings
    assert "'study' was deleted" in warning and f"sqngd sync {folder}" in warning
    assert client.get_experiment_by_name("study").lifecycle_stage == "deleted"


def test_the_background_process_ends_with_a_killed_driver(folder):
    script = (
        "import sys, time; from pipeline.tracking import BackgroundSync\n"
        "BackgroundSync(sys.argv[1], None, print).notify(); print(flush=True); time.sleep(600)"
    )
    with start_python("-c", script, store(folder, [trial()])) as driver:
        driver.stdout.readline()
        [worker] = psutil.Process(driver.pid).children()
        driver.kill()

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)


@pytest.mark.parametrize("kills", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_kill_while_writing_leaves_no_twin_and_no_half_run(folder, kills):
    script = (
        "import sys; from pipeline.tracking import database, mirror\n"
        "database._RUNS_A_TRANSACTION = 7\n"
        "writer = mirror.Mirror(mirror.Path(sys.argv[1]), None, repair=True)\n"
        "writer.on_progress = lambda done, total: print(done, flush=True); writer.update()"
    )
    rows, chance = [], random.Random(0)
    for round_ in range(kills):
        rows += [trial(seed=100 * round_ + seed) for seed in range(40)]
        with start_python("-c", script, store(folder, rows[-40:])) as syncing:
            for _ in range(chance.randrange(7, 30)):
                syncing.stdout.readline()
            time.sleep(chance.uniform(0, 0.005))
            syncing.kill()
        assert all("wpsl_db" in run.data.metrics for run in runs_in(own_uri(folder)))
    sync(folder)
    assert trial_ids_in(own_uri(folder), stages=ViewType.ALL) == ids_of(rows)


@pytest.mark.parametrize(
    "bad", ["localhost:5000", "./mlruns", "file:///tmp/x", "sqlite://", "http://", "http://h:x", ""]
)
def test_what_is_no_store_is_refused(folder, bad, capsys):
    assert main(["sync", store(folder, [trial()]), "--mlflow-uri", bad]) == 2
    assert "--mlflow-uri" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("databricks", "Databricks is not supported"),
        ("databricks://profile", "Databricks is not supported"),
        ("postgresql://me:se@cret@127.0.0.1/x", "write that as %40"),
        ("postgresql://me:secret@127.0.0.1:port/x", "no address of a database"),
        ("postgresql+pg8000://me:secret@127.0.0.1/x", "pip install 'sqngd[postgresql]'"),
        ("http://me:se cret@127.0.0.1:port", "is malformed"),
    ],
)
def test_a_sweep_refuses_a_store_that_cannot_work_and_shows_no_password(
    folder, address, cause, capsys
):
    assert main(["sweep", "quick", "--out", folder, "--mlflow-uri", address]) == 2
    said = capsys.readouterr().err
    assert cause in said and "cret" not in said and not folder.exists()


@pytest.mark.parametrize("installed", ["psycopg", "psycopg2"])
def test_postgresql_takes_whichever_driver_is_installed(monkeypatch, installed):
    monkeypatch.setattr(sql_servers, "find_spec", lambda module: module == installed)
    assert sql_servers.with_driver("postgresql://db/x") == f"postgresql+{installed}://db/x"
    assert sql_servers.with_driver("postgresql+pg8000://db/x") == "postgresql+pg8000://db/x"


def test_other_bad_input(folder, capsys):
    assert main(["sync", folder]) == 2
    assert "not a results folder" in capsys.readouterr().err
    assert main(["sync", store(folder, [])]) == 0
    assert "no results yet" in capsys.readouterr().out
    (folder / "mlflow.json").write_text(json.dumps({"format": 99, "experiment": "x"}))
    with pytest.raises(InputError, match="newer sqngd"):
        sync(store(folder, [trial()]))


def test_passwords_are_never_shown():
    assert shown("at postgresql://me:p@ss@db/x failed") == "at postgresql://me:***@db/x failed"
    assert shown("mssql://db?PWD=secret&x=1") == "mssql://db?PWD=***&x=1"
