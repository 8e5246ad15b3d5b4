"""A user's method from the spec to the tables. Trials run here as a worker would run them."""

import json
import os
import pickle
import subprocess
import sys
import textwrap
from importlib import invalidate_caches

import numpy as np
import pandas as pd
import pytest

from pipeline import merge, query_results, summarise
from pipeline.cli.app import main
from pipeline.runner import versions as versions_module
from pipeline.runner.execution import execute
from pipeline.spec import read_spec
from pipeline.store import StoreWriter, read_results
from pipeline.store.sources import keep_source
from pipeline.tracking.naming import params_of
from pipeline.tuning.spec import read_study
from sqngd_engine import InputError
from sqngd_engine.methods.custom import declaring, installed
from tests.pipeline.stand_ins import PLUG_INS
from tests.pipeline.sweep_process import ROOT

GUESS = """\
from sqngd_engine.methods.custom import method

@method
def guess(problem, rng, tries=2, window="Hann", seed=0.5, method="x", c="wide"):
    for _ in range(tries):
        yield rng.integers(problem.B, size=(problem.M, problem.N))
"""
GRID = {"M": 2, "N": 16, "B": 4}


@pytest.fixture(autouse=True)
def nothing_stays_declared():
    yield
    declaring.DECLARED.clear()


def spec_in(folder, text=GUESS, more="", method="my.py"):
    (folder / "my.py").write_text(text)
    grid = f"grid: {{M: 2, N: 16, B: 4, seed: [0, 1], method: {method}}}\n"
    (folder / "spec.yaml").write_text(grid + more)
    return folder / "spec.yaml"


def run(trials, out):
    with StoreWriter(out, "test") as store:
        for trial in trials:
            if trial.source:
                keep_source(out, trial.source)
            store.add(execute(pickle.loads(pickle.dumps(trial)), 1, False))
    return read_results(out)


def test_a_spec_names_its_file_once_and_before_it_runs(tmp_path, capsys):
    spec = spec_in(tmp_path, f"import sys; print('ran', file=sys.stderr)\n{GUESS}")
    assert main(["sweep", spec, "--dry-run", "--set", "options.guess.tries=[1, 3]"]) == 0
    printed = capsys.readouterr()
    assert printed.err == f"This spec runs the code in {tmp_path / 'my.py'}\nran\n"
    assert "4 trials" in printed.out and "guess (tries=3)" in printed.out


@pytest.mark.parametrize("key", ["guess", "my.py"])
def test_options_sweep_keep_their_text_and_leave_the_columns_alone(tmp_path, key):
    options = f"options: {{{key}: {{window: [None, OFF], seed: {{from: 1, to: 2, count: 2}}}}}}"
    rows = run(read_spec(spec_in(tmp_path, more=options)).trials, tmp_path / "out")
    assert rows.status.tolist() == ["ok"] * 8 and rows.c.isna().all()
    found = query_results(tmp_path / "out", "window == 'OFF' and options.seed == 2")
    assert sorted(found.seed) == [0, 1] and set(found.method) == {"guess"}
    params = params_of(found.iloc[0])
    assert (params["method"], params["options.method"], params["options.seed"]) == (
        "guess",
        "x",
        "2",
    )


@pytest.mark.parametrize(
    ("method", "more", "cause"),
    [
        ("gone.py", "", r"gone.py is not a file.*spec.yaml, line 1"),
        ("'my.py:gues'", "", "did you mean guess"),
        ("my.py", "options: {gues: {tries: 1}}", "did you mean guess"),
        ("my.py", "options: {guess: {tries: 1.5}}", "tries: 1.5 .*line 2"),
        ("random", "options: {my.py: {tries: 1}}", "no grid lists my.py"),
        ("[my.py, old.py]", "", "two of the methods are called guess"),
    ],
)
def test_a_spec_at_odds_with_its_file_is_refused(tmp_path, method, more, cause):
    (tmp_path / "old.py").write_text(GUESS + "# older\n")
    with pytest.raises(InputError, match=cause):
        read_spec(spec_in(tmp_path, more=more, method=method))


def test_a_study_searches_its_keywords(tmp_path):
    search = "search: {tries: {log: [1, 50]}, window: {choice: [none, Hann]}}"
    study = read_study(spec_in(tmp_path, more=search))
    assert study.space["tries"].whole and study.space["window"].values == ("none", "Hann")


def test_versions_are_never_pooled_and_the_newest_is_the_baseline(tmp_path, store_only):
    first = read_spec(spec_in(tmp_path)).trials
    second = read_spec(spec_in(tmp_path, GUESS.replace("problem.B", "1"))).trials
    assert not {trial.id for trial in first} & {trial.id for trial in second}
    # The file has changed since the first were planned, and they still run their own code.
    assert run(first, tmp_path / "a").wpsl_db.max() < run(second, tmp_path / "b").wpsl_db.min()
    merge([tmp_path / "b", tmp_path / "a"], tmp_path / "both", quiet=True)
    old, new = first[0].source.hash, second[0].source.hash
    labels = [f"guess (revision=1 #{old[:6]})", f"guess (revision=2 #{new[:6]})"]
    for results in (
        query_results([tmp_path / "b", tmp_path / "a"]),
        pd.read_parquet(tmp_path / "both" / "results.parquet"),
    ):
        summary = summarise(results)
        assert summary.label.tolist() == labels and summary["count"].tolist() == [2, 2]
        assert set(summary.baseline) == {labels[1]}
    assert (tmp_path / "both" / "sources" / old / "my.py").read_text() == GUESS
    assert set(query_results(tmp_path / "both", "revision == 2").source_hash) == {new}


def test_a_fault_is_a_failed_trial_or_a_message_with_the_users_line(tmp_path, capsys):
    spec = spec_in(tmp_path, GUESS.replace("problem.N", "3"))
    rows = run(read_spec(spec).trials, tmp_path / "out")
    cause = (
        "the codes have the shape (2, 3), and the problem needs (M, N) = (2, 16) (my.py, line 6)"
    )
    assert set(zip(rows.status, rows.error, strict=True)) == {("failed", cause)}
    command = ["design", "-M", 2, "-N", 16, "-B", 4, "--method", tmp_path / "my.py"]
    assert main(command) == 2 and capsys.readouterr().err.endswith(f"error: {cause}\n")
    spec_in(tmp_path)
    assert main([*command, "--set", "window=Kaiser", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["options"]["window"] == "Kaiser"
    assert main(command) == 0 and "guess: 2 iterations" in capsys.readouterr().out
    assert main(["methods", tmp_path / "my.py"]) == 0 and "Hann" in capsys.readouterr().out


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Install, as pip leaves it, a package whose method takes a number from another module."""
    site = tmp_path / "site"
    (info := site / "rival-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: rival\nVersion: 1.0\n")
    points = "rival = rival.solve:guess\nbroken = rival.gone:guess\ngold = rival.solve:guess\n"
    (info / "entry_points.txt").write_text(f"[sqngd.methods]\n{points}")
    (site / "rival").mkdir()
    (site / "rival" / "solve.py").write_text(
        f"from . import TRIES\n{GUESS}".replace("=2", "=TRIES")
    )
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def install(tries):
        (site / "rival" / "__init__.py").write_text(f"TRIES = {tries}\n")
        for name in ("rival", "rival.solve"):  # as in a new process
            sys.modules.pop(name, None)
        installed._source.cache_clear()
        invalidate_caches()

    yield install
    install(0)


@pytest.mark.parametrize("name", ["rival", "named"])
def test_an_installed_function_has_the_version_of_its_package(package, tmp_path, monkeypatch, name):
    monkeypatch.setenv("SQNGD_METHODS", "named=rival.solve:guess")
    package(3)
    [before] = read_spec({"grid": GRID | {"method": name}}).trials
    package(5)
    [after] = read_spec({"grid": GRID | {"method": name}}).trials
    rows = run([before, after], tmp_path / "out")
    assert rows.method.tolist() == [name, name] and rows.status.tolist() == ["failed", "ok"]
    assert "not here what it was" in rows.error[0] and rows.iterations[1] == 5


def test_the_list_of_methods_survives_a_broken_entry_point(package, capsys):
    package(3)
    assert main(["methods"]) == 0
    printed = capsys.readouterr()
    assert "rival" in printed.out and "cannot load 'rival.gone:guess'" in printed.err
    assert "gold is a built-in method" in printed.err


def test_a_released_plug_in_keeps_its_ids(monkeypatch):
    monkeypatch.setenv("SQNGD_METHODS", PLUG_INS)
    [trial] = read_spec({"grid": GRID | {"method": "plain"}}).trials
    assert trial.id == "51aff45c06364ae9"


def test_reading_a_folder_runs_no_code(tmp_path, monkeypatch):
    marker, out = tmp_path / "marker", tmp_path / "out"
    spec = spec_in(tmp_path, f"open({str(marker)!r}, 'w').close()\n{GUESS}")
    rival = {"grid": GRID | {"method": "plain", "snrl_db": 0.5}}
    monkeypatch.setenv("SQNGD_METHODS", PLUG_INS)
    run([*read_spec(spec).trials, *read_spec(rival).trials], out)
    marker.unlink()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("SQNGD_METHODS", "guess=my:guess")
    monkeypatch.setattr("pipeline.folders.merging.catch_up", lambda folder, *more: folder)
    assert query_results(out, medians=True).snrl_db.tolist() == [0.5, 0.5]
    for command in (["status", out], ["query", out], ["merge", out, "--out", tmp_path / "copy"]):
        assert main(command) == 0
    assert not marker.exists() and "my" not in sys.modules


SCRIPT = """\
import pickle, sys
import numpy as np
from math import floor
from pipeline.spec import read_spec
from sqngd_engine import InputError

print("the script runs")
LEVEL, TABLE = 2.5, np.zeros(3)

def fill(shape):
    return np.full(shape, floor(LEVEL))

def mine(problem, rng, rows=2):
    return fill((rows, problem.N))

def tabled(problem, rng):
    return TABLE

def plan(function):
    options = {function.__name__: {"rows": [2, 3]}} if function is mine else None
    return read_spec({"grid": dict(M=2, N=16, B=4, method=function), "options": options}).trials

trials = plan(mine) + plan(mine)
LEVEL = 3
pickle.dump(trials + plan(mine), open("trials", "wb"))
for function in (tabled, lambda problem, rng: None):
    try:
        plan(function)
    except InputError as error:
        print(error)
"""


def test_a_scripts_function_travels_with_what_it_uses(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=settings, capture_output=True, text=True
    )
    once, tabled, unnamed = done.stdout.splitlines()
    assert once == "the script runs", done.stderr
    assert "it uses TABLE" in tabled and "%%writefile" in tabled and "top level" in unnamed
    trials = pickle.loads((tmp_path / "trials").read_bytes())
    assert trials[0].id == trials[2].id != trials[4].id
    outcomes = [execute(trials[number], 1, False) for number in (0, 4, 1)]
    for outcome, level in zip(outcomes, (2, 3), strict=False):
        (tmp_path / "d.npz").write_bytes(outcome.design)
        assert (np.load(tmp_path / "d.npz")["codes"] == level).all()
    assert outcomes[2].row["error"].endswith("(script.py, line 13)")


def test_a_worker_that_imports_across_an_edit_has_both_hashes(tmp_path, monkeypatch):
    def code():
        return json.loads(loaded.text())["code"]

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("SQNGD_METHODS", "late=late_solver:LATE")
    (tmp_path / "late_solver.py").write_text("LATE = 1\n")
    loaded, old = versions_module.LoadedVersions(), versions_module.code_fingerprint()
    assert code() == old
    (tmp_path / "late_solver.py").write_text("LATE = 2\n")
    assert code() == old
    __import__("late_solver")
    assert code() == f"{old}+{versions_module.code_fingerprint()}" != f"{old}+{old}"
    del sys.modules["late_solver"]


@pytest.mark.slow
def test_a_study_tunes_it_and_its_best_spec_outlives_the_file(tmp_path, monkeypatch):
    endless = """\
        import time
        from sqngd_engine.methods.custom import method

        @method
        def fill(problem, rng, spread=0.1):
            codes = rng.integers(4, size=(2, 16)) * (rng.random((2, 16)) < spread)
            while True:
                time.sleep(0.005)
                yield codes
        """
    search = "search: {spread: {uniform: [0, 1]}}\ncandidates: 10\nshortlist: 1\ntime_limit: 0.2"
    spec, out = spec_in(tmp_path, textwrap.dedent(endless), search), tmp_path / "out"
    monkeypatch.chdir(tmp_path)
    assert main(["tune", spec, "--out", out, "--max-concurrent", 1]) == 0
    before = read_results(out)
    assert set(before.stop_reason) == {"time_limit"}
    (tmp_path / "my.py").unlink()
    moved = out.rename(tmp_path / "moved")
    best = read_spec(moved / "tuning" / "spec" / "best.yaml").trials
    assert {trial.id for trial in best} <= set(before.trial_id)
    assert best[0].options["spread"] > 0.1


@pytest.mark.slow
def test_no_command_that_reads_a_folder_runs_its_code(tmp_path):
    marker, out = tmp_path / "marker", tmp_path / "out"
    spec = spec_in(tmp_path, f"open({str(marker)!r}, 'w').close()\n{GUESS}")
    rival = {"grid": GRID | {"method": "random", "snrl_db": 0.5}}
    run([*read_spec(spec).trials, *read_spec(rival).trials], out)
    marker.unlink()
    settings = os.environ | {"SQNGD_METHODS": "guess=my:guess", "PYTHONPATH": f"{ROOT}:{tmp_path}"}
    for command in (
        ["report", "out"],
        ["sync", "out"],
        ["merge", "out", "--out", "copy"],
        ["drop", "copy", "--where", "seed == 1", "--yes"],
    ):
        command = [sys.executable, "-m", "pipeline", *command]
        assert subprocess.run(command, cwd=tmp_path, env=settings).returncode == 0
    assert not marker.exists()
