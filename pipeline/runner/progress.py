"""Progress, the time left and the standing: a bar on a terminal, or lines in a log."""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from pipeline.store import read_results
from pipeline.terminal.consoles import say, warn
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED

LOG_EVERY_SECONDS = 30
FAILURES_SHOWN = 20
# Working out the standing reads the whole store, so it gets at most this share of one core.
STANDING_SHARE, LEAST_STANDING_PAUSE = 0.005, 3.0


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


class _Bar(Progress):
    standing = ""

    def get_renderables(self) -> Iterable[RenderableType]:
        yield from super().get_renderables()
        if self.standing:
            yield Text(self.standing)


class Display:
    def __init__(self, console: Console, total: int) -> None:
        self._console, self._total = console, total
        self.time_left = TimeLeft()
        self._done = self._failed = 0
        self._said: set[str] = set()
        self._log_at = time.monotonic() + LOG_EVERY_SECONDS
        self._standing_at, self._standing_of = time.monotonic() + LEAST_STANDING_PAUSE, 0
        self._bar = _Bar(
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
            line = f"{self._done} of {total} trials done, {', '.join(parts)}"
            say(self._console, ". ".join(filter(None, [line, self._bar.standing])))

    def update_standing(self, folder: Path) -> None:
        """Now and then, work out who leads, as the report would. Call it beside the dispatcher."""
        is_due = self._done > self._standing_of and time.monotonic() >= self._standing_at
        if self._console.quiet or not is_due:
            return
        from pipeline.aggregate.headline import standing

        self._standing_of, started, line = self._done, time.thread_time(), ""
        with suppress(Exception):  # It must not end a sweep, whose report meets the same fault.
            line = standing(read_results(folder))
        self._bar.standing = line and f"So far, {line}"
        pause = max((time.thread_time() - started) / STANDING_SHARE, LEAST_STANDING_PAUSE)
        self._standing_at = time.monotonic() + pause


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{max(seconds, 1):.0f} s"
