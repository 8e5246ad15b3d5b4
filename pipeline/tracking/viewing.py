"""A results folder in the MLflow UI: `serve` holds this process, and `ui` runs it in another.

MLflow's server keeps one store for the life of its process, and needs an event loop of its own.
"""

import atexit
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, suppress
from html import escape
from pathlib import Path
from typing import Self

from pipeline.store import current_writer
from pipeline.store.layout import Folder
from pipeline.terminal.interrupts import catching_signals
from pipeline.terminal.processes import start_module
from pipeline.tracking import server
from pipeline.tracking.destination import ARTIFACTS, DATABASE, sqlite_uri
from pipeline.tracking.runs import TrackingError
from pipeline.tracking.syncing import sync
from sqngd_engine import InputError
from sqngd_engine.disk.files import as_path
from sqngd_engine.interface.advice import advising, as_command, warn
from sqngd_engine.interface.values import whole_number

STOP_SECONDS = 15  # the server gives open requests 3, and a busy machine needs more


class Viewer:
    """An MLflow UI at `address`. It ends with `stop`, with a `with` block, or with this program."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process, self.address = process, ""
        atexit.register(self.stop)

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_SECONDS)
        with self._process:  # closes the pipes
            self._process.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<MLflow at {self.address}{'' if self._process.poll() is None else ', stopped'}>"

    def _repr_html_(self) -> str:
        if self._process.poll() is not None:
            return escape(repr(self))
        address = escape(self.address)
        return f'MLflow is at <a href="{address}" target="_blank">{address}</a>'


@advising
def ui(folder: Folder, *, port: int | None = None, browser: bool = True) -> Viewer:
    """Start the MLflow UI on the results, on loopback, and return once it has an address.

    Args:
        folder: A results folder.
        port: The port on 127.0.0.1. By default 5000, or a free one.
        browser: Open the page, if there is a screen.
    """
    chosen = None if port is None else whole_number("port", port, 0, 65535)
    process = start_module(__name__, as_path(folder, "folder"), json.dumps(chosen))
    with ExitStack() as on_failure:
        viewer = on_failure.enter_context(Viewer(process))
        viewer.address = _await_address(process)
        on_failure.pop_all()
    if browser:
        open_browser(viewer.address)
    return viewer


def serve(folder: Path, port: int | None, on_ready: Callable[[str], None]) -> None:
    """Serve until a signal comes. A folder that cannot be synced is shown through a copy."""

    def synced(home: Path) -> str:
        """Bring the database in `home` up to date, and give the view to open."""
        uri = sqlite_uri(home / DATABASE)
        if not sync(folder, uri).trials:
            advice = "try again when a trial is done" if current_writer(folder) else "run a sweep"
            raise InputError(f"{folder} holds no results yet; {advice}")
        return server.opening_view(folder.expanduser(), uri)

    home, view = folder.expanduser().resolve(), None
    with server.listen(port) as listener, ExitStack() as stack:
        if home.is_dir() and not os.access(home, os.W_OK):
            warn(f"{folder} is read-only, so this shows a temporary copy.")
        else:
            try:
                view = synced(home)
            except TrackingError as error:
                warn(
                    f"{error}\nThis shows a temporary copy. If another release of MLflow made "
                    f"{home / DATABASE}, delete it, and it is built again from the results."
                )
        if view is None:
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sqngd-")))
            view = synced(home)
        server.serve(sqlite_uri(home / DATABASE), home / ARTIFACTS, listener, on_ready, view)


def open_browser(address: str) -> None:
    """Without a screen, `webbrowser` would start a text browser in this terminal."""
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def _await_address(process: subprocess.Popen[bytes]) -> str:
    for line in process.stdout or ():
        kind, text = json.loads(line)
        if kind == "address":
            return str(text)
        if kind == "error":
            raise InputError(text)
        warn(text.removeprefix("warning: "))
    raise InputError(f"MLflow's server ended with status {process.wait()}; `sqngd ui` shows why")


def _serve_for_parent(folder: Path, port: int | None) -> None:
    """The parent reads a JSON line for each piece of news, and holds standard input open."""
    news, sys.stdout = sys.stdout, sys.stderr

    def tell(kind: str, text: str) -> None:
        print(json.dumps([kind, text]), file=news, flush=True)

    def end_with_parent() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    with catching_signals(), as_command(lambda text: tell("warning", text)):
        threading.Thread(target=end_with_parent, daemon=True).start()
        try:
            serve(folder, port, lambda address: tell("address", address))
        except (InputError, OSError) as error:
            tell("error", str(error))


if __name__ == "__main__":
    _serve_for_parent(Path(sys.argv[1]), json.loads(sys.argv[2]))
