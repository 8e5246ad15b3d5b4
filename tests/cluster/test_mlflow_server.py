"""The shared server's script, with a real server on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

SCRIPT = Path(__file__).parents[2] / "cluster" / "mlflow-server.sh"


def test_it_needs_a_folder():
    finished = subprocess.run(["bash", SCRIPT], capture_output=True, text=True)
    assert (finished.returncode, finished.stderr[:6]) == (2, "usage:")


STAND_INS = {
    "hostname": "case $1 in -s) echo lab;; -f) echo lab.example;;"
    " *) echo 192.0.2.7 2001:db8::7;; esac",
    "mlflow": 'echo "$MLFLOW_SERVER_ALLOWED_HOSTS"; echo "$MLFLOW_SERVER_CORS_ALLOWED_ORIGINS"',
}


@pytest.mark.parametrize(
    ("host", "users_own", "browsers", "clients", "refused"),
    [
        ("127.0.0.1", "", "127.0.0.1:5000 localhost:8000", "", "lab:5000"),
        ("lab.example", "alias.example", "lab.example:5000 alias.example", "", "10.1.2.3:5000"),
        ("0.0.0.0", "", "lab:5000 lab.example:5000 192.0.2.7:5000", "172.20.0.1:80 10.1.2.3", ""),
        ("::", "a.example:80, *.b.example", "a.example:80 [2001:db8::7]:5000", "c.b.example", ""),
    ],
)
def test_mlflow_lets_in_whoever_names_the_server(
    tmp_path, host, users_own, browsers, clients, refused
):
    """Nothing listens: MLflow's own checks judge the lists that the script hands to it."""
    from mlflow.server.security_utils import is_allowed_host_header, should_block_cors_request

    for name, text in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    settings = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "MLFLOW_SERVER_ALLOWED_HOSTS": users_own,
    }
    said = subprocess.check_output(["bash", SCRIPT, tmp_path, host], env=settings, text=True)
    hosts, origins = ([one.strip() for one in line.split(",")] for line in said.splitlines())
    assert all(is_allowed_host_header(hosts, name) for name in f"{browsers} {clients}".split())
    for name in browsers.split():
        assert not should_block_cors_request(f"http://{name}", "POST", origins)
    for name in ["other.example:5000", *refused.split()]:
        assert not is_allowed_host_header(hosts, name)
        assert should_block_cors_request(f"http://{name}", "POST", origins)


@pytest.mark.slow
def test_a_client_uploads_a_design_through_the_server(tmp_path):
    from mlflow import MlflowClient

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    server = subprocess.Popen(
        ["bash", SCRIPT, "shared store", "127.0.0.1", str(port)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        start_new_session=True,
    )
    try:
        deadline = time.monotonic() + 600
        while True:
            assert server.poll() is None and time.monotonic() < deadline
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.5)
        client = MlflowClient(f"http://127.0.0.1:{port}")
        run = client.create_run(client.create_experiment("study")).info
        client.log_text(run.run_id, "codes", "design.txt")
        children = [" ".join(it.cmdline()) for it in psutil.Process(server.pid).children(True)]
        assert not [command for command in children if "huey" in command or "_job_" in command]
    finally:
        if server.poll() is None:
            os.killpg(server.pid, signal.SIGTERM)
        server.wait(120)
    assert run.artifact_uri.startswith("mlflow-artifacts:")
    (stored,) = (tmp_path / "shared store" / "artifacts").rglob("design.txt")
    assert stored.read_text() == "codes"
    assert (tmp_path / "shared store" / "mlflow.db").exists()
