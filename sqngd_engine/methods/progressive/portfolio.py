"""An algorithm portfolio: several runs on one problem, passed to the loop as one."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace

from sqngd_engine.problem.hardware import emitted
from sqngd_engine.problem.zones import heaviest_weight
from sqngd_engine.running.contract import Candidate, Ranked, Step, Steps, Task, Work
from sqngd_engine.running.loop import finished
from sqngd_engine.running.schedule import Budget, ProgressCounter
from sqngd_engine.scoring import rank_key
from sqngd_engine.scoring.bounds import tightest_bound
from sqngd_engine.scoring.constraints import WORST, Rank

ZERO, BLUR = 1e-13, 3e-7  # of a mainlobe: what double and single precision add to a sidelobe
MOST_BLUR = 0.1  # of a bound, so that one near zero is not taken as reached too soon
LATEST_START = 0.99  # of the whole run, so that a budget is never empty
CLOSE = 1.06  # ranks this close may be in the wrong order, as their Doppler grid is coarse
SIDE_ITERATIONS = 2000  # about what all the runs beside the search take; it only paces progress

Run = Generator[Step, None, Ranked | None]


class Portfolio:
    """Keeps the best design of each run, under the name of its source."""

    def __init__(self, task: Task, iterations: float, samples: int | None) -> None:
        self.task, self.samples, self.counter = task, samples, ProgressCounter(task.clock)
        self._iterations, self._entries = iterations, list[Ranked]()
        problem = task.problem
        mainlobe = problem.N * heaviest_weight(problem)
        self._floor = ZERO * mainlobe
        # A bound is on the whole Doppler interval, so it says nothing of a few samples.
        if samples is None and (bound := tightest_bound(problem, matched=True)):
            self._floor = bound.peak + min(BLUR * mainlobe, MOST_BLUR * bound.peak)

    @property
    def rank(self) -> Rank:
        return min((entry.rank for entry in self._entries), default=WORST)

    @property
    def at_bound(self) -> bool:
        """Whether a design has reached a level that none can beat."""
        return self.rank <= Rank(0, self._floor)

    def enter(self, candidate: Ranked, source: str) -> Step:
        self._entries.append(replace(candidate, source=source))
        return self.counter.step(self._entries[-1])

    def budget(self, iterations: float, share: float) -> Budget:
        """For a run that takes this share of the work, or the time, that is left."""
        start = min(self.task.clock.pace(self.counter.fraction), LATEST_START)
        return Budget(self.counter, iterations, start, start + share * (1 - start))

    def has_time(self, share: float) -> bool:
        """Whether less than this share of the time limit is spent."""
        clock = self.task.clock
        if clock.limit is None or clock.seconds < share * clock.limit:
            return True
        clock.hurried = True
        return False

    def run(self, steps: Steps, source: str) -> Run:
        """Pass on the steps of a run that uses `counter`. Returns its best ranked design."""
        best = named = None
        with closing(steps):
            for step in steps:
                if (offer := step.candidate) and offer.beats(best):
                    best, named = offer, replace(offer, source=offer.source or source)
                yield self.counter.step(named)
        if not isinstance(named, Ranked):
            return None
        self._entries.append(named)
        return named

    def aside(self, steps: Steps, until: float) -> Work:
        """Count a run that has a counter of its own, and end it at this share of the time limit."""
        done = 0
        with closing(steps):
            for step in steps:
                work, done = step.iteration - done, step.iteration
                share = work / (work + self._iterations + SIDE_ITERATIONS)
                self.counter.iteration += work
                self.counter.fraction += share * (1 - self.counter.fraction)
                yield step
                if not self.has_time(until):
                    break

    def winner(self, rivals: Sequence[Ranked] = ()) -> Step:
        """The evaluator decides among designs that their ranks cannot tell apart, and rivals."""
        problem, bar = self.task.problem, self.rank.scaled(CLOSE)
        close = [*(one for one in self._entries if one.rank <= bar), *rivals]
        close.sort(key=lambda one: one.rank)
        if len(close) > 1 and problem.doppler and self.samples is None:
            close.sort(key=self._true_rank)
        return self.counter.step(close[0] if close else None, remeasured=True)

    def _true_rank(self, candidate: Candidate) -> Rank:
        codes, filters = finished(self.task, candidate)
        return rank_key(self.task.problem, emitted(self.task.problem, codes), filters)
