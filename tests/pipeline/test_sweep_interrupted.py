"""Sweeps on embedded Ray that are stopped, killed, moved and resumed."""

import ipaddress
import json
import os
import random
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from pipeline.cli.app import main
from pipeline.store import design_path, read_histories, read_results, read_statuses
from sqngd_engine import Design, evaluate
from tests.pipeline.stand_ins import SWOLLEN_BYTES
from tests.pipeline.sweep_process import (
    SweepProcess,
    mlflow_trial_ids,
    plug_in_settings,
    wait_until,
)

SPEC = """\
name: story
grid:
  - {M: 2, N: 16, B: 4, method: graphic, seed: [0, 1, 2], options: {graphic: {cost: 9}}}
  - {M: 2, N: 16, B: 4, method: plain, options: {plain: {act: hang, cost: 5}}}
  - {M: 1, N: 64, B: 4, method: plain}
"""
AWKWARD = "résultats 試験 " + "long " * 20 + "name"


def listening_hosts(processes):
    return {
        connection.laddr.ip
        for process in processes
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }


@pytest.mark.parametrize(
    ("number", "exit_status"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow)],
)
def test_a_sweep_survives_a_kill_a_signal_and_a_move(
    tmp_path, monkeypatch, capsys, number, exit_status
):
    (tmp_path / "spec.yaml").write_text(SPEC)
    signals, home, temporary = tmp_path / "signals", tmp_path / "home", tmp_path / f"tmp {AWKWARD}"
    home.mkdir()
    temporary.mkdir()
    for name, value in plug_in_settings(signals).items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    cache = os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
    settings = {"TMPDIR": str(temporary), "HOME": str(home), "XDG_CACHE_HOME": cache}
    settings |= {"RAY_ADDRESS": "127.0.0.1:9"}
    folder = tmp_path / AWKWARD

    def start(out):
        for path in signals.glob("hang-*"):
            path.unlink()
        return SweepProcess(["spec.yaml", "--out", out, "--max-concurrent", 1], tmp_path, settings)

    def status():
        capsys.readouterr()
        assert main(["status", AWKWARD, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    def is_hanging():
        return any(signals.glob("hang-*"))

    with start(AWKWARD) as sweep:
        sweep.wait_for(is_hanging)
        assert "run on CPUs: graphic" in sweep.output
        hosts = map(ipaddress.ip_address, listening_hosts(sweep.survivors()))
        assert {(getattr(host, "ipv4_mapped", None) or host).is_loopback for host in hosts} == {
            True
        }
        during = status()
        assert (during["done"], during["missing"]) == (3, 2)
        assert f"process {sweep.process.pid}" in during["running"]
        assert main(["sweep", "spec.yaml", "--out", AWKWARD]) == 2
        assert f"'story' (process {sweep.process.pid}" in capsys.readouterr().err

        assert sweep.signal(signal.SIGKILL) == -signal.SIGKILL
        wait_until(lambda: not sweep.survivors(), 45)
    assert status() == during | {"running": None}
    first_rows = read_results(folder)

    with start(AWKWARD) as sweep:
        sweep.wait_for(is_hanging)
        assert sweep.signal(number) == exit_status, sweep.output
        assert "3 stored already, 2 to run" in sweep.output
        assert "the same command does the rest" in sweep.output
        assert "Traceback" not in sweep.output
        wait_until(lambda: not sweep.survivors(), 45)
    stored = first_rows.drop(columns=["left_out", "feasible"])  # which are worked out on reading
    assert pd.read_parquet(folder / "results.parquet").equals(stored)

    moved = folder.rename(tmp_path / "moved")
    (signals / "mended").touch()
    with start(moved) as sweep:
        assert sweep.finish() == 0, sweep.output
        assert f"Report: {moved / 'report' / 'index.html'}" in sweep.output
        wait_until(lambda: not sweep.survivors(), 45)
    results = pd.read_parquet(moved / "results.parquet")
    assert results.status.tolist() == ["ok"] * 5
    assert results.finished_at[:3].equals(first_rows.finished_at)
    assert results.cpsl_db.isna().tolist() == (results.M == 1).tolist()
    assert mlflow_trial_ids(moved) == sorted(results.trial_id)
    for row in results.itertuples():
        assert evaluate(Design.load(design_path(moved, row.trial_id))).wpsl_db == row.wpsl_db
    assert not list(moved.rglob("*.partial"))
    assert not list(home.glob("*ray*"))

    script = (
        "import sys; from pipeline import run_sweep; rows = run_sweep('spec.yaml', 'moved'); "
        "print(rows.method.tolist(), 'ray' in sys.modules)"
    )
    again = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert again.stdout.strip() == f"{['graphic'] * 3 + ['plain'] * 2} False", again.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "cause"), [("gcs_server", "Ray's head"), ("raylet", "Ray node")]
)
def test_a_sweep_whose_ray_dies_says_what_is_stored_and_how_to_go_on(tmp_path, victim, cause):
    (tmp_path / "spec.yaml").write_text(SPEC)
    signals = tmp_path / "signals"
    arguments = ["spec.yaml", "--out", "out", "--max-concurrent", 1]
    with SweepProcess(arguments, tmp_path, plug_in_settings(signals)) as sweep:
        sweep.wait_for(lambda: any(signals.glob("hang-*")))
        next(process for process in sweep.survivors() if process.name() == victim).kill()
        assert sweep.finish() == 2, sweep.output
        wait_until(lambda: not sweep.survivors(), 45)
    assert re.search(f"error: the cluster is lost: .*{cause} at .* has ended", sweep.output)
    assert "holds 3 finished trials" in sweep.output and "Traceback" not in sweep.output
    assert pd.read_parquet(tmp_path / "out" / "results.parquet").status.tolist() == ["ok"] * 3


@pytest.mark.slow
def test_a_trial_that_ray_ends_for_lack_of_memory_fails_alone(tmp_path):
    from ray._common.utils import get_system_memory
    from ray._private.utils import get_used_memory

    (tmp_path / "spec.yaml").write_text(
        "grid: {M: 2, N: 16, B: 4, method: plain}\noptions: {plain: {act: [swell, work]}}"
    )
    threshold = (get_used_memory() + 1.1 * SWOLLEN_BYTES) / get_system_memory()
    settings = {"RAY_memory_usage_threshold": f"{threshold:.4f}", "RAY_min_memory_free_bytes": "-1"}
    settings |= plug_in_settings(tmp_path / "signals")
    with SweepProcess(
        ["spec.yaml", "--out", "out", "--max-concurrent", 1], tmp_path, settings
    ) as sweep:
        assert sweep.finish() == 1, sweep.output
    results = read_results(tmp_path / "out").set_index("variant")
    assert results.status.to_dict() == {"act=swell": "failed", "": "ok"}
    assert "out of memory: Ray ended the worker" in results.error["act=swell"]


@pytest.mark.slow
def test_twenty_kills_at_random_moments_end_like_an_undisturbed_run(tmp_path):
    count = 200
    (tmp_path / "spec.yaml").write_text(
        f"grid: {{M: 2, N: 32, B: 4, method: plain, seed: {{count: {count}}}}}\n"
        "options: {plain: {pause: 0.05}}\n"
    )
    settings = plug_in_settings(tmp_path / "signals")
    calm, stormy, moments = tmp_path / "calm", tmp_path / "stormy", random.Random(0)

    def start(out):
        return SweepProcess(["spec.yaml", "--out", out, "--max-concurrent", 2], tmp_path, settings)

    def reported(sweep):
        return {int(seed) for seed in re.findall(r"seed=(\d+): \S+ dB", sweep.output)}

    with start(calm) as sweep:
        began = time.monotonic()
        sweep.wait_for(lambda: reported(sweep))
        start_up = time.monotonic() - began
        assert sweep.finish() == 0, sweep.output

    # Some kills fall into the start, most among the trials, and the last into MLflow or the report.
    for kill in range(20):
        with start(stormy) as sweep:
            if kill >= 17:
                sweep.wait_for(lambda: re.search("Ran |, 0 to run", sweep.output))
                time.sleep(moments.uniform(0, 2))
            elif kill % 3 == 0:
                time.sleep(moments.uniform(0, start_up))
            else:  # After a slow calm start, the long waits above can leave nothing to run.
                sweep.wait_for(lambda: reported(sweep) or ", 0 to run" in sweep.output)
                time.sleep(moments.uniform(0, 0.3))
            sweep.signal(signal.SIGKILL)
            wait_until(lambda: not sweep.survivors(), 45)
            if reported(sweep):
                assert reported(sweep) <= set(read_results(stormy).seed)
                for trial_id in read_statuses(stormy):
                    Design.load(design_path(stormy, trial_id))
    with start(stormy) as sweep:
        assert sweep.finish() == 0, sweep.output

    def lasting(frame):
        frame = frame.drop(columns=["seconds", "finished_at", "node"], errors="ignore")
        return frame.sort_values("trial_id", kind="stable", ignore_index=True)

    expected = lasting(pd.read_parquet(calm / "results.parquet"))
    assert len(expected) == count
    pd.testing.assert_frame_equal(lasting(pd.read_parquet(stormy / "results.parquet")), expected)
    pd.testing.assert_frame_equal(lasting(read_histories(stormy)), lasting(read_histories(calm)))
    assert mlflow_trial_ids(stormy) == expected.trial_id.tolist()
    assert len(list((stormy / "designs").iterdir())) == count
    for trial_id in expected.trial_id:
        ours, theirs = (Design.load(design_path(folder, trial_id)) for folder in (stormy, calm))
        assert np.array_equal(ours.codes, theirs.codes)
        assert np.array_equal(ours.filters, theirs.filters)
