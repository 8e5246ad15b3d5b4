"""What `sqngd sweep` and `sqngd status` do before, or without, starting Ray."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from pipeline.cli.app import main
from pipeline.runner.execution import execute
from pipeline.runner.session import scratch_folder
from pipeline.spec import read_spec
from pipeline.store import StoreWriter
from tests.pipeline.sweep_process import plug_in_settings

SPEC = """\
name: "[red]mixed"
grid: {M: 2, N: [16, 32], B: 4, method: [plain, graphic]}
options: {graphic: {act: raise, cost: 9}}
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    for name, value in plug_in_settings(tmp_path / "signals").items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    Path("spec.yaml").write_text(SPEC)


@pytest.fixture
def trials():
    """The spec's four trials, of which one is stored as done and one as failed."""
    spec = read_spec("spec.yaml")
    with StoreWriter("out", spec.name) as store:
        store.record_plan((trial.id, trial.method, trial.describe()) for trial in spec.trials)
        for trial in spec.trials[::2]:
            store.add(execute(trial, 1, False))
    return spec.trials


def test_a_dry_run_lists_what_is_missing_and_writes_nothing(trials, capsys):
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    assert main(["sweep", "spec.yaml", "--out", "out", "--dry-run"]) == 0
    shown = capsys.readouterr().out
    assert "[red]mixed: 4 trials, 1 stored already, 3 to run" in shown
    listed = shown.partition("this order:\n")[2].splitlines()
    assert [line.split()[0] for line in listed] == [trials[index].id for index in (2, 1, 3)]
    assert listed[0].endswith("(failed before)")
    assert main(["sweep", "spec.yaml", "--out", "new", "--dry-run"]) == 0
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


def test_status_counts_done_failed_and_missing_trials(trials, capsys):
    assert main(["status", "out"]) == 0
    shown = capsys.readouterr().out
    assert "1 done, 1 failed, 2 missing" in shown
    assert "[red]mixed" in shown
    assert "1 failed: ValueError: [bold]asked to raise" in shown
    assert all(trial.id in shown for trial in trials[1:])


def test_status_tells_tuning_and_earlier_specs_from_the_plan(trials, capsys):
    with StoreWriter("out", "[red]mixed") as store:
        store.record_plan([(trials[0].id, "plain", "")])
    with StoreWriter("out", "search") as store:
        cut = execute(replace(trials[1], study="search"), 1, False)
        store.add(replace(cut, row=cut.row | {"status": "stopped"}))  # as earlier releases did
    main(["status", "out", "--json"])
    status = json.loads(capsys.readouterr().out)
    counts = [status[key] for key in ("done", "failed", "missing", "stopped", "superseded")]
    assert counts == [1, 0, 0, 1, 1]


def test_status_of_a_folder_with_nothing_in_it_yet(capsys):
    assert main(["status", "out"]) == 2
    with StoreWriter("out", "new"):
        assert main(["status", "out"]) == 0
    assert "0 done, 0 failed, 0 missing" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["spec.yaml"], "--out: missing"),
        (["spec.yaml", "--out", "spec.yaml"], "is a file"),
        (["absent.yaml", "--out", "out"], "neither a file nor a preset"),
        ([".", "--out", "out"], "is a folder"),
        (["spec.yaml", "--out", "out", "--address", "ray://localhost:10001"], "HOST:PORT"),
        (["spec.yaml", "--out", "out", "--wait-for-nodes"], "add --address"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, message, capsys):
    assert main(["sweep", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_an_address_where_nothing_listens_is_refused(capsys):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert main(["sweep", "spec.yaml", "--dry-run", "--address", address]) == 2
    assert f"cannot attach to a Ray cluster at {address}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("answer", "heads", "cause"),
    [
        (b"HTTP/1.0 400 Bad Request", ["127.0.0.1:6379"], "such as Ray's dashboard"),
        (b"", [], "this machine is not one of its nodes"),
        (b"", ["127.0.0.1:1"], "is a node of the head at 127.0.0.1:1"),
    ],
)
def test_an_address_that_ray_would_retry_is_refused(capsys, monkeypatch, answer, heads, cause):
    def serve():
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(answer)

    monkeypatch.setattr("pipeline.runner.address._heads_of_this_machine", lambda: heads)
    monkeypatch.setattr("ray.init", None)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        assert main(["sweep", "spec.yaml", "--dry-run", "--address", address]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("flags", "status"), [([], 1), (["--allow-failures"], 0)])
def test_failed_trials_set_the_status_unless_they_are_allowed(monkeypatch, flags, status):
    rows = pd.DataFrame({"status": ["ok", "failed"]})
    monkeypatch.setattr("pipeline.sweep.run.run_sweep", lambda *_, **__: rows)
    assert main(["sweep", "spec.yaml", "--out", "out", *flags]) == status


def test_a_gpu_request_on_a_machine_without_one_is_refused_before_ray_starts(capsys, monkeypatch):
    monkeypatch.setattr("pipeline.runner.session.GPU_DRIVERS", ())
    monkeypatch.setattr("ray.init", None)
    Path("spec.yaml").write_text(SPEC + "resources: {graphic: {gpu: 0.5}}")
    assert main(["sweep", "spec.yaml", "--out", "out"]) == 2
    assert "resources.graphic: a trial needs 1 CPU + 0.5 GPU" in capsys.readouterr().err


def test_a_spec_that_does_not_fit_leaves_the_plan_alone(trials, capsys, monkeypatch):
    monkeypatch.setattr("pipeline.runner.session.GPU_DRIVERS", ())
    before = Path("out/planned.parquet").read_bytes()
    other = {"M": 2, "N": 24, "B": 4, "method": "graphic"}
    spec = {"name": "[red]mixed", "grid": other, "resources": {"graphic": {"gpu": 1}}}
    Path("spec.yaml").write_text(json.dumps(spec))
    assert main(["sweep", "spec.yaml", "--out", "out"]) == 2
    assert "a trial needs 1 CPU + 1 GPU" in capsys.readouterr().err
    assert Path("out/planned.parquet").read_bytes() == before


def test_a_ray_that_does_not_come_up_is_tried_again_and_then_reported(capsys, monkeypatch):
    folders, before = [], dict(os.environ)

    def time_out(_temp_dir, **settings):
        folders.append(Path(_temp_dir))
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr("ray.init", time_out)
    assert main(["doctor"]) == 2
    assert "Ray did not start in 3 attempts (The current node" in capsys.readouterr().err
    assert len(set(folders)) == 3 and not any(folder.exists() for folder in folders)
    assert dict(os.environ) == before


def test_a_read_only_folder_stops_a_sweep_and_stays_readable(capsys):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        spec = Path(folder, "spec.yaml")
        spec.write_text(SPEC)
        with StoreWriter(folder, "first") as store:
            store.add(execute(read_spec(spec).trials[0], 1, False))
        main(["status", folder])
        main(["sweep", str(spec), "--out", str(spec)])  # these two load what the others need
        for path in [Path(folder), *Path(folder).iterdir()]:
            path.chmod(0o555)
        capsys.readouterr()
        user = os.geteuid()
        os.seteuid(user or 65534)  # root may write anywhere
        try:
            statuses = main(["sweep", str(spec), "--out", folder]), main(["status", folder])
        finally:
            os.seteuid(user)
    shown = capsys.readouterr()
    assert statuses == (2, 0)
    assert folder in shown.err and "Permission denied" in shown.err
    assert "1 done" in shown.out


def test_only_rays_processes_end_with_the_scratch_folder():
    def idler(argument, **settings):
        command = [sys.executable, "-S", "-c", "input()", argument]
        return subprocess.Popen(command, stdin=subprocess.PIPE, **settings)

    with scratch_folder() as scratch:
        ours = idler(f"--log-dir={scratch}/logs")
        others = [idler(f"{scratch}/logs", start_new_session=True), idler(f"{scratch}2/logs")]
    for process in (ours, *others):
        process.communicate(b"\n")
    assert [process.returncode for process in (ours, *others)] == [-9, 0, 0]
    assert not scratch.exists()
