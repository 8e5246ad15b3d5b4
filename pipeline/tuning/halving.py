"""Asynchronous successive halving, ASHA (Li et al., 2020), over a candidate's list of trials.

Work is counted in trials: 1.5 is the first trial whole and half of the second. Every candidate runs
the same problems and seeds in the same order, so levels at one rung are like with like. Ray's and
Optuna's versions keep their rungs to themselves; these are stored, so that a study can resume.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Halving:
    """At each rung, the best 1/`reduction` of the candidates that have got there go on."""

    rungs: tuple[float, ...]
    reduction: int

    @classmethod
    def of(cls, first: float, reduction: int, members: int) -> Self:
        rungs = (round(first * reduction**step, 6) for step in range(32))
        return cls(tuple(rung for rung in rungs if rung < members), reduction)

    def within(self, member: int) -> tuple[float, ...]:
        """The rungs that fall while trial number `member` runs."""
        return tuple(rung for rung in self.rungs if member < rung < member + 1)

    def may_start(self, member: int, finished: int) -> bool:
        """Whether a trial may run when the first `finished` are done: no rung can undo it."""
        return not any(finished < rung <= member for rung in self.rungs) and (
            finished >= member or not self.within(member)
        )

    def stops(self, level: float, rivals: Sequence[float]) -> bool:
        """`rivals` are the levels of those that reached the rung before. Lower is better."""
        if len(rivals) < self.reduction:
            return False
        return bool(level > np.quantile(rivals, 1 / self.reduction))

    def expected_trials(self, members: int) -> float:
        """How many trials a candidate starts, on average."""
        passed = (sum(rung <= member for rung in self.rungs) for member in range(members))
        return math.fsum(self.reduction**-count for count in passed)
