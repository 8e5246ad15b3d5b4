"""Judge whether an MLflow server answers quickly enough to be worth waiting for."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

SECONDS_A_REQUEST = 0.25
LONGEST_WAIT = 60.0


class Patience:
    """Adds up the time spent in requests. Every answer earns the server a little more of it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._since: float | None = None
        self._waited = self._earned = 0.0

    @contextmanager
    def request(self, size: float = 1.0) -> Iterator[None]:
        self._since = time.monotonic()
        try:
            yield
            self._earned += size * SECONDS_A_REQUEST
        finally:
            with self._lock:
                self._waited += time.monotonic() - self._since
                self._since = None

    def restart(self) -> None:
        with self._lock:
            self._waited = self._earned = 0.0
            if self._since is not None:
                self._since = time.monotonic()

    def is_spent(self, seconds: float) -> bool:
        with self._lock:
            waited = self._waited + (0 if self._since is None else time.monotonic() - self._since)
        return waited > min(seconds + self._earned, max(seconds, LONGEST_WAIT))
