"""What `evaluate` and `export` share: the file or trial to read."""

from pathlib import Path
from typing import Annotated

import typer

from sqngd_engine.errors import InputError

Source = Annotated[
    Path,
    typer.Argument(
        metavar="FILE_OR_DIR",
        help="A design, any file of codes, or a results folder.",
        show_default=False,
    ),
]
Trial = Annotated[
    str | None,
    typer.Option(
        metavar="ID",
        help="The trial in a results folder, by its id or the start of it. "
        "By default the best, if the folder holds one problem.",
    ),
]


def locate(source: Path, trial: str | None) -> Path:
    """The file itself, or the design file of a trial in a results folder."""
    if not source.is_dir():
        if trial is not None and source.exists():
            raise InputError(f"{source} is a file, not a results folder; leave it out", "--trial")
        return source
    from pipeline.query.design_files import design_file

    return design_file([source], trial, "--trial")
