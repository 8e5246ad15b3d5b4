"""How long aggregation and the report take on large stores, and how large the page gets.

    python benchmarks/report_scale.py

The rows are made up, since only their number and shape matter. The designs that get pictured are
random codes of full size. Exits 1 if a target is missed.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.aggregate import Standings, build_tables, summarise
from pipeline.report.table_files import table_texts
from pipeline.store import design_path, read_histories, read_results
from pipeline.store.layout import HISTORIES_FILE, RESULTS_FILE
from pipeline.trials import schema
from sqngd_engine import Design, Problem
from sqngd_engine.running.devices import hardware_name

REPORT_TRIALS, REPORT_SECONDS, REPORT_MEGABYTES = 10_000, 15, 20
AGGREGATION_TRIALS, AGGREGATION_SECONDS = 100_000, 10
HISTORY_POINTS = 64
METHODS = ["sqnaf", "sqngd", "mmcd", "progressive"]


def made_up_rows(trials: int, seeds: int) -> pd.DataFrame:
    axes = {"M": [2, 4], "N": [256, 512, 1024, 1200, 2048], "B": [2, 4, 8, 16, 64]}
    dopplers = math.ceil(trials / (math.prod(map(len, axes.values())) * len(METHODS) * seeds))
    axes |= {"doppler": np.linspace(0.1, 3, dopplers).round(4), "method": METHODS}
    axes["seed"] = range(seeds)
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    rows = rows.head(trials)
    random = np.random.default_rng(0)
    strength = pd.Index(METHODS).get_indexer(rows["method"])
    level = -10 * np.log10(rows["N"]) - 4 * strength + rows["doppler"] + random.normal(size=trials)
    failed = random.random(trials) < 0.01
    return rows.assign(
        trial_id=[f"{number:016x}" for number in random.integers(2**63, size=trials)],
        sweep="report-scale",
        snrl_db=np.where(rows["method"] == "sqnaf", 0.0, 0.5),
        delay=50,
        weights="[]",
        periodic=False,
        filter_length=rows["N"],
        variant="",
        options=json.dumps({"iterations": 1000}),
        revision=1,
        status=np.where(failed, "failed", "ok"),
        error=np.where(failed, "RuntimeError: the worker ran out of memory", None),
        apsl_db=(level - 0.3).mask(failed),
        cpsl_db=level.mask(failed),
        wpsl_db=level.mask(failed),
        as_built_db=(level + 1).mask(failed),
        scoring=2,
        psl_all_delays_db=-20.0,
        seconds=pd.Series(random.uniform(5, 60, trials)).mask(failed),
        stop_reason="iterations",
        hardware="a CPU",
    )


def write_store(folder: Path, rows: pd.DataFrame) -> None:
    columns = {
        field.name: pa.array(rows[field.name], field.type, from_pandas=True)
        if field.name in rows
        else pa.nulls(len(rows), field.type)
        for field in schema.RESULTS
    }
    pq.write_table(pa.table(columns, schema.RESULTS), folder / RESULTS_FILE)
    ok = rows[rows["status"] == "ok"]
    progress = np.geomspace(1e-3, 1, HISTORY_POINTS)
    curves = {
        "iteration": np.tile(np.arange(HISTORY_POINTS), len(ok)),
        "seconds": np.outer(ok["seconds"], progress).ravel(),
        "wpsl_db": np.outer(ok["wpsl_db"], progress**0.1).ravel(),
    }
    starts = pa.array(np.arange(len(ok) + 1) * HISTORY_POINTS, pa.int32())
    lists = {name: pa.ListArray.from_arrays(starts, values) for name, values in curves.items()}
    histories = pa.table({"trial_id": ok["trial_id"].tolist()} | lists, schema.HISTORIES)
    pq.write_table(histories, folder / HISTORIES_FILE)


def write_designs(folder: Path, rows: pd.DataFrame) -> None:
    """One file for each shape, and a hard link to it for each trial."""
    design_path(folder, "any").parent.mkdir()
    for (M, N), trials in rows.groupby(["M", "N"]):
        codes = np.random.default_rng(0).integers(4, size=(M, N))
        problem = Problem(M=int(M), N=int(N), B=4, snrl_db=0.5, doppler=3, delay=50)
        first, *others = (design_path(folder, name) for name in trials["trial_id"])
        Design(codes, 1j**codes, problem).save(first)
        for path in others:
            path.hardlink_to(first)


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def check_aggregation(folder: Path, seeds: int) -> bool:
    """Reading the store, pooling it, and writing every table in every format."""
    write_store(folder, made_up_rows(AGGREGATION_TRIALS, seeds))

    def aggregate() -> None:
        results = read_results(folder)
        summary = summarise(results, read_histories(folder))
        standings = Standings(summary, results)
        for name, text in table_texts(standings, build_tables(standings), []).items():
            (folder / name).write_text(text, "utf-8")

    seconds = timed(aggregate)
    print(
        f"aggregation of {AGGREGATION_TRIALS:,} trials, {seeds} to a row: {seconds:.1f} s "
        f"(target {AGGREGATION_SECONDS})"
    )
    return seconds < AGGREGATION_SECONDS


def check_report(folder: Path, seeds: int) -> bool:
    """The whole command, with its imports."""
    rows = made_up_rows(REPORT_TRIALS, seeds)
    write_store(folder, rows)
    write_designs(folder, rows)
    command = [sys.executable, "-m", "pipeline", "report", str(folder)]
    first, again = (
        timed(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))
        for _ in range(2)
    )
    megabytes = (folder / "report" / "index.html").stat().st_size / 1e6
    print(
        f"report of {REPORT_TRIALS:,} trials, {seeds} to a row: {first:.1f} s "
        f"(target {REPORT_SECONDS}), {megabytes:.1f} MB (target {REPORT_MEGABYTES}); "
        f"{again:.1f} s when nothing has changed"
    )
    return first < REPORT_SECONDS and megabytes < REPORT_MEGABYTES


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(hardware_name("cpu"))
    met = []
    for check in (check_aggregation, check_report):
        for seeds in (10, 1):  # one seed a row gives the longest tables
            with tempfile.TemporaryDirectory() as folder:
                met.append(check(Path(folder), seeds))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
