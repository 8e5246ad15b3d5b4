"""What a study loses, and saves, by dropping candidates early. One core, about 5 minutes.

    python benchmarks/early_stopping.py [--levels levels.json] [--set early_stopping.reduction=2]

Studies of sqngd on 3 problems and 4 seeds, which differ in their search seed, are run up to their
finalist. Regret is how far the finalist's mean WPSL on those 12 trials lies above that of the
study's best candidate, once every candidate is run in full. Work is the trials of the search and
the shortlist, as a share of those without early stopping. The options are choices, so that studies
share their trials, and each is computed once. Exits 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from pipeline.runner.execution import execute
from pipeline.tuning.search import Search
from pipeline.tuning.spec import read_study
from pipeline.tuning.stages import Stages
from sqngd_engine.disk.files import write_text

MOST_REGRET_DB, MOST_WORK = 0.5, 0.6
SHARED = {"M": 2, "doppler": 0.5, "delay": 6, "seed": {"count": 4}}
SPEC = {
    "grid": [
        SHARED | {"N": N, "B": B, "snrl_db": loss}
        for N, B, loss in ((128, 4, 0), (96, 8, 0.5), (64, 32, 0.5))
    ],
    "options": {"sqngd": {"iterations": 100}},
    "search": {
        "epsilon": {"choice": [0.02, 0.1, 0.6]},
        "c": {"choice": [30, 300, 3000]},
        "r_n": {"choice": [10, 100, 500]},
    },
    "candidates": 24,
}


class Rows:
    """The result of each trial, kept in a file."""

    def __init__(self, path):
        self._path = path
        self._known = json.loads(path.read_text()) if path.exists() else {}

    def of(self, trial):
        if trial.id not in self._known:
            row = execute(trial, 1, False).row
            if row["status"] != "ok":
                sys.exit(row["error"])
            self._known[trial.id] = row
            write_text(self._path, json.dumps(self._known))
        return self._known[trial.id]


def regret_and_work(spec, rows, state):
    stages, ran = Stages(Search(spec, state, {})), 0
    while (trials := stages.refill()) and trials[0].seed not in spec.fresh_seeds:
        for trial in trials:
            stages.on_stored(trial, rows.of(trial))
        ran += len(trials)
    candidates = stages.search.candidates
    levels = [fmean(rows.of(trial)["wpsl_db"] for trial in one.trials) for one in candidates]
    in_full = len(candidates) * len(spec.default_trials) + spec.shortlist_size
    best = min(levels)
    return levels[stages.shortlist[0].number] - best, ran / in_full, fmean(levels) - best


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--levels", type=Path, help="a file that keeps the trials between runs")
    parser.add_argument("--studies", type=int, default=20)
    parser.add_argument("--set", action="append", default=[], help="as for sqngd tune")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows, found = Rows(arguments.levels or Path(scratch, "levels.json")), []
        for seed in range(arguments.studies):
            spec = read_study(SPEC | {"search_seed": seed}, arguments.set)
            found.append(regret_and_work(spec, rows, Path(scratch, f"{seed}.json")))
    regrets, works, by_chance = zip(*found, strict=True)
    regret, work = fmean(regrets), fmean(works)
    print(f"Mean regret {regret:.2f} dB (target {MOST_REGRET_DB}), at worst {max(regrets):.2f} dB")
    print(f"  of a candidate picked by chance: {fmean(by_chance):.2f} dB")
    print(f"Mean work {work:.1%} (target {MOST_WORK:.0%}), at most {max(works):.1%}")
    return int(regret > MOST_REGRET_DB or work > MOST_WORK)


if __name__ == "__main__":
    sys.exit(main())
