"""The flags that `report` and `query` share."""

from typing import Annotated

import typer

Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CONDITION",
        help="Such as \"N >= 512 and method == 'sqngd'\". Given twice, both must hold.",
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        metavar="METHOD",
        help="The method that gains and speed-ups refer to.",
        show_default="mmcd, where it is present",
    ),
]
