"""`sqngd methods`: the registry, and each method's options."""

from typing import Annotated

import typer


def command(
    name: Annotated[
        str | None, typer.Argument(help="Show the options of this method, or of your FILE.py.")
    ] = None,
) -> None:
    """List the methods, or the options of one."""
    from rich.console import Console
    from rich.table import Table

    from sqngd_engine.calls.methods import HEADER, describe_method, methods

    console = Console(markup=False, highlight=False)
    if name is None:
        table = Table(*HEADER, box=None)
        for method in methods().values():
            table.add_row(*method.row())
        console.print(table, "`sqngd methods NAME` lists a method's options.")
        return
    method = describe_method(name)
    table = Table("option", "default", "meaning", box=None)
    for option, default in method.options.items():
        shown = default if isinstance(default, str) else str(default).lower()
        table.add_row(option, shown, method.meanings[option])
    console.print(f"{method.name}: {method.summary}")
    console.print(table if table.rows else "It has no options.")
