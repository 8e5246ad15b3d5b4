"""An iteration of `progressive` or `sqngd`, beside that of an earlier revision. One thread.

python benchmarks/kernel_speed.py                           # about 2 minutes; keep a core idle
python benchmarks/kernel_speed.py sqngd --against 8fef4f9   # one part, beside another revision
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from measuring import Row, describe, print_table

from sqngd_engine import Problem
from sqngd_engine.running.devices import hardware_name

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "bbc5152"
TURN_SECONDS = 0.03  # long enough to fill the caches, short enough for both to meet the same load
ROUNDS = 9

LOCAL = {"B": 4, "doppler": 0.5, "delay": 50}
FILTERED = LOCAL | {"snrl_db": 0.5}
KINDS = (FILTERED, LOCAL, {"B": 4}, {"B": 4, "periodic": True})
PARTS: dict[str, list[Row]] = {
    "sqngd": [
        FILTERED | {"M": 2, "N": N, "B": B, "method": "sqngd"}
        for N, B in ((128, 4), (512, 4), (512, 16), (1200, 4), (1200, 16))
    ],
    "many": [{"M": M, "N": N} | kind for kind in KINDS for M in (10, 32) for N in (512, 1200)],
    "few": [{"M": 2, "N": N} | kind for kind in KINDS for N in (512, 1200)],
    "other": [
        {"M": 1, "N": 64, "B": 4},
        {"M": 2, "N": 64, "B": 4, "snrl_db": 0.5, "doppler": 0.5, "delay": 8},
        {"M": 4, "N": 1023} | FILTERED,
        {"M": 2, "N": 12000} | FILTERED,
        {"M": 2, "N": 65536, "B": 4},
        {"M": 2, "N": 1200} | FILTERED | {"doppler": 20},
        {"M": 2, "N": 1200} | FILTERED | {"doppler": 600},
        {"M": 2, "N": 1200} | LOCAL | {"doppler": 600},
        {"M": 10, "N": 1200, "periodic": True} | FILTERED,
        {"M": 10, "N": 1200, "periodic": True} | LOCAL,
        {"M": 32, "N": 1200, "periodic": True} | LOCAL,
        {"M": 10, "N": 512, "B": 4, "snrl_db": 0.5},
        {"M": 32, "N": 4096} | FILTERED | {"delay": 10},
    ],
}

# Each line asks for a number of steps on a problem, and is answered by the seconds that they took.
# The density, tolerance and order are those with which `progressive` locks ten codes of 512 chips.
STEPPER = """
import json, os, sys, time
import numpy as np
from sqngd_engine import Problem, design
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
if os.path.isdir("sqngd_engine/descent"):
    from sqngd_engine.descent.descent import Parametrisation, Descent
    from sqngd_engine.running.devices import numeric_settings
else:  # where the release has them
    from sqngd_engine.devices import numeric_settings
    from sqngd_engine.solvers.descent import Chart as Parametrisation, Descent

with numeric_settings(1):
    current = None
    for fields, steps in map(json.loads, sys.stdin):
        if method := fields.pop("method", None):  # a whole run, on the method's own clock
            options = {"iterations": 20 * steps, "polish_steps": 0}
            run = design(Problem(**fields), method, options=options, device="cpu")
            print(run.seconds / run.iterations * steps, flush=True)
            continue
        if fields != current:
            current, problem, rng = fields, Problem(**fields), np.random.default_rng(0)
            variables = Parametrisation(problem, Backend())
            kernel = make_kernel(problem, Backend(), 3, 0.08)
            start = variables.encode(rng.uniform(0, 2 * np.pi, (problem.M, problem.N)), None, rng)
        # A descent that has converged skips L-BFGS, so it starts afresh.
        if steps == 1 or descent.search.stuck:
            descent = Descent(variables, kernel, start)
        began = time.perf_counter()
        for _ in range(steps):
            descent.step(16)
        print(time.perf_counter() - began, flush=True)
"""


def start_stepper(tree: Path) -> subprocess.Popen[str]:
    """A process that runs the engine in `tree`."""
    return subprocess.Popen(
        [sys.executable, "-c", STEPPER],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def take_steps(stepper: subprocess.Popen[str], fields: Row, steps: int) -> float:
    assert stepper.stdin and stepper.stdout
    print(json.dumps([fields, steps]), file=stepper.stdin, flush=True)
    return float(stepper.stdout.readline() or sys.exit("The engine stopped; its error is above."))


def compare(steppers: list[subprocess.Popen[str]], problems: list[Row]) -> Iterator[Row]:
    for fields in problems:
        for stepper in steppers:
            take_steps(stepper, fields, 1)  # builds the kernel, and compiles
        steps = max(3, round(TURN_SECONDS / take_steps(steppers[0], fields, 1)))
        turns = [[take_steps(one, fields, steps) for one in steppers] for _ in range(ROUNDS)]
        before, now = (1000 * median(seconds) / steps for seconds in zip(*turns, strict=True))
        yield {
            "problem": describe(Problem(**{k: v for k, v in fields.items() if k != "method"})),
            "ms before": before,
            "ms now": now,
            "ratio": before / now,
        }


def unpack(revision: str, folder: Path) -> None:
    archive = subprocess.run(
        ["git", "archive", revision, "sqngd_engine"], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        sys.exit(f"--against {revision}: {archive.stderr.decode().strip()}; it needs a full clone")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--against", default=RELEASE, help="a git revision (default: the release)")
    flags = parser.parse_args()
    if unknown := set(flags.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    with ExitStack() as stack:
        earlier = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        unpack(flags.against, earlier)
        steppers = [stack.enter_context(start_stepper(tree)) for tree in (earlier, ROOT)]
        print(f"Hardware: {hardware_name('cpu')}, one thread")
        for name in flags.parts or PARTS:
            print_table(
                f"An iteration beside {flags.against}: {name}", compare(steppers, PARTS[name])
            )


if __name__ == "__main__":
    main()
