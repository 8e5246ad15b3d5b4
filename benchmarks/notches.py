"""What `progressive` reaches under a notch, and the picture of what a notch costs.

python benchmarks/notches.py                                  # about 3 minutes on one core
python benchmarks/notches.py --picture docs/notches.png       # about 15 seconds
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from measuring import Row, describe, print_table

from sqngd_engine import Problem, design

# A problem, its notch, and the WPSL that no change may fall behind at effort 10.
FLOORS = [
    (Problem(2, 512, 32, delay=100), "0.25:0.5:-18", -14.5),
    (Problem(1, 100, 4096), "0.2:0.3:-30", -21.5),
    (Problem(1, 100, 16), "0.2:0.3:-17", -21.5),
    (Problem(1, 1024, 16), "0.1:0.12:-26", -34.5),
    (Problem(1, 1024, 4), "0.1:0.12:-15", -30.2),
    (Problem(2, 1200, 16, 0.5, 0.5, 50), "0.2:0.3:-20", -25.5),
]
PICTURED, WIDTHS = Problem(1, 512, 64, 0.5, 0, 100), (0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)


def rows(effort: float, seed: int) -> Iterator[Row]:
    for problem, notch, floor in FLOORS:
        asked = problem.replace(notches=notch)
        result = design(asked, "progressive", seed=seed, options={"effort": effort})
        scores = result.scores
        yield {
            "problem": describe(problem),
            "notch": notch,
            "over notch": scores.notch_excess_db,
            "WPSL": scores.wpsl_db,
            "bound": scores.bound_db,
            "floor": floor,
            "holds": scores.notch_excess_db <= 0 and scores.wpsl_db <= floor,
            "seconds": result.seconds,
        }


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    from dashboards import style

    with style.styled():
        axes = Figure(figsize=(6.4, 3.8), layout="constrained").subplots()
        for level, method in ((-10, "mmcd"), (-20, "sqngd")):
            asked = [PICTURED.replace(notches=f"0.1:{0.1 + width}:{level}") for width in WIDTHS]
            found = [design(one, "progressive", options={"effort": 0.5}).scores for one in asked]
            assert all(scores.notch_excess_db <= 0 for scores in found)
            bounds = [scores.bound_db if scores.bound == "notches" else None for scores in found]
            colour, name = style.colour_of(method), f"{level} dB".replace("-", "\N{MINUS SIGN}")
            levels = [scores.wpsl_db for scores in found]
            axes.semilogx(WIDTHS, levels, "o-", color=colour, label=f"notch of {name}")
            axes.semilogx(WIDTHS, bounds, "--", color=colour, label="its bound")
        axes.set_xticks(WIDTHS, [f"{100 * width:g}" for width in WIDTHS])
        axes.minorticks_off()
        axes.set(xlabel="Width of the notch (% of the chip rate)", ylabel="WPSL (dB)")
        axes.legend()
        style.save_figure(axes.figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--picture", type=Path)
    flags = parser.parse_args()
    if flags.picture:
        draw(flags.picture)
    else:
        title = f"Levels in dB, at effort {flags.effort:g} and seed {flags.seed}."
        print_table(title, rows(flags.effort, flags.seed))
