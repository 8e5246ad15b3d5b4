"""`sqngd drop`."""

import sys
from collections.abc import Sized
from typing import Annotated

import typer

from pipeline.cli.flags import AlsoMlflowUri, ResultsFolder
from pipeline.terminal.counts import counted
from pipeline.terminal.interrupts import stopping_cleanly
from sqngd_engine import InputError


def command(
    folder: ResultsFolder,
    where: Annotated[
        list[str],
        typer.Option(
            metavar="CONDITION",
            help="Which trials go, such as \"method == 'mmcd'\". Given twice, both must hold.",
        ),
    ],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
    mlflow_uri: AlsoMlflowUri = None,
) -> None:
    """Take trials out of a results folder, and keep them so that they can be put back."""
    with stopping_cleanly(advice="Nothing is lost; the same command does the rest."):
        from pipeline.folders import drop
        from pipeline.query.where import all_of

        # An empty one may be a variable that was never set, so it is refused and not skipped.
        condition = all_of(where) if all(map(str.strip, where)) else ""
        drop(folder, condition, confirm=None if yes else _ask, mlflow_uri=mlflow_uri)


def _ask(trials: Sized) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError("there is no terminal to ask on, so nothing was dropped; add --yes")
    print(f"Drop {counted(len(trials), 'trial')}? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
