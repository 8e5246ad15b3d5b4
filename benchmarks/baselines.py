"""The figures of the paper's methods in docs/performance.md, as Markdown. One thread.

python benchmarks/baselines.py           # everything: about 8 minutes
python benchmarks/baselines.py speed     # one part
"""

import sys
from collections.abc import Iterator
from statistics import median

import torch
from measuring import Row, describe, peak_memory_gb, print_table, side_by_side
from plain_autograd import PlainSqngd

from sqngd_engine import Problem, design
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.trainer import Trainer
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Task
from sqngd_engine.running.devices import hardware_name, numeric_settings

SMALL, LARGE = (
    Problem(2, N, B, snrl_db=0.5, doppler=0.5, delay=50) for N, B in ((512, 4), (1200, 16))
)


def levels() -> Iterator[Row]:
    """Default options, median of 3 seeds."""
    runs = [(problem, name) for problem in (SMALL, LARGE) for name in ("sqngd", "mmcd", "sqnaf")]
    for problem, name in [*runs, (Problem(2, 512, 4), "sqn")]:
        results = [design(problem, name, seed=seed, device="cpu") for seed in range(3)]
        yield {
            "problem": describe(results[0].design.problem),
            "method": name,
            "WPSL": median(result.scores.wpsl_db for result in results),
            "before the polish": median(r.before_polish_db or r.scores.wpsl_db for r in results),
            "as built": median(result.scores.as_built_db for result in results),
            "seconds": median(result.seconds for result in results),
        }


def repairs() -> Iterator[Row]:
    """sqngd at M=2, N=512, B=4 with 300 iterations and one repair undone, median of 3 seeds."""
    literal = {
        "conjugate_start": True,
        "normalise": False,
        "p": "max",
        "lr_decay": 1,
        "polish_steps": 0,
        "lr_thresholds": 1e-5,
        "tangent_from": 1,
    }
    cases = (
        {"none": {}}
        | {f"`{k}={str(v).lower()}`": {k: v} for k, v in literal.items()}
        | {"all": literal}
    )
    for name, undone in cases.items():
        results = [
            design(SMALL, seed=seed, options={"iterations": 300} | undone, device="cpu")
            for seed in range(3)
        ]
        yield {"undone": name, "WPSL": median(result.scores.wpsl_db for result in results)}


def speed() -> Iterator[Row]:
    """Milliseconds for an outer iteration of sqngd, beside the plain transcription."""
    for problem in (SMALL, LARGE):
        with numeric_settings(1):
            ours = Trainer(Task(problem, 0, "cpu", Clock()), SqngdOptions(), Backend(), joint=True)
            with torch.inference_mode(False):
                plain = PlainSqngd(problem)
            slow, fast = side_by_side(
                torch.inference_mode(False)(plain.iterate),
                lambda ours=ours: [ours.iterate(0.1) for _ in range(10)],
            )
        yield {
            "problem": describe(problem),
            "plain": 1e3 * slow,
            "ours": 1e2 * fast,
            "ratio": 10 * slow / fast,
        }


def memory() -> Iterator[Row]:
    """Peak GB of a process that runs one trial, on the paper's two largest problems."""
    for problem in (LARGE.replace(M=10), LARGE.replace(doppler=600)):
        names = ("sqngd", "sqnaf", "mmcd", "progressive")
        yield {"problem": describe(problem)} | {
            name: peak_memory_gb(problem, name, 3) for name in names
        }


if __name__ == "__main__":
    parts = {part.__name__: part for part in (levels, repairs, speed, memory)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(f"{__doc__}\nThe parts are {', '.join(parts)}.")
    print(f"Hardware: {hardware_name('cpu')}, one thread")
    for asked in sys.argv[1:] or parts:
        print_table(parts[asked].__doc__ or asked, parts[asked]())
