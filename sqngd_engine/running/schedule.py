"""Spreading a method's stages over its work, or over its time limit where that is shorter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Candidate, Step, Work

NEARLY_DONE = 0.999  # only the final score reports a whole run
# A budget that was cut to fit a time limit was sized by the speed of other work, which may be
# slower. So this many times its batches are planned, and the clock ends them.
SPARE_BATCHES = 4


@dataclass
class ProgressCounter:
    """A run's progress counter: the iterations done, and the fraction of the run that they make."""

    clock: Clock
    iteration: int = 0
    fraction: float = 0.0

    def step(self, candidate: Candidate | None = None, remeasured: bool = False) -> Step:
        return Step(self.iteration, min(self.fraction, NEARLY_DONE), candidate, remeasured)

    def last_step(self, best: Candidate, last_level: float) -> Step:
        """The step that ends a method's own iterations."""
        return replace(self.step(best), last_level=last_level)


@dataclass(frozen=True)
class Budget:
    """The part of a run between two fractions, with the iterations planned for it.

    If it is not `counted`, its iterations are not added to the counter's.
    """

    counter: ProgressCounter
    iterations: float
    start: float = 0.0
    end: float = 1.0
    counted: bool = True

    def split(self, *shares: float) -> list["Budget"]:
        """Consecutive parts, in proportion to `shares`."""
        parts, start, total = [], self.start, sum(shares)
        for share in shares:
            end = start + (self.end - self.start) * share / total
            iterations = self.iterations * share / total
            parts.append(replace(self, iterations=iterations, start=start, end=end))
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

    def repeat(self, step: Callable[[], None]) -> Work:
        """Call `step` once for each iteration."""
        for _ in self.positions():
            step()
            yield self.counter.step()

    def in_rounds(
        self, rounds: int, begin: Callable[[float], None], step: Callable[[], None]
    ) -> Work:
        """`repeat`, in equal rounds. Each starts with `begin(the share done by its end)`."""
        reached = 0.0
        for position in self.positions():
            if position >= reached:
                reached = (int(position * rounds + 1e-9) + 1) / rounds
                begin(reached)
            step()
            yield self.counter.step()

    def positions(self) -> Iterator[float]:
        """The share of the budget done before each step. Short of time, steps are skipped."""
        count, width, clock = round(self.iterations), self.end - self.start, self.counter.clock
        for done in range(count):
            position = (clock.pace(self.start + width * done / count) - self.start) / width
            if position >= 1 - 1e-9:
                return
            self.counter.iteration += self.counted
            self.counter.fraction = self.start + width * max(position, (done + 1) / count)
            yield position
