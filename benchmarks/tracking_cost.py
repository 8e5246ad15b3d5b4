"""The CPU time that MLflow costs a trial: in the folder's own database, and through the client.

python benchmarks/tracking_cost.py [--trials 1000 10000]
"""

import argparse
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from pipeline.runner.execution import execute
from pipeline.store import Outcome, StoreWriter
from pipeline.tracking.destination import sqlite_uri
from pipeline.tracking.mirror import Mirror
from pipeline.trials.plan import Trial
from sqngd_engine import Problem
from sqngd_engine.running.devices import hardware_name

CLIENT_TRIALS = 100


def fill(folder: Path, outcome: Outcome, count: int) -> Path:
    """Copies of one real trial, with its options, curve and design, under other seeds."""
    with StoreWriter(folder, "cost") as store:
        for seed in range(count):
            store.add(
                replace(outcome, row=outcome.row | {"trial_id": f"{seed:016x}", "seed": seed})
            )
    return folder


def measure(folder: Path, uri: str | None) -> tuple[float, float]:
    """CPU seconds to write every run, and then to find that nothing is missing."""
    started = time.process_time()
    with closing(Mirror(folder, uri, repair=True)) as mirror:
        mirror.update()
    written = time.process_time()
    with closing(Mirror(folder, uri)) as mirror:
        mirror.update()
    return written - started, time.process_time() - written


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, nargs="+", default=[1000, 10_000])
    counts = parser.parse_args().trials
    problem = Problem(M=2, N=64, B=4, snrl_db=0.5, doppler=0.5, delay=10)
    outcome = execute(Trial.of(problem, "sqngd", {"iterations": 100}, 0), 1, False)
    assert outcome.history is not None, outcome.row["error"]
    print(
        f"{hardware_name('cpu')}; a curve of {len(outcome.history['iteration'])} points a trial\n"
    )
    print("| store | trials | CPU ms a trial | CPU s when nothing is missing |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        place = Path(scratch)
        other = sqlite_uri(place / "other.db")
        measure(fill(place / "imports", outcome, 1), sqlite_uri(place / "first.db"))
        cases = [("The folder's own", None, count) for count in counts]
        for label, uri, count in [*cases, ("SQLite through MLflow's client", other, CLIENT_TRIALS)]:
            writing, checking = measure(fill(place / f"{label} {count}", outcome, count), uri)
            print(f"| {label} | {count:,} | {1000 * writing / count:.2f} | {checking:.2f} |")


if __name__ == "__main__":
    main()
