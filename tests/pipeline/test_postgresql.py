"""MLflow on a real PostgreSQL server, which the test starts on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from pipeline.cli.app import main
from pipeline.store import StoreWriter
from pipeline.tracking import BackgroundSync, sync
from tests.pipeline.made_up_results import store, trial
from tests.pipeline.mlflow_stores import free_port, ids_of, trial_ids_in, wait_for

pytestmark = pytest.mark.slow

PASSWORD, ESCAPED = "se@cret", "se%40cret"
SOONER_THAN_MLFLOW = 60  # which tries for two minutes


@pytest.fixture(scope="module")
def port():
    pytest.importorskip("psycopg")
    debian = [str(path) for path in Path("/usr/lib/postgresql").glob("*/bin")]
    initdb = shutil.which("initdb", path=os.pathsep.join([os.environ["PATH"], *debian]))
    if initdb is None:
        pytest.skip("needs PostgreSQL")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        user = {"user": 65534} if os.geteuid() == 0 else {}  # it refuses to run as root
        os.chown(folder, user.get("user", -1), -1)
        Path(folder, "password").write_text(PASSWORD)

        def run(program, *words):
            command = [Path(initdb).with_name(program), "-D", "data", *words]
            subprocess.run(command, cwd=folder, check=True, **user)

        port = free_port()
        run("initdb", "--username=me", "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F")
        yield port
        run("pg_ctl", "stop", "-m", "immediate")


def address(port, password=ESCAPED, scheme="postgresql"):
    return f"{scheme}://me:{password}@127.0.0.1:{port}/postgres"


def test_runs_arrive_once(port, tmp_path, capsys):
    rows = [trial(seed=seed) for seed in range(3)]
    assert main(["sync", store(tmp_path, rows[:2]), "--mlflow-uri", address(port)]) == 0
    assert "cret" not in "".join(capsys.readouterr())
    with BackgroundSync(store(tmp_path, rows[2:]), address(port), pytest.fail, 300) as background:
        background.notify()
    assert trial_ids_in(address(port, scheme="postgresql+psycopg")) == ids_of(rows)
    renewed = sync(tmp_path, address(port))  # The summary run gets the report with the third trial.
    assert (renewed.created, renewed.updated) == (0, 1)
    again = sync(tmp_path, address(port))
    assert (again.created, again.updated) == (0, 0)


def test_a_wrong_password_or_port_fails_with_its_cause(port, tmp_path, capsys):
    folder = store(tmp_path, [trial()])
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for wrong, cause in {
            address(port, "secret2"): "password authentication failed",
            address(free_port()): "Connection refused",
            address(silent.getsockname()[1]): "timeout",
        }.items():
            assert main(["sync", folder, "--mlflow-uri", wrong]) == 2
            said = capsys.readouterr().err
            assert cause in said and "cret" not in said


def test_a_sweep_hears_of_a_wrong_password_before_its_first_result(port, tmp_path):
    warnings, wrong = [], address(port, "secret2")
    with StoreWriter(tmp_path, "study"), BackgroundSync(tmp_path, wrong, warnings.append) as early:
        early.notify()
        [warning] = wait_for(lambda: warnings, SOONER_THAN_MLFLOW)
    assert "password authentication failed" in warning and "cret" not in warning
