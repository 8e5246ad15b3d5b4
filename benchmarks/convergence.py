"""Whether the paper's methods converge, as Markdown. Exits 1 if a level misses its target.

python benchmarks/convergence.py          # everything: about 10 minutes of one core
python benchmarks/convergence.py last     # one part
"""

import sys
from collections.abc import Iterator
from statistics import fmean

from measuring import Row, describe, print_table

from sqngd_engine import Problem, design

SEEDS = range(3)
# A problem, its iterations, and the WPSL to reach after the polish and before it.
TARGETS = [
    (Problem(2, 1200, 16, 0.5, 0.5, 50), 2000, -63, -58),
    (Problem(2, 512, 16, 0.5, 0.5, 50), 2000, -46, -43.5),
    (Problem(2, 256, 64, 0.5, 0.5, 20), 300, -50.5, -47),
    (Problem(2, 256, 16, 0, 0.5, 20), 300, -35, -35),
]
ALPHABETS = (2, 4, 16, 128)
missed: list[str] = []


def levels() -> Iterator[Row]:
    """Mean WPSL of sqngd over 3 seeds, with the level before the polish in brackets."""
    for problem, iterations, target, target_before in TARGETS:
        options = {"iterations": iterations}
        runs = [design(problem, seed=seed, options=options, device="cpu") for seed in SEEDS]
        level = fmean(run.scores.wpsl_db for run in runs)
        before = fmean(run.before_polish_db or run.scores.wpsl_db for run in runs)
        found = f"{level:.2f} ({before:.2f})"
        if level > target or before > target_before:
            missed.append(f"{describe(problem)}: {found}, against {target} ({target_before})")
        yield {"problem": describe(problem), "iterations": iterations, "WPSL": found}


def last() -> Iterator[Row]:
    """The most by which the last iterate is above the best, in dB: 3 seeds, 200 iterations."""
    for method, loss in (("sqngd", 0.5), ("sqngd", 0), ("sqnaf", 0), ("sqn", 0), ("mmcd", 0.5)):
        row: Row = {"method": method, "SNR loss": f"{loss:g}"}
        for B in ALPHABETS:
            problem, options = Problem(2, 256, B, loss, 0.5, 20), {"iterations": 200}
            runs = [design(problem, method, seed=s, options=options, device="cpu") for s in SEEDS]
            row[f"B={B}"] = max(run.last_above_best_db or 0.0 for run in runs)
            missed.extend(f"{run} diverged" for run in runs if run.stop_reason == "diverged")
        yield row


def stopping() -> Iterator[Row]:
    """What stopping a settled run costs against running all iterations: means of 3 seeds."""
    for N, B, loss in ((128, 4, 0.5), (512, 4, 0.5), (512, 16, 0.5), (256, 4, 0)):
        problem = Problem(2, N, B, loss, 0.5, 50)
        stopped, whole = (
            [design(problem, seed=seed, options=options, device="cpu") for seed in SEEDS]
            for options in ({}, {"patience": 10**6})
        )
        costs = [a.scores.wpsl_db - b.scores.wpsl_db for a, b in zip(stopped, whole, strict=True)]
        iterations = round(fmean(run.iterations for run in stopped))
        yield {"problem": describe(problem), "iterations": iterations, "dB": fmean(costs)}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (levels, last, stopping)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(f"{__doc__}\nThe parts are {', '.join(parts)}.")
    for asked in sys.argv[1:] or parts:
        print_table(parts[asked].__doc__ or asked, parts[asked]())
    sys.exit("\n".join(["", "Missed:", *missed]) if missed else 0)
