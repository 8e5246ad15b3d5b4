"""Progress with the time left: a bar on a terminal, and a line now and then in a log."""

import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from pipeline.terminal.consoles import say, warn
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED

LOG_EVERY_SECONDS = 30
FAILURES_SHOWN = 20


class TimeLeft:
    """Scales each method's cost guesses by how long its finished trials really took.

    Trials differ in length, so the rate at which trials have ended would mislead.
    """

    def __init__(self) -> None:
        self._waiting: dict[str, float] = defaultdict(float)
        self._guessed: dict[str, float] = defaultdict(float)
        self._measured: dict[str, float] = defaultdict(float)
        self._added = self._ended = 0

    def add(self, trial: Trial) -> None:
        self._waiting[trial.method] += trial.cost
        self._added += 1

    def end(self, trial: Trial, seconds: float | None) -> None:
        self._waiting[trial.method] -= trial.cost
        self._ended += 1
        if seconds is not None:
            self._guessed[trial.method] += trial.cost
            self._measured[trial.method] += seconds

    def seconds(self, running: Iterable[tuple[Trial, float]], total: int) -> float | None:
        """`running` holds each running trial with its age; `total` counts those yet to be added."""
        if not self._measured:
            return None
        overall = sum(self._measured.values()) / sum(self._guessed.values())
        scale = {name: self._measured[name] / cost for name, cost in self._guessed.items()}
        work = sum(cost * scale.get(name, overall) for name, cost in self._waiting.items())
        work += max(total - self._added, 0) * sum(self._measured.values()) / self._ended
        workers, longest = 0, 0.0
        for trial, age in running:
            expected = trial.cost * scale.get(trial.method, overall)
            work -= min(age, expected)
            workers, longest = workers + 1, max(longest, expected - age)
        return max(work / max(workers, 1), longest, 0.0)


class Display:
    def __init__(self, console: Console, total: int) -> None:
        self._console, self._total = console, total
        self.time_left = TimeLeft()
        self._done = self._failed = 0
        self._said: set[str] = set()
        self._log_at = time.monotonic() + LOG_EVERY_SECONDS
        self._bar = Progress(
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=console,
            disable=not console.is_terminal,
            refresh_per_second=2,
            transient=True,
        )
        self._task = self._bar.add_task("starting", total=total)

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(self._console, message)

    def stored(self, trial: Trial, row: dict[str, Any], seconds: float | None) -> None:
        self._done += 1
        self.time_left.end(trial, None if row["status"] == FAILED else seconds)
        if row["status"] == FAILED:
            self._failed += 1
            if self._failed <= FAILURES_SHOWN or row["error"] not in self._said:
                self._said.add(row["error"])
                say(self._console, f"failed: {trial.describe()}: {row['error']}", "red")
        elif self._total <= 200:
            outcome = f"{row['wpsl_db']:.2f} dB in {row['seconds']:.3g} s"
            count = f"[{self._done}/{max(self._total, self._done)}]"
            say(self._console, f"{count} {trial.describe()}: {outcome}")

    def refresh(self, running: list[tuple[Trial, float]]) -> None:
        left = self.time_left.seconds(running, self._total)
        parts = [f"{len(running)} running"] + [f"{self._failed} failed"] * bool(self._failed)
        parts.append("time left not known yet" if left is None else f"about {duration(left)} left")
        total = max(self._total, self._done)
        self._bar.update(
            self._task, completed=self._done, total=total, description=", ".join(parts)
        )
        if not self._console.is_terminal and time.monotonic() >= self._log_at:
            self._log_at = time.monotonic() + LOG_EVERY_SECONDS
            say(self._console, f"{self._done} of {total} trials done, {', '.join(parts)}")


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{max(seconds, 1):.0f} s"
