"""The runner on a real Ray cluster on loopback: a CPU node, and a node with a logical GPU."""

import errno
import io
import json
import os
import shutil
import subprocess
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
import ray
from ray.cluster_utils import Cluster
from rich.console import Console

from pipeline.cli.app import main
from pipeline.doctor.checks import judge
from pipeline.runner import ClusterOptions, Runner, dispatch, progress, session
from pipeline.runner.nodes import NODE_LABEL, ask_versions
from pipeline.runner.placement import Node
from pipeline.runner.versions import versions
from pipeline.spec import read_spec
from pipeline.store import StoreWriter, read_histories, read_results
from pipeline.sweep.order import in_running_order
from pipeline.terminal.interrupts import keeping_handlers
from pipeline.trials.plan import Resources, Trial
from sqngd_engine import InputError, Problem
from tests.pipeline.sweep_process import ROOT, SQNGD, plug_in_settings, wait_until


def add_node(cluster, **settings):
    """On a busy machine, a node can miss the fixed time that Ray gives it to start."""
    for _ in range(2):
        try:
            return cluster.add_node(**settings)
        except Exception as error:
            assert "timed out during startup" in str(error)
    return cluster.add_node(**settings)


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    base = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        scratch = stack.enter_context(session.scratch_folder())
        stack.enter_context(chdir(base))  # Ray puts the driver's folder on the workers' path
        stack.enter_context(session.environment(plug_in_settings(base / "signals")))
        stack.enter_context(
            session.environment({"RAY_TMPDIR": str(scratch), "RAY_enable_worker_prestart": "0"})
        )
        stack.enter_context(keeping_handlers())
        stack.enter_context(session.quiet_settings())
        stack.enter_context(session.private_home(scratch))
        cluster = Cluster()
        stack.callback(cluster.shutdown)
        cpu = add_node(
            cluster, num_cpus=1, include_dashboard=False, include_log_monitor=False, no_monitor=True
        )
        gpu = add_node(cluster, num_cpus=2, num_gpus=1)
        stack.enter_context(session.ray_session(cluster.address))
        yield SimpleNamespace(cluster=cluster, cpu=cpu, gpu=gpu, signals=base / "signals")


@pytest.fixture
def bench(nodes, tmp_path, monkeypatch):
    """`with bench.runner() as runner`, on a fresh store.

    MLflow and the check of each node's code take a process each, and have tests of their own.
    """
    monkeypatch.setattr("pipeline.runner.nodes.ask_versions", lambda node: ray.put(versions()))
    monkeypatch.setattr("pipeline.runner.runner.BackgroundSync", lambda *_: MagicMock())
    monkeypatch.setattr(dispatch, "BLOCKED_SECONDS", 600)  # a busy machine is not another job
    for path in nodes.signals.iterdir():
        path.unlink()
    log, folder = io.StringIO(), tmp_path / "out"

    @contextmanager
    def runner(each_round=lambda: None, **options):
        cluster = ClusterOptions(nodes.cluster.address, **options)
        with StoreWriter(folder, "test") as store:
            store.fold_if_due = each_round
            with Runner(store, cluster, console=Console(file=log)) as opened:
                yield opened

    return SimpleNamespace(runner=runner, folder=folder, log=log.getvalue)


def trial(method="plain", seed=0, resources=None, **options):
    planned = Trial.of(Problem(M=2, N=16, B=4), method, options, seed)
    return replace(planned, resources=resources)


def pending_requests():
    return [it for it in ray.util.placement_group_table().values() if it["state"] == "PENDING"]


def test_each_kind_runs_on_its_own_nodes_and_neither_waits_for_the_other(nodes, bench):
    held = [trial("graphic", seed, Resources(gpu=0.25), act="wait", cost=9) for seed in range(6)]
    plain = [trial(seed=seed, cost=seed + 1) for seed in range(4)]

    def release_the_card():
        if len(read_results(bench.folder)) == 4 and len(list(nodes.signals.glob("wait-*"))) == 2:
            (nodes.signals / "go").touch()

    with bench.runner(release_the_card) as runner:
        assert runner.run(held + plain) == {"ok": 10}
    results = read_results(bench.folder)
    assert results.seed[:4].tolist() == [0, 1, 2, 3]
    assert set(zip(results.method, results.node, results.gpu, strict=True)) == {
        ("plain", nodes.cpu.node_id, 0),
        ("graphic", nodes.gpu.node_id, 0.25),
    }
    workers = {path.name.rpartition("-")[2] for path in nodes.signals.glob("wait-*")}
    assert len(workers) == 2
    if set(results.device) == {"cpu"}:
        assert bench.log().count("torch finds no CUDA device") == 1
    wait_until(lambda: ray.available_resources().get("CPU") == 3, 60)


def test_cores_that_would_idle_take_trials_that_prefer_a_gpu(nodes, bench):
    def release():
        if len(list(nodes.signals.glob("wait-*"))) == 3:
            (nodes.signals / "go").touch()

    with bench.runner(release) as runner:
        runner.run([trial("graphic", seed, act="wait", cost=9 - seed) for seed in range(3)])
    results = read_results(bench.folder).sort_values("seed")
    assert results.gpu.tolist() == [0.25, 0.25, 0]
    assert results.node.tolist() == [nodes.gpu.node_id] * 2 + [nodes.cpu.node_id]


def test_a_sweep_goes_problem_by_problem_and_shows_the_standing(nodes, bench, monkeypatch):
    monkeypatch.setattr(progress, "LOG_EVERY_SECONDS", 0)
    monkeypatch.setattr(progress, "LEAST_STANDING_PAUSE", 0)
    monkeypatch.setattr(progress, "STANDING_SHARE", 1)
    grid = {"M": 2, "N": [32, 16], "B": 4, "method": ["plain", "random"], "seed": {"count": 3}}
    spec = read_spec({"grid": grid})
    trials = [replace(one, cost=1) for one in in_running_order(spec.trials)]
    last = replace(trial(act="wait"), kill_after=120)

    def release():
        if "So far, plain against random on 2 problems" in bench.log():
            (nodes.signals / "go").touch()

    with bench.runner(release, max_concurrent=1) as runner:
        assert runner.run([*trials, last]) == {"ok": 13}
    ran = read_results(bench.folder)[["seed", "N"]].to_numpy().tolist()
    assert ran[:12] == [[seed, N] for seed in range(3) for N in (16, 16, 32, 32)]


def test_a_users_file_reaches_nodes_that_cannot_see_it(nodes, bench, tmp_path):
    (home := tmp_path / "laptop").mkdir()
    (home / "beside.py").write_text("def shape(problem):\n    return problem.M, problem.N\n")
    (home / "my.py").write_text(
        "import beside, os, time\n"
        "def guess(problem, rng):\n"
        "    signals = os.environ['SQNGD_TEST_SIGNALS']\n"
        "    open(f'{signals}/{os.getpid()}', 'w').close()\n"
        "    while len(os.listdir(signals)) < 3: time.sleep(0.05)\n"
        "    return rng.integers(4, size=beside.shape(problem))\n"
    )
    trials = [trial(f"{home}/my.py:guess", seed) for seed in range(3)]
    shutil.rmtree(home)
    with bench.runner() as runner:
        assert runner.run(trials) == {"ok": 3}
    assert set(read_results(bench.folder).node) == {nodes.cpu.node_id, nodes.gpu.node_id}
    kept = bench.folder / "sources" / trials[0].source.hash
    assert sorted(path.name for path in kept.iterdir()) == ["beside.py", "my.py"]


def test_faulty_trials_fail_alone_and_are_retried_by_the_next_run(nodes, bench):
    causes = {
        "raise": "ValueError: [bold]asked to raise",
        "diverge": "NaN",
        "memory": "out of memory",
        "hang": "hung: no result after",
        "crash": "the worker died",
    }
    trials = [trial(act=act) for act in (*causes, "crash_once", "work")]
    trials[3] = replace(trials[3], kill_after=3)
    with bench.runner() as runner:
        assert runner.run(trials) == {"ok": 2, "failed": 5}
        errors = read_results(bench.folder).set_index("variant").error
        for act, cause in causes.items():
            assert cause in errors[f"act={act}"]
            assert errors[f"act={act}"] in bench.log()
        assert len(list(nodes.signals.glob("crash-*"))) == dispatch.MAX_ATTEMPTS
        (nodes.signals / "mended").touch()
        runner.run([replace(it, kill_after=None) for it in trials[:5]])
    results = read_results(bench.folder)
    assert results.status.tolist() == ["ok"] * 7
    assert results.error.isna().all()


def test_a_cap_holds_back_a_search_and_a_full_disk_stops_the_run(bench, monkeypatch):
    waiting = [trial(seed=seed, steps=4) for seed in range(12)]
    unfinished = []

    def refill():
        assert not unfinished
        unfinished.extend(waiting[-1:])
        return [waiting.pop()] if waiting else []

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space"), bench.runner(max_concurrent=1) as runner:
        counts = runner.run([], refill, lambda done, row: unfinished.remove(done))
        monkeypatch.setattr(os, "fsync", full)
        runner.run([trial(seed=99)])
    results = read_results(bench.folder)
    assert counts == {"ok": 12} and results.iterations.tolist() == [4] * 12
    assert set(read_histories(bench.folder).trial_id) == set(results.trial_id)


def test_a_worker_is_replaced_after_a_failure_on_a_gpu(nodes, bench):
    with bench.runner() as runner:
        runner.run([trial("graphic", seed, Resources(gpu=1), act="raise") for seed in range(2)])
    assert len({path.name.rpartition("-")[2] for path in nodes.signals.glob("raise-*")}) == 2


def test_a_trial_behind_another_job_moves_to_a_free_node(nodes, bench, monkeypatch):
    monkeypatch.setattr(dispatch, "BLOCKED_SECONDS", 1)
    selector = [{NODE_LABEL: nodes.cpu.node_id}]
    other_job = ray.util.placement_group([{"CPU": 1}], bundle_label_selector=selector)
    assert other_job.wait(120)
    try:
        with bench.runner() as runner:
            runner.run([trial()])
    finally:
        ray.util.remove_placement_group(other_job)
    assert read_results(bench.folder).node.tolist() == [nodes.gpu.node_id]


@pytest.mark.slow
def test_a_trial_waits_for_a_node_only_on_request_and_outlives_that_node(nodes, bench):
    wide = trial(resources=Resources(cpu=3))
    with (
        pytest.raises(InputError, match=r"needs 3 CPU.*--wait-for-nodes"),
        bench.runner() as runner,
    ):
        runner.run([wide])

    joined = []

    def autoscale():
        if not joined and [it["bundles"] for it in pending_requests()] == [{0: {"CPU": 3}}]:
            joined.append(add_node(nodes.cluster, num_cpus=3))
        attempts = len(list(nodes.signals.glob("wait-*")))
        if attempts == 1 and joined[0] in nodes.cluster.worker_nodes:
            nodes.cluster.remove_node(joined[0], allow_graceful=False)
        elif attempts == 2:
            (nodes.signals / "go").touch()

    with bench.runner(autoscale, wait_for_nodes=True) as runner:
        runner.run([wide])
        assert "waiting for a node with 3 CPU" in bench.log()
        assert not pending_requests()
        runner.run([trial(resources=Resources(cpu=2), act="wait")])
    results = read_results(bench.folder)
    assert results.status.tolist() == ["ok", "ok"]
    assert results.node.tolist() == [joined[0].node_id, nodes.gpu.node_id]
    assert results.threads.tolist() == [3, 2]
    assert "retrying" in bench.log()


@pytest.mark.slow
def test_a_node_with_other_code_gets_no_trial(nodes, bench, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.runner.nodes.ask_versions", ask_versions)
    other = tmp_path / "other"
    shutil.copytree(ROOT / "sqngd_engine", other / "sqngd_engine")
    with (other / "sqngd_engine" / "scoring.py").open("a") as source:
        source.write("# changed\n")
    stale = []

    def join_and_release():
        if not stale:
            with session.environment({"PYTHONPATH": f"{other}{os.pathsep}{ROOT}"}):
                stale.append(add_node(nodes.cluster, num_cpus=1))
        elif "another version of the code" in bench.log():
            (nodes.signals / "go").touch()

    try:
        with bench.runner(join_and_release) as runner:
            assert runner.run([trial(seed=seed, act="wait") for seed in range(5)]) == {"ok": 5}
        assert stale[0].node_id not in set(read_results(bench.folder).node)
        with pytest.raises(InputError, match="another version"), bench.runner() as runner:
            runner.run([trial()])
    finally:
        nodes.cluster.remove_node(stale[0])
        wait_until(lambda: sum(node["Alive"] for node in ray.nodes()) == 2, 120)


def test_attaching_takes_the_clusters_token(nodes):
    def dry_run(**settings):
        command = [*SQNGD, "sweep", "spec.yaml", "--dry-run", "--address", nodes.cluster.address]
        return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)

    (nodes.signals.parent / "spec.yaml").write_text("grid: {M: 2, N: 16, B: 4, method: graphic}")
    accepted, refused = dry_run(), dry_run(RAY_AUTH_TOKEN="0" * 64)
    assert "2 nodes: 3 CPUs, 1 GPU" in accepted.stdout, accepted.stderr
    assert "1 CPU + 0.25 GPU" in accepted.stdout
    assert refused.returncode == 2
    assert "needs its token" in refused.stderr and "Traceback" not in refused.stderr


def test_the_doctor_examines_every_node(nodes, capsys):
    status = main(["doctor", "--address", nodes.cluster.address, "--json", "--timeout", "600"])
    found = {it["node"]["id"]: it for it in json.loads(capsys.readouterr().out)["nodes"]}
    cpu, gpu = found[nodes.cpu.node_id], found[nodes.gpu.node_id]
    assert cpu["faults"] == [] and cpu["versions"] == versions()
    assert 0 < cpu["devices"][0]["error"] < 1e-4
    has_cuda = len(gpu["devices"]) == 2
    assert (status, len(gpu["faults"])) == ((0, 0) if has_cuda else (1, 1))
    assert has_cuda or "offers 1 GPU to Ray" in gpu["faults"][0]


@pytest.mark.parametrize(
    ("changes", "device", "faults", "warnings"),
    [
        ({"torch": versions()["torch"].partition("+")[0] + "+cu130"}, {"error": 1e-6}, 0, 0),
        ({"numpy": "1.0"}, {"error": 1e-6}, 0, 1),
        ({"code": "other"}, {"error": 1e-6}, 1, 0),
        ({"error": "ImportError"}, {}, 1, 0),
        ({}, {"error": 0.1}, 1, 0),
        ({}, {"error": float("nan")}, 1, 0),
        ({}, {"failure": "RuntimeError"}, 1, 0),
    ],
)
def test_the_doctor_tells_faults_from_warnings(changes, device, faults, warnings):
    answer = {"versions": versions() | changes, "devices": [{"device": "cuda:0"} | device]}
    finding = judge(Node("id", "host", 4, 1), answer, versions())
    assert (len(finding.faults), len(finding.warnings)) == (faults, warnings)
