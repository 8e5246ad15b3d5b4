"""Keep MLflow up to date during a sweep, from a process of its own.

A process shares no interpreter lock with the driver, and can be ended wherever a server has left
it hanging. `pipeline.tracking.worker` is its other side.
"""

import os
import shlex
import subprocess
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

from pipeline.terminal.processes import start_module
from pipeline.tracking.destination import shown
from pipeline.tracking.mirror import Mirror

WORKER = "pipeline.tracking.worker"
NEWS, FINISH = b"n", b"f"
URI_VARIABLE = "SQNGD_SYNC_URI"  # A command line would show a password to every user.
PATIENCE_SECONDS = 8.0


class BackgroundSync:
    """A context manager. Leaving it waits for MLflow to catch up, unless the server is too slow.

    `warn` is called at most once, possibly from another thread. `patience` is how many seconds a
    server may keep the end of the sweep waiting, beyond a little for each request that it answers.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        uri: str | None,
        warn: Callable[[str], None],
        patience: float = PATIENCE_SECONDS,
    ) -> None:
        self._folder, self._uri = Path(folder).absolute(), uri
        self._warn, self._patience = warn, patience
        self._process: subprocess.Popen[bytes] | None = None
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._warned = self._abandoned = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        try:
            if kind is None and not self._abandoned and (self._process or not self._is_current()):
                self._send(FINISH)
                if self._process is not None:
                    self._listener.join()
        finally:
            self.abandon()

    def notify(self) -> None:
        """Say that the store has changed. This neither blocks nor raises."""
        self._send(NEWS)

    def abandon(self) -> None:
        """Stop at once. What is missing is written by the next sweep or sync."""
        self._abandoned = True
        if self._process is not None:
            self._process.kill()
            self._listener.join()
            with suppress(OSError), self._process:  # closes the pipes
                pass

    def _is_current(self) -> bool:
        try:
            with closing(Mirror(self._folder, self._uri)) as mirror:
                return mirror.is_current()
        except (OSError, ValueError):
            return False  # The worker will meet the same fault, and report it.

    def _send(self, message: bytes) -> None:
        if self._abandoned:
            return
        try:
            process = self._process or self._start()
        except OSError as error:
            self._abandoned = True
            self._report(f"the process that writes to it cannot start ({error})")
            return
        assert process.stdin is not None
        os.set_blocking(process.stdin.fileno(), message == FINISH)
        with suppress(OSError):  # A full pipe already holds news; the listener tells of a dead one.
            os.write(process.stdin.fileno(), message)

    def _start(self) -> subprocess.Popen[bytes]:
        variables = {URI_VARIABLE: self._uri or "", "OMP_NUM_THREADS": "1"}
        self._process = start_module(WORKER, self._folder, self._patience, **variables)
        self._listener.start()
        return self._process

    def _listen(self) -> None:
        assert self._process is not None and self._process.stdout is not None
        for line in self._process.stdout:
            self._report(line.decode(errors="replace").strip())
        if (status := self._process.wait()) and not self._abandoned:
            self._report(f"the process that writes to it ended with status {status}")

    def _report(self, cause: str) -> None:
        if not self._warned:
            self._warned = True
            self._warn(behind_warning(self._folder, self._uri, cause))


def behind_warning(folder: Path, uri: str | None, cause: str) -> str:
    where, flags = (f" at {shown(uri)}", ["--mlflow-uri", shown(uri)]) if uri else ("", [])
    command = shlex.join(["sqngd", "sync", str(folder), *flags])
    return (
        f"MLflow{where} is not up to date: {cause}. No result is lost; `{command}` catches it up."
    )
