"""What the commands that write results share: their flags, and how they end when interrupted."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Replace a value of the spec, such as grid.B=8 or options.sqngd.iterations=300; "
        "may be repeated. Put a list or a range in quotes.",
    ),
]
Address = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Attach to a running Ray cluster; auto finds the one that this machine belongs to. "
        "Without it, a Ray job uses its cluster, and elsewhere Ray starts here, on loopback.",
    ),
]
WaitForNodes = Annotated[
    bool,
    typer.Option(
        "--wait-for-nodes",
        help="Ask the autoscaler for nodes, and wait if no node can hold a trial yet.",
    ),
]
MaxConcurrent = Annotated[
    int | None, typer.Option(min=1, metavar="K", help="Run at most this many trials at once.")
]
AllowFailures = Annotated[
    bool,
    typer.Option(
        "--allow-failures",
        help="Exit with 0 even if trials failed, for launchers that would run it all again.",
    ),
]
MlflowUri = Annotated[
    str | None,
    typer.Option(metavar="URI", help="Log to this MLflow store instead of the folder's own."),
]
AlsoMlflowUri = Annotated[
    str | None,
    typer.Option(
        metavar="URI", help="Update this MLflow store too, beside those the folder was synced to."
    ),
]


@contextmanager
def stopping_cleanly(out: Path | None = None, advice: str = "") -> Iterator[None]:
    """Unwind on Ctrl-C or SIGTERM, say how to go on, and exit with 130 or 143."""
    from pipeline.terminal.interrupts import catching_signals, exit_status

    with catching_signals():
        try:
            yield
        except KeyboardInterrupt:
            resume = f"What has finished is in {out}; the same command does the rest."
            print(f"Interrupted. {resume if out else advice}".rstrip(), file=sys.stderr)
            raise typer.Exit(exit_status()) from None
