"""Which file of codes a command reads, and the flags that say how."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline.cli.flag_groups import Command, flag_group
from sqngd_engine.errors import InputError
from sqngd_engine.reading.questions import FilterForm, Layout, Values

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


def _option(help: str, *names: str, **settings: Any) -> Any:
    panel = "Reading a file of codes (most files need none of these)"
    return typer.Option(*names, help=help, rich_help_panel=panel, show_default=False, **settings)


Alphabet = Annotated[int | None, _option("Size of the phase alphabet.", "-B", "--alphabet")]
_CODE_FLAGS = {
    "layout": Annotated[
        Layout | None,
        _option("The codes lie in rows, or in columns.", case_sensitive=False, metavar="WAY"),
    ],
    "values": Annotated[
        Values | None,
        _option(
            "What the values are: complex, iq, bits, hex, octal, indices, degrees, radians, "
            "turns or half-turns.",
            case_sensitive=False,
            metavar="KIND",
        ),
    ],
    "variable": Annotated[
        str | None, _option("The variable that holds the codes, or several: a,b.", metavar="NAME")
    ],
    "length": Annotated[
        int | None,
        _option(
            "Chips in a code: to drop padding, cut a stream or join lines.", min=2, metavar="N"
        ),
    ],
    "delimiter": Annotated[
        str | None, _option("What parts the cells: a character, tab or space.", metavar="CHAR")
    ],
    "skip_rows": Annotated[
        int | None, _option("Lines to pass over at the top.", min=0, metavar="K")
    ],
    "skip_columns": Annotated[
        int | None, _option("Columns to pass over on the left.", min=0, metavar="K")
    ],
    "select": Annotated[
        str | None, _option("Keep only these codes, counting from 1: 1-4,7.", metavar="LIST")
    ],
}
_FILTER_FLAGS = {
    "filters": Annotated[
        str | None,
        _option("The variable or file that holds the filters, or matched.", metavar="NAME"),
    ],
    "filters_as": Annotated[
        FilterForm | None,
        _option(
            "The filters are correlation weights, their conjugates, or convolution taps: "
            "weights, conjugates or taps.",
            case_sensitive=False,
            metavar="FORM",
        ),
    ],
}


def reading_flags(filters: bool = False) -> Callable[[Command], Command]:
    """The parameter `reading`, which holds keywords of `read`."""
    return flag_group("reading", _CODE_FLAGS | (_FILTER_FLAGS if filters else {}))
