"""A real MLflow server that is stopped, slow or forgetful, and `sqngd ui`."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing
from urllib.request import urlopen

import psutil
import pytest
from mlflow import MlflowClient
from mlflow.entities import ViewType

from pipeline.cli.app import main
from pipeline.store import design_path, read_results
from pipeline.tracking import BackgroundSync, sync
from sqngd_engine import InputError
from tests.pipeline import stand_ins
from tests.pipeline.made_up_results import store, trial
from tests.pipeline.mlflow_stores import (
    Server,
    ids_of,
    own_uri,
    rate_limited,
    relay_to,
    runs_in,
    start_python,
    trial_ids_in,
    wait_for,
)

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(scope="module")
def one_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    yield server
    server.stop()


@pytest.fixture
def server(one_server):
    return one_server.start()


@pytest.fixture
def name(request):
    """Each test has an experiment of its own on the one server."""
    return request.node.name


@pytest.mark.slow
def test_a_sweep_outlives_its_server_and_sync_catches_up(server, tmp_path, name, capsys):
    grid = {"M": 2, "N": 16, "B": 4, "method": "plain"}
    grids = [grid | {"seed": [0, 1, 2], "options": {"plain": {"cost": 9}}}]
    grids += [grid | {"seed": [3, 4], "options": {"plain": {"act": "wait"}}}]
    (tmp_path / "spec.yaml").write_text(json.dumps({"name": name, "grid": grids}))
    out, flags = tmp_path / "out", ["--mlflow-uri", server.uri]
    env = {"SQNGD_METHODS": stand_ins.PLUG_INS, "SQNGD_TEST_SIGNALS": str(tmp_path)}
    command = ["-m", "pipeline", "sweep", tmp_path / "spec.yaml", "--out", out, *flags]
    with start_python(*command, env=env, stderr=subprocess.PIPE) as sweep:
        try:
            wait_for(lambda: time.sleep(1) or runs_in(server.uri, experiment=name), 400)
            server.stop()
        finally:
            (tmp_path / "go").touch()
            log = sweep.communicate(timeout=400)[1]
    assert sweep.returncode == 0, log
    assert log.count("warning: MLflow") == 1 and f"sqngd sync {out} --mlflow-uri" in log
    assert not (out / "mlflow.db").exists()

    assert main(["sync", out, *flags]) == 2
    assert "cannot be reached" in capsys.readouterr().err
    server.start()
    assert main(["sync", out, *flags]) == 0
    runs = runs_in(server.uri, experiment=name, stages=ViewType.ALL)
    assert sorted(run.data.tags["trial_id"] for run in runs) == sorted(read_results(out).trial_id)
    for run in runs:
        fetched = MlflowClient(server.uri).download_artifacts(run.info.run_id, "", str(tmp_path))
        stored = design_path(out, run.data.tags["trial_id"])
        assert (tmp_path / fetched / "design.npz").read_bytes() == stored.read_bytes()
        assert run.info.status == "FINISHED"


def test_a_slow_server_is_not_waited_for(server, tmp_path, name):
    rows, warnings, answered = [trial(seed=seed) for seed in range(6)], [], []
    with relay_to(server, lambda request: answered.append(time.sleep(2))) as slow:
        folder = store(tmp_path, rows, name)
        with BackgroundSync(folder, slow, warnings.append, patience=3) as background:
            background.notify()
    assert len(answered) < len(rows)
    [warning] = warnings
    assert "too slow" in warning
    sync(folder, server.uri)
    assert trial_ids_in(server.uri, experiment=name) == ids_of(rows)


def test_a_hanging_server_blocks_neither_notify_nor_the_end(server, tmp_path, name):
    warnings, folder = [], store(tmp_path, [trial()], name)
    with server.frozen(), BackgroundSync(folder, server.uri, warnings.append, 1) as background:
        for _ in range(70_000):  # more than a pipe holds
            background.notify()
    assert len(warnings) == 1


def test_an_experiment_deleted_during_a_sweep(server, tmp_path, name):
    rows, warnings, client = [trial(), trial(seed=1)], [], MlflowClient(server.uri)
    folder = store(tmp_path, rows[:1], name)
    with BackgroundSync(folder, server.uri, warnings.append, patience=300) as background:
        background.notify()
        done = "attributes.status = 'FINISHED'"
        [run] = wait_for(lambda: time.sleep(0.5) or runs_in(server.uri, "trial", done, name))
        client.delete_experiment(run.info.experiment_id)
        store(folder, rows, name)
    [warning] = warnings
    assert "was deleted" in warning
    sync(folder, server.uri)
    assert trial_ids_in(server.uri, experiment=name) == ids_of(rows)


@pytest.mark.parametrize("step", [b"runs/create", b"runs/log-batch", b"design.npz", b"runs/update"])
def test_an_answer_lost_at_any_step_leaves_one_whole_run(server, tmp_path, name, step):
    folder = store(tmp_path, [trial(history=[(1, -9), (2, -20)])], name)
    with relay_to(server, lambda request: step in request) as lossy, pytest.raises(InputError):
        sync(folder, lossy)
    sync(folder, server.uri)
    client = MlflowClient(server.uri)
    [run] = runs_in(server.uri, experiment=name, stages=ViewType.ALL)
    assert run.info.status == "FINISHED"
    assert [point.value for point in client.get_metric_history(run.info.run_id, "wpsl_db")] == [
        -9,
        -9,
        -20,
    ]
    assert [file.path for file in client.list_artifacts(run.info.run_id)] == ["design.npz"]


def test_a_429_at_every_step_delays_a_sync_and_endless_ones_end_it(
    server, tmp_path, name, monkeypatch
):
    monkeypatch.setattr("pipeline.tracking.client.RATE_LIMIT_PAUSES", [0.01] * 7)
    row, seen = trial(), set()
    with rate_limited(server, lambda path: path not in seen and not seen.add(path)) as limited:
        sync(store(tmp_path, [row], name), limited)
    assert any("design.npz" in path for path in seen)
    [run] = runs_in(server.uri, experiment=name, stages=ViewType.ALL)
    assert (run.info.status, run.data.tags["trial_id"]) == ("FINISHED", row["trial_id"])
    assert MlflowClient(server.uri).list_artifacts(run.info.run_id)[0].path == "design.npz"
    with rate_limited(server, bool) as closed, pytest.raises(InputError, match="answering 429"):
        sync(tmp_path, closed)


def test_a_run_that_a_late_request_made_twice_is_removed(server, tmp_path, name):
    sync(store(tmp_path, [trial()], name), server.uri)
    [run] = runs_in(server.uri, experiment=name)
    MlflowClient(server.uri).create_run(run.info.experiment_id, tags=run.data.tags)
    sync(tmp_path, server.uri)
    assert [kept.info.run_id for kept in runs_in(server.uri, experiment=name)] == [run.info.run_id]


def test_ui_serves_a_moved_folder_on_loopback(tmp_path):
    row = trial()
    sync(store(tmp_path / "old", [row]))
    folder = (tmp_path / "old").rename(tmp_path / "né w%")
    with start_python("-m", "pipeline", "ui", folder, "--port", 0, stderr=subprocess.PIPE) as ui:
        try:
            address = ui.stdout.readline().split()[-1].removesuffix("/results")
            assert b"/#/experiments/1/runs" in urlopen(f"{address}/results", timeout=120).read()
            assert b"static/js/main" in urlopen(address).read()
            [run] = runs_in(address)
            link = f"{address}/get-artifact?run_uuid={run.info.run_id}&path=design.npz"
            assert urlopen(link).read() == design_path(folder, row["trial_id"]).read_bytes()
            process = psutil.Process(ui.pid)
            assert {used.laddr.ip for used in process.net_connections()} == {"127.0.0.1"}
            assert not process.children()
        finally:
            ui.send_signal(signal.SIGTERM)
            log = ui.communicate(timeout=120)[1]
    assert ui.returncode == 143 and "Traceback" not in log


@pytest.mark.slow
def test_ui_starts_mlflows_own_command_on_a_release_that_is_laid_out_otherwise(tmp_path):
    script = (
        "import sys; from pipeline.cli.app import main\n"
        "sys.modules['mlflow.server.fastapi_app'] = None; sys.exit(main())"
    )
    row = trial()
    with start_python("-c", script, "ui", store(tmp_path, [row]), "--port", 0) as ui:
        try:
            address, _, view = ui.stdout.readline().split()[-1].partition("/#/")
            assert view == "experiments/1/runs" and trial_ids_in(address) == [row["trial_id"]]
            children = psutil.Process(ui.pid).children(recursive=True)
        finally:
            ui.send_signal(signal.SIGTERM)
    assert ui.returncode == 143 and children
    assert all(it.status() == "zombie" for it in psutil.wait_procs(children, 10)[1])


def test_ui_shows_a_copy_of_a_read_only_folder(tmp_path, monkeypatch):
    row, shown = trial(), []
    store(tmp_path, [row])
    # A mode would not bind root.
    monkeypatch.setattr("os.access", lambda path, mode, **_: (path, mode) != (tmp_path, os.W_OK))
    monkeypatch.setattr(
        "pipeline.tracking.server.serve", lambda uri, *_: shown.extend(trial_ids_in(uri))
    )
    assert main(["ui", tmp_path, "--port", 0]) == 0
    assert shown == [row["trial_id"]]
    assert not {"mlflow.db", "mlflow-artifacts"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE alembic_version SET version_num = 'another release'",
        "ALTER TABLE params RENAME COLUMN value TO content",
    ],
)
def test_ui_shows_a_copy_of_a_database_that_mlflow_cannot_read(
    tmp_path, monkeypatch, capsys, change
):
    row, shown = trial(), {}
    sync(store(tmp_path, [row]))
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as database, database:
        database.execute(change)
    monkeypatch.setattr(
        "pipeline.tracking.server.serve", lambda uri, *_: shown.update({uri: trial_ids_in(uri)})
    )
    assert main(["ui", tmp_path, "--port", 0]) == 0
    assert list(shown.values()) == [[row["trial_id"]]] and own_uri(tmp_path) not in shown
    assert "a temporary copy" in capsys.readouterr().err


def test_ui_refuses_a_port_in_use_and_a_folder_without_results(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", store(tmp_path, []), "--port", taken.getsockname()[1]]) == 2
    assert "is in use" in capsys.readouterr().err
    assert main(["ui", tmp_path, "--port", 0]) == 2
    assert "no results yet" in capsys.readouterr().err
