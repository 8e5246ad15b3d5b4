"""Time `merge` and `drop` on made-up trials, against copying the folders and rebuilding by hand."""

import argparse
import shutil
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline import drop, merge, write_report
from pipeline.runner.execution import execute
from pipeline.store import StoreWriter, design_path, layout
from pipeline.tracking import sync
from pipeline.trials import schema
from pipeline.trials.plan import Trial
from sqngd_engine import Problem

METHODS, SEEDS, POINTS = ("sqngd", "mmcd", "progressive", "random"), 25, 30


def make_folder(folder, numbers):
    model = execute(Trial.of(Problem(M=2, N=64, B=4, delay=9), "random", {}, 0), 1, False)
    levels = np.random.default_rng(numbers[0]).uniform(-40, -20, len(numbers))
    fractions = np.arange(1, POINTS + 1) / POINTS
    rows, curves = [], []
    for number, level in zip(numbers, levels, strict=True):
        named = {"trial_id": f"{number:016x}"}
        rows.append(
            model.row
            | named
            | dict.fromkeys(("apsl_db", "cpsl_db", "wpsl_db"), level)
            | {"sweep": "large", "seed": number % SEEDS, "finished_at": datetime.now(UTC)}
            | {"method": METHODS[number // SEEDS % 4], "doppler": number // (4 * SEEDS) / 100}
        )
        curves.append(
            named | {"iteration": range(POINTS), "seconds": fractions, "wpsl_db": level * fractions}
        )
    with StoreWriter(folder, "large") as store:
        for row in rows:
            design_path(folder, row["trial_id"]).write_bytes(model.design)
        store.replace(layout.HISTORIES_FILE, pa.Table.from_pylist(curves, schema.HISTORIES))
        store.replace(layout.RESULTS_FILE, pa.Table.from_pylist(rows, schema.RESULTS))
    return folder


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    count = parser.parse_args().trials
    with tempfile.TemporaryDirectory() as scratch:
        base = Path(scratch)
        halves = [make_folder(base / str(first), range(first, count, 2)) for first in (0, 1)]
        whole, copy, out = make_folder(base / "whole", range(count)), base / "copy", base / "out"
        merge(make_folder(base / "few", range(2)), base / "warm", quiet=True)  # for the imports
        steps = {
            "copy, sync and report": lambda: (
                sync(shutil.copytree(whole, copy)),
                write_report(copy),
            ),
            "merge two halves": lambda: merge(halves, out, quiet=True),
            "merge them again": lambda: merge(halves, out, quiet=True),
            "drop a quarter": lambda: drop(out, "method == 'mmcd'", quiet=True),
            "put it back": lambda: merge(out.glob("dropped/*"), out, quiet=True),
        }
        times = {name: seconds(call) for name, call in steps.items()}
    for name, took in times.items():
        print(f"{name:24}{took:6.1f} s {took / times['copy, sync and report']:6.2f}")


if __name__ == "__main__":
    main()
