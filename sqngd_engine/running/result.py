"""What a run reports: its progress as it goes, and its result at the end."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sqngd_engine.arrays import Array
from sqngd_engine.design_file import Design
from sqngd_engine.interface.display import html_card
from sqngd_engine.problem.description import describe_region
from sqngd_engine.scoring import Scores
from sqngd_engine.scoring.cautions import cautions, design_cautions
from sqngd_engine.scoring.figures import level_rows


class StopReason(StrEnum):
    ITERATIONS = "iterations"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    STOPPED = "stopped"
    COMPLETE = "complete"
    DIVERGED = "diverged"


DIVERGED_DB = 3.0  # a run whose last iterate is further above its best one has diverged
TRAINING_FIELDS = ("last_above_best_db", "before_polish_db")


@dataclass(frozen=True)
class Progress:
    """`fraction` of the run is done; `wpsl_db` is the true level of the design that it holds."""

    fraction: float
    iteration: int
    seconds: float
    wpsl_db: float


@dataclass(frozen=True, eq=False)
class History:
    """The evaluator's WPSL at each point of a run, as `best_so_far` gives it."""

    iteration: Array
    seconds: Array
    wpsl_db: Array

    def __repr__(self) -> str:
        return f"<History of {len(self.wpsl_db)} points: iteration, seconds and wpsl_db>"


def best_so_far(levels_db: ArrayLike) -> Array:
    """A history as a curve that never rises, and ends at the level of the design returned.

    A method ranks its designs by its own measure: `sqn` at zero Doppler, any method by the
    constraints first. So it can give up a design of lower WPSL, and is not credited with that.
    """
    levels = np.asarray(levels_db, dtype=float)
    return np.maximum(np.minimum.accumulate(levels), levels[-1:])


@dataclass(frozen=True, eq=False)
class Result:
    """`seconds` is the method's own time, without imports, compilation or scoring.

    The last two are None unless the method has them, as the paper's methods do:
    last_above_best_db: how far the last iterate ended above the best one, which is what is kept.
    before_polish_db: the WPSL at which the polish of the filters began. The last point but one of
        `history` then has its time.
    """

    design: Design
    scores: Scores
    method: str
    options: dict[str, Any]
    seed: int
    seconds: float
    iterations: int
    stop_reason: str
    device: str
    hardware: str
    history: History
    last_above_best_db: float | None = None
    before_polish_db: float | None = None

    @property
    def warnings(self) -> list[str]:
        """Limits that the design misses, ghosts outside its region, and a run that diverged."""
        problem = self.design.problem
        found = design_cautions(problem, self.scores) + cautions(problem, self.scores)
        if (self.last_above_best_db or 0) > DIVERGED_DB:
            found.append(
                f"the run diverged: its last iterate was {self.last_above_best_db:.1f} dB above "
                "its best, which was kept. Lower the learning rates, if you raised them. With "
                "matched filters and few phases, rounding alone can make it 3 to 4 dB"
            )
        return found

    def describe_run(self) -> str:
        return (
            f"{self.method}: {self.iterations} iterations in {self.seconds:.1f} s on "
            f"{self.hardware} (stop reason: {self.stop_reason})"
        )

    def __repr__(self) -> str:
        problem = self.design.problem
        return (
            f"<Result of {self.method}: WPSL {self.scores.wpsl_db:.2f} dB in {self.seconds:.1f} s; "
            f"{describe_region(problem)}, B={problem.B}>"
        )

    def _repr_html_(self) -> str:
        title = f"{describe_region(self.design.problem)}, B={self.design.B}"
        rows = level_rows({"level": self.scores})
        return html_card(title, rows, [self.describe_run()], self.warnings, "right")

    def to_dict(self) -> dict[str, Any]:
        """One flat record, under the names that the results table uses."""
        made = {"method": self.method, "seed": self.seed, "options": self.options}
        ran = ("seconds", "iterations", "stop_reason", "device", "hardware", *TRAINING_FIELDS)
        record = self.design.problem.to_dict() | made | self.scores.to_dict()
        return record | {name: getattr(self, name) for name in ran}
