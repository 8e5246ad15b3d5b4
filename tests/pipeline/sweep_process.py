"""`sqngd sweep` as a process of its own, for tests that watch it, signal it and kill it."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from tests.pipeline.stand_ins import PLUG_INS

ROOT = Path(__file__).parents[2]
SQNGD = [sys.executable, "-P", "-m", "pipeline"]
PATIENCE_SECONDS = 600


def plug_in_settings(signals):
    signals.mkdir(exist_ok=True)
    return {"SQNGD_METHODS": PLUG_INS, "SQNGD_TEST_SIGNALS": str(signals), "PYTHONPATH": str(ROOT)}


def wait_until(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)


def mlflow_trial_ids(folder):
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        rows = database.execute("select value from tags where key = 'trial_id'").fetchall()
    return sorted(value for (value,) in rows)


class SweepProcess:
    """A context manager that leaves none of the processes behind, whatever the test found."""

    def __init__(self, arguments, cwd, settings, prefix=()):
        self.log = cwd / f"sweep-{time.monotonic_ns()}.log"
        self.seen = set()
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*prefix, *SQNGD, "sweep", *map(str, arguments)],
                cwd=cwd,
                env=os.environ | settings,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.survivors():
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()

    @property
    def output(self):
        return self.log.read_text(encoding="utf-8", errors="replace")

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.output

    def finish(self):
        return self.process.wait(PATIENCE_SECONDS)

    def signal(self, number):
        """Ctrl-C reaches the whole process group, and `kill` the driver alone."""
        self.survivors()
        if number == signal.SIGINT:
            os.killpg(self.process.pid, number)
        else:
            self.process.send_signal(number)
        return self.finish()

    def survivors(self):
        """The living members of the sweep's session, and all that were seen to descend from it."""
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == self.process.pid:
                    self.seen.add(process)
        with suppress(psutil.Error):
            if self.process.poll() is None:
                self.seen.update(psutil.Process(self.process.pid).children(recursive=True))
        return [process for process in self.seen if _is_alive(process)]


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
