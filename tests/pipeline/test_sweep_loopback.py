"""A default sweep, with every process that it starts, binds and contacts loopback only."""

import ipaddress
import re
import shutil
import subprocess

import pytest

from pipeline.store import read_results
from tests.pipeline.sweep_process import ROOT, SweepProcess, mlflow_trial_ids

TRACE = ["strace", "-f", "-qq", "--seccomp-bpf", "-e", "trace=bind,connect,sendto,sendmmsg"]
TRACE += ["-e", "signal=none"]
# With no network but loopback, an attempt on another address is traced but reaches nothing.
ISOLATE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
ADDRESS = re.compile(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"')


def works(prefix):
    command = [*prefix, "true"]
    return shutil.which(prefix[0]) and subprocess.run(command, capture_output=True).returncode == 0


def beyond_loopback(trace):
    def is_loopback(text):
        address = ipaddress.ip_address(text)
        return (getattr(address, "ipv4_mapped", None) or address).is_loopback

    return [line for line in trace.splitlines() if not all(map(is_loopback, ADDRESS.findall(line)))]


def test_the_trace_is_read_rightly():
    lines = [
        'connect(3, {sa_family=AF_INET, sin_addr=inet_addr("192.0.2.1")}, 16) = -1',
        'bind(3, {sa_family=AF_INET6, inet_pton(AF_INET6, "::", &sin6_addr)}, 28) = 0',
        'bind(3, {sa_family=AF_INET6, inet_pton(AF_INET6, "::ffff:127.0.0.1", &sin6_addr)}, 28)',
    ]
    assert beyond_loopback("\n".join(lines)) == lines[:2]


def test_a_default_sweep_uses_loopback_only(tmp_path, monkeypatch):
    if not works(TRACE):
        pytest.skip("needs strace, and the right to use it")
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY")
    for sign_of_a_test in ("PYTEST_CURRENT_TEST", "CI"):  # MLflow keeps quiet when it sees one
        monkeypatch.delenv(sign_of_a_test, raising=False)
    (tmp_path / "spec.yaml").write_text("grid: {M: 2, N: 16, B: 4, method: random}")
    (tmp_path / "pipeline.py").write_text("raise ImportError('a script of the same name')")
    prefix = [*(ISOLATE if works(ISOLATE) else []), *TRACE, "-o", "trace"]
    with SweepProcess(
        ["spec.yaml", "--out", "out"], tmp_path, {"PYTHONPATH": str(ROOT)}, prefix
    ) as sweep:
        assert sweep.finish() == 0, sweep.output
    assert mlflow_trial_ids(tmp_path / "out") == read_results(tmp_path / "out").trial_id.tolist()
    trace = (tmp_path / "trace").read_text()
    assert "bind(" in trace and "127.0.0.1" in trace
    assert beyond_loopback(trace) == []
