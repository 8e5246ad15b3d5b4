"""Spreading a method's stages over its work, or over its time limit where that is shorter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Candidate, Step

NEARLY_DONE = 0.999  # only the final score reports a whole run
# A plan that was cut to a time limit rests on the speed of other work. So this many times the
# batches are planned, and time decides.
SPARE_BATCHES = 4


@dataclass
class ProgressCounter:
    """A run's progress counter: the iterations done, and the fraction of the run that they make."""

    clock: Clock
    iteration: int = 0
    fraction: float = 0.0

    def step(self, candidate: Candidate | None = None, remeasured: bool = False) -> Step:
        return Step(self.iteration, min(self.fraction, NEARLY_DONE), candidate, remeasured)


@dataclass(frozen=True)
class Budget:
    """The part of a run between two fractions, with the iterations planned for it."""

    counter: ProgressCounter
    iterations: float
    start: float = 0.0
    end: float = 1.0

    def split(self, *shares: float) -> list["Budget"]:
        """Consecutive parts, in proportion to `shares`."""
        parts, start, total = [], self.start, sum(shares)
        for share in shares:
            end = start + (self.end - self.start) * share / total
            parts.append(Budget(self.counter, self.iterations * share / total, start, end))
            start = end
        return parts

    def equal_parts(self, count: int) -> list["Budget"]:
        return self.split(*[1] * count)

    def fitted(self, rate: float) -> "Budget":
        """The budget with no more iterations than the time limit holds, at `rate` a second."""
        clock = self.counter.clock
        if clock.limit is None or self.iterations <= rate * clock.limit:
            return self
        clock.hurried = True
        return replace(self, iterations=rate * clock.limit)

    def in_batches(self, size: int) -> Iterator[float]:
        """`positions` for steps that each do `size` iterations' worth of work."""
        batches = self.iterations / size * (SPARE_BATCHES if self.counter.clock.hurried else 1)
        for position in replace(self, iterations=max(1, batches)).positions():
            self.counter.iteration += size - 1
            yield position

    def positions(self, counted: bool = True) -> Iterator[float]:
        """How far through the budget each step starts, in [0, 1). Short of time, steps are skipped.

        Steps that are not `counted` leave the counter alone.
        """
        count, width = round(self.iterations), self.end - self.start
        for done in range(count):
            position = (
                self.counter.clock.pace(self.start + width * done / count) - self.start
            ) / width
            if position >= 1 - 1e-9:
                return
            self.counter.iteration += counted
            self.counter.fraction = self.start + width * max(position, (done + 1) / count)
            yield position
