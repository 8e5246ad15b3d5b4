"""The limits that a design must meet before its level counts, and the ranking that follows."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from sqngd_engine.problem import Problem
from sqngd_engine.scoring.constraints.cap import Cap
from sqngd_engine.scoring.constraints.constraint import Constraint
from sqngd_engine.scoring.constraints.notches import Notches

__all__ = ["CONSTRAINTS", "WORST", "Constraint", "Rank", "constraints_of", "violation"]

CONSTRAINTS: tuple[type[Constraint], ...] = (Cap, Notches)


class Rank(NamedTuple):
    """Sorts designs, best first: by how far they miss the constraints, and then by level."""

    violation: float
    level: float

    def scaled(self, factor: float) -> "Rank":
        """With whichever of the two decides multiplied, to compare ranks with a margin."""
        if self.violation:
            return Rank(factor * self.violation, self.level)
        return Rank(0.0, factor * self.level)


WORST = Rank(math.inf, math.inf)


def constraints_of(problem: Problem) -> list[Constraint]:
    """Those that set a limit in this problem."""
    return [one for kind in CONSTRAINTS if (one := kind(problem)).limit < math.inf]


def violation(peaks: Iterable[tuple[Constraint, float]]) -> float:
    """0 if each peak is within its limit. Otherwise the product of peak / limit over those that
    are not, so that their shortfalls add up in dB.
    """
    over = [peak / one.limit for one, peak in peaks if peak > one.limit]
    return math.prod(over) if over else 0.0
