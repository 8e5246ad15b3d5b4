"""The flags and arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.flag_groups import flag_group

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ResultsFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CONDITION",
        help="Such as \"N >= 512 and method == 'sqngd'\". Given twice, both must hold.",
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(
        metavar="METHOD",
        help="The method that gains and speed-ups refer to.",
        show_default="mmcd, where it is present",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The results folder. Required, except with --dry-run."),
]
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
# The parameter `cluster`, which holds keywords of `run_sweep` and `tune`.
cluster_flags = flag_group(
    "cluster",
    {
        "address": Address,
        "wait_for_nodes": WaitForNodes,
        "max_concurrent": MaxConcurrent,
        "mlflow_uri": MlflowUri,
    },
)
