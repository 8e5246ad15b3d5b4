import json
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show the done, failed and missing trials, also while a sweep runs."""
    from rich.console import Console

    from pipeline.sweep.status import status

    found = status(folder)
    if as_json:
        print(json.dumps(found))
    else:
        found.show(Console())
