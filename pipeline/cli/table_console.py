"""Where `sweep` and `report` print their tables."""

import shutil

from rich.console import Console


def table_console() -> Console:
    """A pipe or a log file has no width, and the tables read best whole."""
    return Console(width=shutil.get_terminal_size(fallback=(160, 50)).columns)
