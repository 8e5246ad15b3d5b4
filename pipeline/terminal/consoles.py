"""Where the calls print, on a terminal or in a notebook."""

import shutil
from collections.abc import Sequence
from html import escape
from io import StringIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

NOTEBOOK_WIDTH = 110


def in_notebook() -> bool:
    return Console().is_jupyter


def output_console(quiet: bool = False) -> Console:
    """A notebook gets plain lines: rich would make a block of each, and ask for widgets."""
    if in_notebook():
        return Console(quiet=quiet, force_jupyter=False, force_terminal=False, width=NOTEBOOK_WIDTH)
    return Console(quiet=quiet)


def log_console(quiet: bool = False) -> Console:
    """For progress. A notebook would show standard error in red."""
    return output_console(quiet) if in_notebook() else Console(stderr=True, quiet=quiet)


def table_console() -> Console:
    """A pipe or a log file has no width, and the tables read best whole."""
    return Console(width=shutil.get_terminal_size(fallback=(160, 50)).columns)


def say(console: Console, message: str, style: str = "") -> None:
    """Print text as it is: no markup, and no line breaks in paths."""
    console.print(Text(message, style=style), soft_wrap=True)


def warn(console: Console, message: str) -> None:
    say(console, f"warning: {message}", "yellow")


def plain_table(headings: Sequence[str], rows: Sequence[Sequence[str | int]]) -> Table:
    """Counts stand on the right, and a user's text stays text."""
    table = Table(box=None, padding=(0, 2, 0, 0))
    for heading, cell in zip(headings, rows[0], strict=True):
        table.add_column(heading, justify="left" if isinstance(cell, str) else "right")
    for row in rows:
        table.add_row(*(Text(cell) if isinstance(cell, str) else f"{cell:,}" for cell in row))
    return table


class Printed:
    """A result that shows itself as its command prints it."""

    def show(self, console: Console) -> None:
        raise NotImplementedError

    def __repr__(self) -> str:
        text = StringIO()
        self.show(
            Console(file=text, force_jupyter=False, force_terminal=False, width=NOTEBOOK_WIDTH)
        )
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"
