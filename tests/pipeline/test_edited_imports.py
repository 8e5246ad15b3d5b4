"""An edit to a file that a method imported is noticed, however the method reached that file."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import sqngd
from pipeline.cli.app import main
from pipeline.runner import execution
from pipeline.spec import read_spec
from pipeline.store import StoreWriter
from sqngd_engine.methods.custom import loading
from tests.pipeline.sweep_process import ROOT, SQNGD

START = "import importlib.util, os, runpy, sys\nLIB = os.path.dirname(__file__) + '/lib'\n"
METHOD = "def mine(problem, rng):\n    {}\n    return rng.integers(4, size=(2, 16))\n"
# What stands at the top of the method's file, and what within its function.
WAYS = {
    "by the path": ("sys.path.insert(0, LIB); import my_tool", "pass"),
    "within the function": ("", "sys.path.insert(0, LIB); import my_tool"),
    "through another": ("sys.path.insert(0, LIB); import my_other", "pass"),
    "from a package": ("sys.path.insert(0, LIB[:-4]); from lib import my_tool", "pass"),
    "by a made name": ("sys.path.insert(0, LIB)", "importlib.import_module('my_' + 'tool')"),
    "run as a file": ("runpy.run_path(LIB + '/my_tool.py')", "pass"),
    "by its location": (
        "spec = importlib.util.spec_from_file_location('x', LIB + '/my_tool.py')",
        "spec.loader.exec_module(importlib.util.module_from_spec(spec))",
    ),
}


@pytest.fixture
def home(tmp_path, monkeypatch):
    (home := tmp_path / "project").joinpath("lib").mkdir(parents=True)
    (home / "lib" / "my_tool.py").write_text("K = 1\n")
    (home / "lib" / "my_other.py").write_text("import colorsys, my_tool\n")
    monkeypatch.setattr(sys, "path", list(sys.path))
    for record in (execution._imports._texts, execution._imports._run_by):
        record.clear()  # as on a new worker
    yield home
    for name in ("my_tool", "my_other", "lib", "lib.my_tool"):
        sys.modules.pop(name, None)


def spec_of(home, name="mine"):
    return {"grid": {"M": 2, "N": 16, "B": 4, "method": f"{home}/{name}.py:{name}", "seed": [0, 1]}}


def run_as_a_worker(home, top, inside="pass", name="mine"):
    """A worker is given the text, and so runs the file when the first trial comes."""
    text = f"{START}{top}\n{METHOD.format(inside)}".replace("mine", name)
    (home / f"{name}.py").write_text(text)
    loaded = dict(sys.modules)
    trials = read_spec(spec_of(home, name)).trials
    for module in sys.modules.keys() - loaded:
        if module.startswith(("my_", "lib")):
            del sys.modules[module]
    loading.method_in.cache_clear()
    loading._run.cache_clear()
    with StoreWriter(home / "out", "test") as store:
        for trial in trials:
            assert store.add(execution.execute(trial, 1, False))["status"] == "ok"


@pytest.fixture
def said(capsys):
    def said(home, name="mine"):
        capsys.readouterr()
        sqngd.run_sweep(spec_of(home, name), home / "out", dry_run=True)
        return " ".join(capsys.readouterr().out.split())

    return said


@pytest.mark.parametrize(("top", "inside"), WAYS.values(), ids=WAYS)
def test_the_edited_file_is_named(home, said, top, inside):
    run_as_a_worker(home, top, inside)
    (home / "lib" / "my_tool.py").write_bytes(b"\xef\xbb\xbfK = 1\r\n")  # another editor
    assert "has changed" not in said(home)
    (home / "lib" / "my_tool.py").write_text("K = 22\n")
    assert f"{home}/lib/my_tool.py has changed since stored trials of mine" in said(home)
    assert said(home).count("has changed") == 1


def test_methods_on_one_worker_have_each_their_own_files_and_the_folder_may_move(home, said):
    run_as_a_worker(home, WAYS["by the path"][0], name="first")
    run_as_a_worker(home, WAYS["through another"][0], name="second")
    run_as_a_worker(home, "", name="third")
    moved = shutil.copytree(home, home.with_name("copy"))
    (moved / "lib" / "my_tool.py").write_text("K = 22\n")
    warned = [f"{moved}/lib/my_tool.py" in said(moved, one) for one in ("first", "second", "third")]
    assert warned == [True, True, False]


def test_both_ways_that_the_warning_advises_give_new_trials(home, said, store_only):
    run_as_a_worker(home, *WAYS["by the path"])
    (home / "lib" / "my_tool.py").write_text("K = 22\n")
    command = shlex.split(re.search("`sqngd (drop .*?)`", said(home))[1])
    text = (home / "mine.py").read_text()
    (home / "mine.py").write_text(f"{text}# K is 22\n")
    assert "2 to run" in said(home) and "has changed" not in said(home)
    (home / "mine.py").write_text(text)
    assert main([*command, "--yes"]) == 0
    assert "2 to run" in said(home) and "has changed" not in said(home)


@pytest.mark.slow
def test_a_sweep_and_a_study_on_ray_both_warn(home):
    text = METHOD.format("import my_tool").replace("rng):", "rng, tries=1):")
    (home / "mine.py").write_text(f"{START}sys.path.insert(0, LIB)\n{text}")
    (home / "sweep.yaml").write_text(json.dumps(spec_of(home)))
    search = {"search": {"tries": {"integer": [1, 9]}}}
    (home / "study.yaml").write_text(json.dumps(spec_of(home) | search))

    def printed(words):
        command, settings = [*SQNGD, *words.split()], os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.check_output(command, cwd=home, env=settings, stderr=subprocess.STDOUT)

    assert b"has changed" not in printed("sweep sweep.yaml --out out")
    (home / "lib" / "my_tool.py").write_text("K = 22\n")
    for words in ("sweep sweep.yaml --out out", "tune study.yaml --out out --dry-run"):
        assert b"lib/my_tool.py has changed" in printed(words)
