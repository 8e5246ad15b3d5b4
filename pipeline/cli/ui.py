"""`sqngd ui`."""

import os
import sys
from typing import Annotated

import typer

from pipeline.cli.sync import ResultsFolder, sync_with_progress


def command(
    folder: ResultsFolder,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The port on 127.0.0.1. Default: 5000, or a free one."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, if there is a screen.")] = True,
) -> None:
    """Open the results in the MLflow UI, on loopback. Ctrl-C stops it."""
    import tempfile
    import threading
    import webbrowser
    from contextlib import ExitStack
    from pathlib import Path

    from pipeline.cli.cluster_flags import stopping_cleanly
    from pipeline.store import current_writer
    from pipeline.tracking import server
    from pipeline.tracking.destination import ARTIFACTS, DATABASE, sqlite_uri
    from sqngd_engine import InputError

    home = folder.expanduser().resolve()
    with stopping_cleanly(), server.listen(port) as listener, ExitStack() as stack:
        if home.is_dir() and not os.access(home, os.W_OK):
            print(f"{folder} is read-only, so this shows a temporary copy.", file=sys.stderr)
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sqngd-")))
            report, home = sync_with_progress(home, sqlite_uri(copy / DATABASE)), copy
        else:
            report = sync_with_progress(home, None)
        if not report.trials:
            advice = "try again when a trial is done" if current_writer(folder) else "run a sweep"
            raise InputError(f"{folder} holds no results yet; {advice}")
        address = f"http://{server.HOST}:{listener.getsockname()[1]}{server.OPENING_PATH}"

        def announce() -> None:
            print(f"MLflow is at {address}\nCtrl-C stops it.", flush=True)
            if browser and _has_screen():
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

        opening = server.opening_page_of(folder.expanduser(), home / DATABASE)
        server.serve(sqlite_uri(home / DATABASE), home / ARTIFACTS, listener, announce, opening)


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    graphical = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
    return graphical and sys.stdout.isatty()
