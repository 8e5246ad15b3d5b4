"""What ε, c and r_n are worth, as Markdown. Exits 1 if `auto` loses 0.5 dB anywhere.

python benchmarks/tuning_study.py          # both tables: about 4 minutes of one core
python benchmarks/tuning_study.py auto     # one of them
"""

import sys
from collections.abc import Iterator
from functools import cache
from statistics import fmean

from measuring import Row, print_table

from sqngd_engine import Problem, design
from sqngd_engine.methods.sqngd.scale import FEW_PHASES

ITERATIONS, SEEDS = 150, (0, 1)
CHANGES = [
    *({"epsilon": epsilon} for epsilon in (0.02, 0.4, 0.8)),
    *({"c": c} for c in (100, 1000)),
    *({"c": 3 * r_n, "r_n": r_n} for r_n in (30, 300)),
]
# Neither these problems nor these seeds had a part in the rule.
FRESH = ({"M": 2, "N": 400, "delay": 30, "doppler": 0.25}, {"M": 3, "N": 128})
FRESH_SEEDS = (1000, 1001, 1002)
LEAST_GAIN_DB = -0.5
losses: list[str] = []


@cache
def level(problem: Problem, method: str, seeds: tuple[int, ...], **options: float | str) -> float:
    options = options | {"iterations": ITERATIONS}
    runs = (design(problem, method, seed=seed, options=options, device="cpu") for seed in seeds)
    return fmean(run.scores.wpsl_db for run in runs)


def options() -> Iterator[Row]:
    """Gain in dB over the paper's values: M=2, N=256, delay 20, doppler 0.5, 0.5 dB of loss."""
    problems = [Problem(2, 256, B, 0.5, 0.5, 20) for B in (2, 4, 16)]
    for change in CHANGES:
        yield {"set": ", ".join(f"{name}={value}" for name, value in change.items())} | {
            f"B={one.B}": level(one, "sqngd", SEEDS) - level(one, "sqngd", SEEDS, **change)
            for one in problems
        }


def auto() -> Iterator[Row]:
    """Gain of `auto` in dB with matched filters. On other problems it takes the paper's values."""
    for B in (2, 4, FEW_PHASES):
        row: Row = {"B": B}
        for method in ("sqngd", "sqnaf"):
            for fields in FRESH:
                asked, title = (Problem(B=B, **fields), method, FRESH_SEEDS), f"M={fields['M']}"
                gain = row[f"{method}, {title}"] = level(*asked) - level(*asked, c="auto")
                if gain < LEAST_GAIN_DB:
                    losses.append(f"auto loses {-gain:.2f} dB for {method} at B={B}, {title}")
        yield row


if __name__ == "__main__":
    parts = {part.__name__: part for part in (options, auto)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(f"{__doc__}\nThe parts are {', '.join(parts)}.")
    for asked in sys.argv[1:] or parts:
        print_table(parts[asked].__doc__ or asked, parts[asked]())
    sys.exit("\n".join(losses) or 0)
