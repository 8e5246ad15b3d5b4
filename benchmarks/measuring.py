"""Timing, peak memory and Markdown tables, for the benchmarks of the engine."""

import math
import multiprocessing
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import median
from typing import Any

from sqngd_engine import Problem, design

Row = dict[str, Any]


def describe(problem: Problem) -> str:
    region = "all delays" if problem.delay == problem.last_delay else f"doppler {problem.doppler:g}"
    loss = f"{problem.snrl_db:g} dB" if problem.snrl_db else "matched"
    return (
        f"M={problem.M}, N={problem.N}, B={problem.B}, {region}, {loss}"
        + ", periodic" * problem.periodic
    )


def print_table(title: str, rows: Iterable[Row]) -> None:
    """Print each row as it comes."""
    print(f"\n{' '.join(title.split())}\n")
    for number, row in enumerate(rows):
        if number == 0:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row.values())
        print("| " + " | ".join(cells) + " |", flush=True)


def side_by_side(*works: Callable[[], object], rounds: int = 9) -> list[float]:
    """The median seconds of each, taking turns so that a drift in speed hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, spent in zip(works, times, strict=True):
            began = time.perf_counter()
            work()
            spent.append(time.perf_counter() - began)
    return [median(spent[1:]) for spent in times]


def seconds_to_reach(
    problem: Problem,
    method: str,
    level: float,
    seed: int,
    options: Row | None = None,
    time_limit: float | None = None,
) -> float:
    """When the run's history first shows `level` or better; infinite if it never does."""
    history = design(
        problem,
        method,
        seed=seed,
        options=options,
        time_limit=time_limit,
        device="cpu",
        on_progress=lambda now: now.wpsl_db <= level,
    ).history
    return float(min(history.seconds[history.wpsl_db <= level], default=math.inf))


def peak_memory_gb(problem: Problem, method: str, time_limit: float) -> float:
    """The peak resident memory of a fresh process that makes and scores one design. Linux only."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_design_and_weigh, (problem, method, time_limit))


def _design_and_weigh(problem: Problem, method: str, time_limit: float) -> float:
    design(problem, method, time_limit=time_limit, device="cpu")
    # getrusage would not do: it starts from the parent's peak.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
