"""Results with chosen levels and times, so that the right tables are known in advance."""

import hashlib
import itertools
import json

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.store import Outcome, StoreWriter
from pipeline.trials import schema
from sqngd_engine import Design, Problem
from sqngd_engine.problem.description import row_of


def trial(method="sqngd", wpsl_db=-20.0, *, seed=0, options=None, history=None, **fields):
    """A stored row. `fields` may hold any column; `history` is a list of (seconds, level)."""
    asked = {key: fields.pop(key) for key in schema.PROBLEM_COLUMNS if key in fields}
    problem = Problem(
        **{"M": 2, "N": 32, "B": 4, "snrl_db": 0.5, "doppler": 0.5, "delay": 5} | asked
    )
    options = options or {}
    row = row_of(problem) | {
        "sweep": "study",
        "method": method,
        "seed": seed,
        "variant": ", ".join(f"{name}={value}" for name, value in sorted(options.items())),
        "options": json.dumps(options),
        "revision": 1,
        "scoring": 2,
        "status": "failed" if "error" in fields else "ok",
    }
    row["trial_id"] = hashlib.sha256(repr([row, fields]).encode()).hexdigest()[:16]
    if "error" not in fields:
        row |= {
            "apsl_db": wpsl_db - 1 if problem.M > 1 else wpsl_db,
            "cpsl_db": wpsl_db if problem.M > 1 else None,
            "wpsl_db": wpsl_db,
            "psl_all_delays_db": -9.0,
            "seconds": history[-1][0] if history else 1.0,
            "stop_reason": "iterations",
            "hardware": "Test CPU",
        }
    return row | fields | {"history": history}


def results_of(trials):
    return pa.Table.from_pylist(trials, schema.RESULTS).to_pandas()


def histories_of(trials):
    points = [(row["trial_id"], *point) for row in trials for point in row["history"] or []]
    return pd.DataFrame(points, columns=["trial_id", "seconds", "wpsl_db"])


def _outcome(row):
    row = dict(row)
    points = row.pop("history")
    if row["status"] == "failed":
        return Outcome(row)
    fields = {key: row[key] for key in schema.PROBLEM_COLUMNS}
    problem = Problem(**fields | {"weights": json.loads(row["weights"]), "states": None})
    codes = np.random.default_rng(int(row["trial_id"], 16)).integers(
        problem.B, size=(problem.M, problem.N)
    )
    after = problem.filter_length - problem.N - problem.offset
    filters = np.pad(np.exp(2j * np.pi * codes / problem.B), ((0, 0), (problem.offset, after)))
    seconds, levels = zip(*points or [(row["seconds"], row["wpsl_db"])], strict=True)
    history = {"iteration": list(range(len(seconds))), "seconds": seconds, "wpsl_db": levels}
    return Outcome(row, Design(codes, filters, problem).to_bytes(), history)


def store(folder, trials, name="study"):
    """Add the trials to a real results folder, each with a design of random codes."""
    with StoreWriter(folder, name) as writer:
        for row in trials:
            writer.add(_outcome(row))
    return folder


def small_study():
    """N and B by three methods and three seeds. `sqngd` is 4 dB below `mmcd`, in half its time."""
    rows = []
    for N, B, seed in itertools.product((32, 64), (4, 16), range(3)):
        level = -N / 4 - B / 4 - 10 + seed / 2
        shared = {"N": N, "B": B, "seed": seed}
        rows += [
            trial("mmcd", level, history=[(0.1, -9), (6, level), (8, level)], **shared),
            trial(
                "sqngd", level - 4, history=[(0.1, -9), (2, level - 2), (4, level - 4)], **shared
            ),
            trial("sqnaf", level + 5, history=[(0.1, -9), (1, level + 5)], snrl_db=0, **shared),
        ]
    return rows


def trade_off_study():
    """One method. Doubling N gains 4 dB and doubling B 3 dB; as built, it loses 2.5 dB."""
    return [
        trial("progressive", level, N=16 << n, B=2 << b, seed=seed, as_built_db=level + 2.5)
        for n, b, seed in itertools.product(range(5), range(4), range(3))
        for level in [-17 - 4 * n - 3 * b + (seed - 1) / 2]
    ]
