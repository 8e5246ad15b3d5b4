"""Noticing that the cluster is gone.

Without its head, Ray's calls block for a minute and then abort the process. So they are made in a
thread, while the calling one watches the head, and stays free for Ctrl-C.
"""

import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from pipeline.terminal.interrupts import raise_if_interrupted
from sqngd_engine.errors import InputError

BEAT_SECONDS = 0.5
# A closed port means that the process has ended. Silence may be a passing fault of the network.
REFUSED_SECONDS, SILENT_SECONDS = 2.0, 25.0
WIND_DOWN_SECONDS = 10.0

T = TypeVar("T")


class ClusterLostError(InputError):
    """The message gives the cause alone; whoever knows what was stored adds that."""


class Lifeline:
    """`ends` gives the host and port of each process that the driver needs, by its name."""

    def __init__(self, ends: dict[str, tuple[str, int]]) -> None:
        self._ends = ends
        self._failing_since: dict[str, float] = {}
        self.is_abandoned = False  # whether Ray is lost, or still holds up a thread of `attend`

    def attend(
        self,
        work: Callable[[], T],
        halt: Callable[[], None] = lambda: None,
        each_beat: Callable[[], None] = lambda: None,
    ) -> T:
        """What `work` returns or raises. If it has to be given up, `halt` asks it to end."""
        outcome = in_thread(work)
        try:
            while not wait([outcome], BEAT_SECONDS).done:
                raise_if_interrupted()
                self._check()
                each_beat()
        except BaseException:
            halt()
            if not self.is_abandoned:
                self.is_abandoned = True  # as it stays if a second Ctrl-C ends the wait
                self.is_abandoned = not wait([outcome], WIND_DOWN_SECONDS).done
            raise
        if outcome.exception():
            while not self._check():  # the loss of the cluster is the cause behind any other
                time.sleep(BEAT_SECONDS)
        return outcome.result()

    def _check(self) -> bool:
        """Whether all ends answer. One that has failed for too long raises."""
        for name, (host, port) in self._ends.items():
            asked = time.monotonic()
            try:
                socket.create_connection((host, port), REFUSED_SECONDS).close()
                self._failing_since.pop(name, None)
            except OSError as error:
                ended = isinstance(error, ConnectionRefusedError)
                seconds = time.monotonic() - self._failing_since.setdefault(name, asked)
                if seconds > (REFUSED_SECONDS if ended else SILENT_SECONDS):
                    self.is_abandoned = True
                    fate = "has ended" if ended else f"has not answered for {seconds:.0f} s"
                    raise ClusterLostError(f"{name} at {host}:{port} {fate}") from None
        return not self._failing_since


def in_thread(work: Callable[[], T]) -> Future[T]:
    """Unlike an executor's, this thread does not keep the process from ending."""
    outcome = Future[T]()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
