"""The picture and the table of "Choosing c and r_n" in docs/departures.md. One core, 12 minutes.

    python benchmarks/tuning_study.py --out study

The picture scans the quantiser's sharpness on the problem from which `auto` was derived. The table
sets `auto` against the paper's values on problems and seeds that played no part in that. An
interrupted run resumes. Exits 1 if a mean gain misses its target.
"""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dashboards.style import INK, save_figure, styled
from pipeline.aggregate.intervals import mean_interval
from pipeline.trials.plan import Trial
from sqngd_engine import Problem, design
from sqngd_engine.disk.files import write_text
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.scale import AUTO, PAPER_C, PAPER_R_N, Scale

ALPHABETS = (2, 4, 8, 16, 32, 64, 128)
LOSSES = {0.0: "matched", 0.5: "0.5 dB"}
ITERATIONS = 200

SCANNED = {"M": 2, "N": 256, "delay": 20, "doppler": 0.5}
SCAN_SEEDS = (0, 1)
SHARPNESS = np.geomspace(0.05, 15, 6)

FRESH = (
    {"M": 2, "N": 400, "delay": 30, "doppler": 0.25},
    {"M": 3, "N": 320, "delay": 12, "doppler": 1},
)
FRESH_SEEDS = range(1000, 1005)
TARGETS_DB = {(64, 0.5): 4.0, (128, 0.5): 4.0, (8, 0.0): 1.5}
LEAST_GAIN_DB = -0.5


def scale_for(problem: Problem, c: Any, r_n: Any) -> Scale:
    return SqngdOptions(iterations=ITERATIONS, c=c, r_n=r_n).scale(problem)


class Levels:
    """The WPSL of each run, kept in a file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._known: dict[str, float] = json.loads(path.read_text()) if path.exists() else {}

    def of(self, problem: Problem, seed: int, c: Any, r_n: Any) -> float:
        options = {"iterations": ITERATIONS, "c": c, "r_n": r_n}
        key = Trial.of(problem, "sqngd", options | scale_for(problem, c, r_n)._asdict(), seed).id
        if key not in self._known:
            result = design(problem, "sqngd", seed=seed, options=options, device="cpu")
            self._known[key] = result.scores.wpsl_db
            write_text(self._path, json.dumps(self._known))
        return self._known[key]

    def gains(self, problem: Problem, seeds: Iterable[int], c: Any, r_n: Any) -> list[float]:
        """Over the paper's values, seed by seed."""
        return [
            self.of(problem, seed, PAPER_C, PAPER_R_N) - self.of(problem, seed, c, r_n)
            for seed in seeds
        ]


def scan(levels: Levels, problem: Problem) -> list[float]:
    """The mean gain at each sharpness, with the r_n that `auto` takes."""
    r_n = scale_for(problem, AUTO, AUTO).r_n
    steepness = np.round(SHARPNESS * problem.B * r_n).tolist()
    return [float(np.mean(levels.gains(problem, SCAN_SEEDS, c, r_n))) for c in steepness]


def picture(levels: Levels) -> Figure:
    def edges(centres: Any) -> Any:
        half = np.sqrt(centres[1] / centres[0])
        return np.geomspace(centres[0] / half, centres[-1] * half, len(centres) + 1)

    figure = Figure(figsize=(8.4, 3.7), layout="constrained")
    panels = figure.subplots(1, len(LOSSES), sharey=True)
    for panel, (loss, title) in zip(panels, LOSSES.items(), strict=True):
        problems = [Problem(B=B, snrl_db=loss, **SCANNED) for B in ALPHABETS]
        gains = np.transpose([scan(levels, problem) for problem in problems])
        cells = panel.pcolormesh(
            edges(ALPHABETS), edges(SHARPNESS), gains, cmap="RdBu", vmin=-8, vmax=8
        )
        looks = {"auto": ((AUTO, AUTO), "o-"), "the paper's": ((PAPER_C, PAPER_R_N), "x--")}
        for label, (given, look) in looks.items():
            scales = [scale_for(problem, *given) for problem in problems]
            sharpness = [c / (B * r_n) for B, (c, r_n) in zip(ALPHABETS, scales, strict=True)]
            panel.plot(ALPHABETS, sharpness, look, color=INK, label=label, markerfacecolor="white")
        panel.set(xscale="log", yscale="log", xlabel="Alphabet size, B (phases)", ylim=(0.02, None))
        panel.set_title(f"{title} of SNR loss" if loss else "Matched filters")
        panel.set_xticks(ALPHABETS, map(str, ALPHABETS))
        panel.set_yticks([0.1, 1, 10], ["0.1", "1", "10"])
        panel.minorticks_off()
        panel.grid(False)
    panels[0].set_ylabel("Sharpness, c / (B·r_n)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.colorbar(cells, ax=panels, label="Gain over the paper's values (dB)")
    return figure


def check(levels: Levels) -> list[str]:
    """Print the table, and return the targets that it misses."""
    columns = [(loss, fields) for loss in LOSSES for fields in FRESH]
    titles = [f"{LOSSES[loss]}, M={fields['M']}" for loss, fields in columns]
    print(f"| B | {' | '.join(titles)} |\n{'|--:' * (len(columns) + 1)}|")
    missed = []
    for B in ALPHABETS:
        cells = []
        for title, (loss, fields) in zip(titles, columns, strict=True):
            gains = levels.gains(Problem(B=B, snrl_db=loss, **fields), FRESH_SEEDS, AUTO, AUTO)
            mean, _, high = mean_interval(gains)
            cells.append(f"{mean:z.1f} ± {high - mean:.1f}" if any(gains) else "same")
            if mean < (target := TARGETS_DB.get((B, loss), LEAST_GAIN_DB)):
                missed.append(f"Missed at B={B}, {title}: {mean:.2f} dB is below {target:g} dB")
        print(f"| {B} | {' | '.join(cells)} |".replace("-", "−"), flush=True)
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for runs and picture")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    levels = Levels(out / "levels.json")
    missed = check(levels)
    with styled():
        [path] = save_figure(picture(levels), out / "sharpness.png")
    print("", *missed, f"Wrote {path}", sep="\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
