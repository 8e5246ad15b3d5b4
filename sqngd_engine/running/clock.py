"""The clock that a method is timed and limited by."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Shares of a time limit. During the first, the clock hurries no schedule, so a run that fits its
# limit stays reproducible. During the second it drives the schedule to its end. The little that is
# left goes to the last locks and the ranking.
GRACE, PACED = 0.1, 0.88


class Clock:
    """Seconds since the start, less the time spent paused."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = limit
        self.hurried = False  # whether the limit has ever moved a schedule on
        self._origin = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._origin

    @property
    def expired(self) -> bool:
        return self.limit is not None and self.seconds >= self.limit

    def pace(self, fraction: float) -> float:
        """Where a schedule should stand: at `fraction` of its work, or later if time is short."""
        if self.limit is None:
            return fraction
        by_time = (self.seconds / self.limit - GRACE) / PACED
        self.hurried |= by_time > fraction
        return min(1.0, max(fraction, by_time))

    @contextmanager
    def paused(self) -> Iterator[None]:
        reading = self.seconds
        try:
            yield
        finally:
            self._origin = time.perf_counter() - reading

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start from zero, and pause whenever numba compiles a function or loads a compiled one."""
        with ExitStack() as stack:
            if "numba" in sys.modules:
                from numba.core import event

                clock, pauses = self, list[ExitStack]()

                class PauseWhileCompiling(event.Listener):
                    def on_start(self, _: object) -> None:
                        pauses.append(ExitStack())
                        pauses[-1].enter_context(clock.paused())

                    def on_end(self, _: object) -> None:
                        pauses.pop().close()

                stack.enter_context(
                    event.install_listener("numba:compiler_lock", PauseWhileCompiling())
                )
            self._origin = time.perf_counter()
            yield
