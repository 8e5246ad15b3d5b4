from pathlib import Path
from typing import Annotated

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


def command(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC_OR_PRESET", help="A YAML file, or quick or paper.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results folder. Required, except with --dry-run."),
    ] = None,
    overrides: Set = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="List what would run and where, and change nothing."),
    ] = False,
    address: Address = None,
    wait_for_nodes: WaitForNodes = False,
    max_concurrent: MaxConcurrent = None,
    mlflow_uri: MlflowUri = None,
    allow_failures: AllowFailures = False,
) -> None:
    """Run a grid of problems and methods. Running it again does only what is missing."""
    with stopping_cleanly(None if dry_run else out):
        from pipeline.cli.table_console import table_console
        from pipeline.sweep.run import run_sweep
        from pipeline.trials.schema import FAILED

        rows = run_sweep(
            spec,
            out,
            overrides=overrides,
            dry_run=dry_run,
            address=address,
            wait_for_nodes=wait_for_nodes,
            max_concurrent=max_concurrent,
            mlflow_uri=mlflow_uri,
            console=table_console(),
        )
    if (rows["status"] == FAILED).any() and not (dry_run or allow_failures):
        raise typer.Exit(1)
