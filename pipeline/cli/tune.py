"""`sqngd tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.cluster_flags import (
    Address,
    AllowFailures,
    MaxConcurrent,
    MlflowUri,
    Set,
    WaitForNodes,
    stopping_cleanly,
)

if TYPE_CHECKING:
    from pipeline.tuning.study import StudyResult


def command(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC_OR_PRESET", help="A YAML file, or tune-quick.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results folder. Required, except with --dry-run."),
    ] = None,
    overrides: Set = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="List what would be searched and run, and change nothing."),
    ] = False,
    address: Address = None,
    wait_for_nodes: WaitForNodes = False,
    max_concurrent: MaxConcurrent = None,
    mlflow_uri: MlflowUri = None,
    allow_failures: AllowFailures = False,
) -> None:
    """Search a method's options, by default epsilon, c and r_n. Running it again continues."""
    with stopping_cleanly(None if dry_run else out):
        from pipeline.tuning.study import StudyResult, tune

        result = tune(
            spec,
            out,
            overrides=overrides,
            dry_run=dry_run,
            address=address,
            wait_for_nodes=wait_for_nodes,
            max_concurrent=max_concurrent,
            mlflow_uri=mlflow_uri,
        )
        if not isinstance(result, StudyResult):
            return
        _show(result)
    if (result.failed or result.best is None) and not allow_failures:
        raise typer.Exit(1)


def _show(result: "StudyResult") -> None:
    import shlex

    from rich.text import Text

    from dashboards.tables import print_table
    from pipeline.cli.table_console import table_console
    from pipeline.report.studies import study_section
    from pipeline.store.study_files import BEST_SPEC
    from pipeline.terminal.consoles import say
    from pipeline.terminal.counts import counted
    from pipeline.tuning.candidates import describe_values

    console = table_console()
    console.print(Text(f"\n{result.verdict}", style="bold"), width=min(console.width, 100))
    for table in study_section(result.folder).tables:
        print_table(table, console)
    console.print()
    if result.failed:
        failed = counted(result.failed, "trial")
        say(console, f"{failed} failed; `sqngd status` gives the causes.", "red")
    if result.best and result.outcome["winner"]:  # Candidate 0 is the defaults.
        best = shlex.quote(str(result.folder / BEST_SPEC))
        say(console, f"Winner: {describe_values(result.best)}")
        say(console, f"To run the winner: sqngd sweep {best} --out DIR")
    elif result.best:
        say(console, f"{BEST_SPEC} holds the defaults: {describe_values(result.best)}")
    say(console, f"Tables and plots: {result.folder}")
    say(console, f"Report: {result.report}")
