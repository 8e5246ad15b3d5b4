"""`sqngd methods`: the registry, and each method's options."""

from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(help="Show this method's options.")] = None,
) -> None:
    """List the methods, or the options of one."""
    from rich.console import Console
    from rich.table import Table

    from sqngd_engine.methods import get_method, method_names

    console = Console(markup=False, highlight=False)
    if name is None:
        table = Table("method", "runs on", "filters", "what it is", box=None)
        for method in map(get_method, method_names()):
            device = "GPU or CPU" if method.prefers_gpu else "CPU"
            filters = "designed" if method.designs_filters else "matched"
            table.add_row(method.name, device, filters, method.summary)
        console.print(table, "`sqngd methods NAME` lists a method's options.")
        return
    method = get_method(name)
    table = Table("option", "default", "meaning", box=None)
    for option, field in method.options.model_fields.items():
        table.add_row(option, str(field.default).lower(), field.description)
    console.print(f"{method.name}: {method.summary}")
    console.print(table if table.rows else "It has no options.")
