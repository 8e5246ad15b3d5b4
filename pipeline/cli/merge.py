"""`sqngd merge`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.flags import AlsoMlflowUri
from pipeline.terminal.interrupts import stopping_cleanly


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Results folders, which stay as they are."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or an existing results folder.")],
    mlflow_uri: AlsoMlflowUri = None,
) -> None:
    """Copy the trials and studies of results folders into one, and name any conflict."""
    with stopping_cleanly(out):
        from pipeline.folders import merge

        merge(sources, out, mlflow_uri=mlflow_uri)
