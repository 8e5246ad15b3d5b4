"""The flags with which a command reads a user's file of codes."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from sqngd_engine.reading.questions import FilterForm, Layout, Values

ReadingFlags = dict[str, Any]  # keywords of `read`
Command = Callable[..., None]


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
    """Show typer a command's keyword parameter `reading` as one option for each of its keys."""
    flags = _CODE_FLAGS | (_FILTER_FLAGS if filters else {})

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flags}
            given.setdefault("filters", "matched")  # a command without the flag reads none
            command(**arguments, reading=given)

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [parameter for name, parameter in own.items() if name != "reading"]
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate
