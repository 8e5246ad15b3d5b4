from typing import Annotated

import typer

from pipeline.cli.flag_groups import Flags
from pipeline.cli.flags import AllowFailures, Out, Set, cluster_flags
from pipeline.terminal.interrupts import stopping_cleanly


@cluster_flags
def command(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC_OR_PRESET", help="A YAML file, or quick or paper.")
    ],
    out: Out = None,
    overrides: Set = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="List what would run and where, and change nothing."),
    ] = False,
    *,
    cluster: Flags,
    allow_failures: AllowFailures = False,
) -> None:
    """Run a grid of problems and methods. Running it again does only what is missing."""
    with stopping_cleanly(None if dry_run else out):
        from pipeline.sweep.run import run_sweep
        from pipeline.terminal.consoles import table_console
        from pipeline.trials.schema import FAILED

        tables = table_console()
        rows = run_sweep(spec, out, overrides=overrides, dry_run=dry_run, console=tables, **cluster)
    if (rows["status"] == FAILED).any() and not (dry_run or allow_failures):
        raise typer.Exit(1)
