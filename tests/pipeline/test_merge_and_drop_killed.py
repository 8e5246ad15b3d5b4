"""Killed at any point, `merge` and `drop` lose nothing, and finish when they are run again."""

import shutil
import signal
import subprocess

import pytest

from pipeline import drop, merge
from pipeline.cli.app import main
from pipeline.store import design_path, is_results_folder, read_histories, read_results
from pipeline.sweep.status import read_status
from pipeline.tracking import sync
from pipeline.tracking.database import DatabaseExperiment
from sqngd_engine import Design
from tests.pipeline.folder_states import (
    FILE_STEPS,
    active_runs,
    as_if_killed,
    files_of,
    record_of,
    swept,
    tuned,
)
from tests.pipeline.made_up_results import trial
from tests.pipeline.mlflow_stores import start_python

# It names an option that no trial has afterwards.
WHERE = "sweeps == 3 or study == 'search'"
# Counts the changes to the folder, and dies just before the chosen one.
DYING = """
import os, signal, sys
from pipeline.cli.app import main
folder, last, seen = sys.argv[1], int(sys.argv[2]), [0]
def count(event, arguments):
    if event in ("os.rename", "os.remove", "os.link", "os.mkdir", "os.rmdir"):
        if any(str(argument).startswith(folder) for argument in arguments):
            seen[0] += 1
            if seen[0] == last:
                os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(count)
main(sys.argv[3:])
print(seen[0])
"""


@pytest.fixture
def source(tmp_path):
    swept(tmp_path / "source", [trial(), trial("mmcd", options={"sweeps": 3})])
    tuned(tmp_path / "source", [1, 2])
    return tmp_path / "source"


@pytest.fixture
def target(tmp_path):
    """It has a failure that the source makes good, and the source's study at an earlier point."""
    swept(tmp_path / "target", [trial(error="boom") | {"trial_id": trial()["trial_id"]}])
    tuned(tmp_path / "target", [1])
    return tmp_path / "target"


def whole_trials(*folders):
    """The ids in the folders, each of which must open, with a design and a curve for each row."""
    found = set()
    for folder in filter(is_results_folder, folders):
        read_status(folder)
        results, curves = read_results(folder), set(read_histories(folder)["trial_id"])
        for trial_id in results.loc[results["status"] == "ok", "trial_id"]:
            assert trial_id in curves and Design.load(design_path(folder, trial_id))
        found |= set(results["trial_id"])
    return found


def kept(folder):
    return [record_of(path) for path in folder.glob("dropped/*")]


def test_a_merge_at_each_step(source, target, store_only):
    had = whole_trials(target)
    with as_if_killed(target, FILE_STEPS) as copies:
        merge(source, target, quiet=True)
    assert len(copies) > 8
    for copy in copies:
        assert whole_trials(copy) in (had, whole_trials(target))
        merge(source, copy, quiet=True)
        assert record_of(copy) == record_of(target)


def test_a_drop_at_each_step(source, store_only):
    had = whole_trials(source)
    with as_if_killed(source, FILE_STEPS) as copies:
        drop(source, WHERE, quiet=True)
    assert len(copies) > 15
    for copy in copies:
        assert whole_trials(copy, *copy.glob("dropped/*")) == had
        drop(copy, WHERE, quiet=True)
        assert (record_of(copy), kept(copy)) == (record_of(source), kept(source))


@pytest.mark.slow
def test_a_drop_that_was_killed_within_mlflow_can_be_finished_or_undone(source, no_report):
    sync(source)
    before = active_runs(source)
    with as_if_killed(source, [(DatabaseExperiment, "_transaction")]) as copies:
        drop(source, WHERE, quiet=True)
    assert len(copies) > 1 and active_runs(source) != before
    for copy in copies:
        undone = shutil.copytree(copy, copy.with_suffix(".undone"))
        drop(copy, WHERE, quiet=True)
        merge(undone.glob("dropped/*"), undone, quiet=True)
        assert (active_runs(copy), active_runs(undone)) == (active_runs(source), before)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["merge", "drop"])
def test_sigkill_all_along_the_real_command(source, target, tmp_path, command):
    start = target if command == "merge" else source
    sync(start)
    had, untouched = whole_trials(start), files_of(source)

    def arguments(folder):
        if command == "merge":
            return ["merge", source, "--out", folder]
        return ["drop", folder, "--where", WHERE, "--yes"]

    def run(step):
        folder = shutil.copytree(start, tmp_path / f"killed-{step}")
        dying = start_python(
            "-c", DYING, folder, step, *arguments(folder), stderr=subprocess.STDOUT
        )
        return folder, dying.communicate()[0], dying.returncode

    whole, said, _ = run(0)
    steps = int(said.split()[-1])
    for step in range(2, steps, steps // 12):
        folder, _, status = run(step)
        assert status == -signal.SIGKILL
        assert whole_trials(folder, *folder.glob("dropped/*")) >= had
        assert main(arguments(folder)) == 0
        assert (record_of(folder), kept(folder)) == (record_of(whole), kept(whole))
        assert active_runs(folder) == active_runs(whole)
        tables = ((path / "report" / "comparison.csv").read_text() for path in (folder, whole))
        assert len(set(tables)) == 1
    assert files_of(source) == untouched
