"""The process behind `BackgroundSync`. It reads signals on stdin, and writes faults on stdout."""

import os
import select
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from pipeline.tracking.background import FINISH, URI_VARIABLE
from pipeline.tracking.destination import shown
from pipeline.tracking.mirror import Mirror

# A pass reads the whole store, so the pauses grow with it and keep the cost a trial constant.
LEAST_PAUSE, PAUSE_A_TRIAL = 3.0, 5e-4
LEAST_SUMMARY_PAUSE, SUMMARY_SHARE = 120.0, 0.01
LONGEST_RETRY_PAUSE = 300.0


class Worker:
    def __init__(self, mirror: Mirror, patience: float, faults: int) -> None:
        self._mirror, self._patience, self._faults = mirror, patience, faults
        self._news, self._finishing = threading.Event(), threading.Event()

    def run(self) -> None:
        threading.Thread(target=self._watch_driver, daemon=True).start()
        summary_due, retry_pause = time.monotonic() + LEAST_SUMMARY_PAUSE, LEAST_PAUSE
        while self._news.wait() and not self._finishing.is_set():
            self._news.clear()
            summaries, started = time.monotonic() >= summary_due, time.process_time()
            if self._update(summaries):
                pause = LEAST_PAUSE + PAUSE_A_TRIAL * self._mirror.report.trials
                retry_pause = LEAST_PAUSE
            else:
                pause = retry_pause = min(2 * retry_pause, LONGEST_RETRY_PAUSE)
                self._news.set()
            if summaries:
                cost = time.process_time() - started
                summary_due = time.monotonic() + max(LEAST_SUMMARY_PAUSE, cost / SUMMARY_SHARE)
            if self._finishing.wait(pause):
                break
        self._update(summaries=True)

    def _update(self, summaries: bool) -> bool:
        try:
            self._mirror.update(summaries)
        except Exception as error:  # Whatever it is, the sweep goes on and the user hears of it.
            self._mirror.close()
            self._tell(str(error) or type(error).__name__)
            return False
        return True

    def _watch_driver(self) -> None:
        """Ending at any moment is safe, since it must be so for `kill -9` too."""
        while True:
            if select.select([0], [], [], 0.2 if self._finishing.is_set() else None)[0]:
                signals = os.read(0, 65536)
                if not signals:  # The driver is gone.
                    os._exit(0)
                if FINISH in signals:
                    self._mirror.patience.restart()
                    self._finishing.set()
                self._news.set()
            elif self._mirror.patience.is_spent(self._patience):
                self._tell("it is too slow to wait for")
                os._exit(0)

    def _tell(self, cause: str) -> None:
        with suppress(OSError):
            line = " ".join(shown(cause).split()).rstrip(".")
            os.write(self._faults, f"{line}\n".encode(errors="replace"))


def main(folder: str, patience: str) -> None:
    faults = os.dup(1)
    os.dup2(2, 1)  # What a library prints is no fault.
    mirror = Mirror(Path(folder), os.environ.get(URI_VARIABLE) or None)
    Worker(mirror, float(patience), faults).run()
    mirror.close()
    os._exit(0)  # Unloading pandas and MLflow would keep the driver waiting.


if __name__ == "__main__":
    main(*sys.argv[1:])
