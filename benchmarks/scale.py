"""What the pipeline costs at scale, with MLflow on. Run it on idle cores.

    python benchmarks/scale.py [--trials 10000] [--only use,overhead,large]

Each sweep is the real command in a process of its own. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil

from sqngd_engine.running.contract import Candidate, Method, Options, Step

SQNGD = [sys.executable, "-m", "pipeline"]


class Spin(Options):
    seconds: float = 0.0


def burn(seconds):
    """Use this much CPU time, so that whatever else takes the core makes the trial longer."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        sum(range(1000))


def spin(task, options):
    burn(options.seconds)
    problem = task.problem
    codes = np.random.default_rng(task.seed).integers(problem.B, size=(problem.M, problem.N))
    yield Step(1, 1.0, Candidate(codes, None, 0.0))


SPIN = Method("spin", "Random codes after a set CPU time", spin, Spin)


@dataclass
class Watched:
    """`marks` holds the time, and the driver's CPU time, once Ray was up and after the trials."""

    seconds: float = 0.0
    peak_bytes: int = 0
    marks: list[tuple[float, float]] = field(default_factory=list)

    def between_marks(self):
        return np.subtract(self.marks[1], self.marks[0])


def sweep(folder, count, seconds=0.0):
    spec = folder.with_suffix(".yaml")
    spec.write_text(
        f"grid: {{M: 2, N: [16, 32], B: 4, method: spin, seed: {{count: {count // 2}}}}}\n"
        f"options: {{spin: {{seconds: {seconds}}}}}\n"
    )
    paths = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")]))
    watched, lines, started = Watched(), [], time.perf_counter()
    driver = psutil.Popen(
        [*SQNGD, "sweep", str(spec), "--out", str(folder)],
        env=os.environ | {"SQNGD_METHODS": "spin=scale:SPIN", "PYTHONPATH": paths},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )

    def watch_memory():
        with suppress(psutil.Error):
            while driver.is_running():
                watched.peak_bytes = max(watched.peak_bytes, driver.memory_info().rss)
                time.sleep(0.2)

    threading.Thread(target=watch_memory, daemon=True).start()
    for line in driver.stderr:
        lines.append(line)
        if line.startswith(("Ray on", "Ran ")):
            watched.marks.append((time.perf_counter(), sum(driver.cpu_times()[:2])))
    if driver.wait() or any("MLflow" in line for line in lines):
        sys.exit("".join(lines[-20:]))
    watched.seconds = time.perf_counter() - started
    return watched


def use_of_cores(base, size):
    from pipeline.runner.session import local_node

    cores = int(local_node().cpus)
    count = 2 * cores * max(size // 200, 2)
    seconds, _ = sweep(base / "use", count, seconds=1.0).between_marks()
    started = time.perf_counter()
    with ProcessPoolExecutor(cores) as pool:
        list(pool.map(burn, [1.0] * count))
    bare = time.perf_counter() - started
    yield (
        f"{count} trials of 1 s: share of {cores} cores' time",
        100 * count / cores / seconds,
        "%",
        90,
    )
    yield "  a bare process pool", 100 * count / cores / bare, "%", None


def overhead(base, size):
    few, many = sweep(base / "few", size // 10), sweep(base / "many", size)
    wall, cpu = many.between_marks() / size
    yield f"{size:,} tiny trials: the whole command, a trial", 1e3 * many.seconds / size, "ms", 25
    yield "  while the trials run, a trial", 1e3 * wall, "ms", None
    yield "  the driver's CPU time, a trial", 1e3 * cpu, "ms", None
    yield "  workers that a driver can feed with 10 s trials", 10 / cpu, "", None
    yield f"  against {size // 10:,} trials", many.seconds / few.seconds, "×", 12
    yield "  the driver's memory", many.peak_bytes / 1e9, "GB", 1.5
    again = sweep(base / "many", size)
    yield "  the same command again", again.seconds, "s", 10
    yield "  times that it started Ray", len(again.marks) / 2, "", 0


def large_store(base, size):
    """The rows are copies of one real trial's, spread over problems, methods and seeds."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from pipeline.aggregate import summarise
    from pipeline.runner.execution import execute
    from pipeline.store import StoreWriter, read_histories, read_results
    from pipeline.trials import schema
    from pipeline.trials.plan import Trial
    from sqngd_engine import Problem

    folder, count, points = base / "large", 10 * size, 60
    model = execute(Trial.of(Problem(M=2, N=64, B=4, delay=9), "random", {}, 0), 1, False).row
    levels = np.random.default_rng(0).uniform(-40, -20, count)
    rows = [
        model
        | dict.fromkeys(("apsl_db", "cpsl_db", "wpsl_db"), level)
        | dict.fromkeys(("N", "filter_length"), 64 + index // 100)
        | {"trial_id": f"{index:016x}", "sweep": "large", "seed": index % 25, "seconds": 1.0}
        | {"method": ("sqngd", "mmcd", "progressive", "random")[index // 25 % 4]}
        for index, level in enumerate(levels)
    ]
    with StoreWriter(folder, "large") as store:
        store.record_plan((row["trial_id"], row["method"], "") for row in rows)
    results = pa.Table.from_pylist(rows, schema.RESULTS)
    fractions = np.tile(np.arange(1, points + 1) / points, count)
    curves = (np.rint(points * fractions).astype(int), fractions, levels.repeat(points) * fractions)
    offsets = np.arange(count + 1) * points
    columns = [results["trial_id"], *(pa.ListArray.from_arrays(offsets, it) for it in curves)]
    pq.write_table(results, folder / "results.parquet")
    pq.write_table(pa.table(columns, schema.HISTORIES), folder / "histories.parquet")

    started = time.perf_counter()
    subprocess.run([*SQNGD, "status", str(folder)], check=True, stdout=subprocess.DEVNULL)
    yield f"{count:,} rows: sqngd status", time.perf_counter() - started, "s", 10
    started = time.perf_counter()
    summary = summarise(read_results(folder), read_histories(folder))
    yield f"  reading and aggregating into {len(summary):,}", time.perf_counter() - started, "s", 10


PARTS = {"use": use_of_cores, "overhead": overhead, "large": large_store}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=10_000, help="the targets hold for 10,000")
    parser.add_argument("--only", default=",".join(PARTS), help=f"some of {','.join(PARTS)}")
    arguments = parser.parse_args()
    parts = arguments.only.split(",")
    if arguments.trials < 20 or arguments.trials % 20 or not set(parts) <= set(PARTS):
        parser.error(f"give a multiple of 20 trials, and parts among {', '.join(PARTS)}")
    missed = False
    with tempfile.TemporaryDirectory() as base:
        for part in parts:
            for label, value, unit, target in PARTS[part](Path(base), arguments.trials):
                verdict = ""
                if target is not None:
                    met = value >= target if unit == "%" else value <= target
                    verdict = f"target {target}: {'met' if met else 'MISSED'}"
                    missed |= not met
                print(f"{label:<52}{value:>9.2f} {unit:<3}{verdict}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
