"""`sqngd ui`."""

import sys
from typing import Annotated

import typer

from pipeline.cli.flags import ResultsFolder
from pipeline.terminal.interrupts import stopping_cleanly


def command(
    folder: ResultsFolder,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The port on 127.0.0.1. Default: 5000, or a free one."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, if there is a screen.")] = True,
) -> None:
    """Open the results in the MLflow UI, on loopback. Ctrl-C stops it."""
    from pipeline.tracking.viewing import open_browser, serve

    def announce(address: str) -> None:
        print(f"MLflow is at {address}\nCtrl-C stops it.", flush=True)
        if browser and sys.stdout.isatty():
            open_browser(address)

    with stopping_cleanly():
        serve(folder, port, announce)
