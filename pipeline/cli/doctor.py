import json
from dataclasses import asdict
from typing import Annotated

import typer

from pipeline.cli.flags import Address, AsJson
from pipeline.terminal.interrupts import stopping_cleanly


def command(
    address: Address = None,
    timeout: Annotated[
        int, typer.Option(min=1, max=86_400, metavar="SECONDS", help="How long nodes may take.")
    ] = 180,
    as_json: AsJson = False,
) -> None:
    """Check each node's versions and devices, and time its GPUs. The status is 1 on a fault."""
    with stopping_cleanly():
        from rich.console import Console

        from pipeline.doctor.checkup import doctor

        findings = doctor(address, timeout=timeout)
    if as_json:
        print(json.dumps({"nodes": [asdict(finding) for finding in findings]}))
    else:
        findings.show(Console())
    if findings.faults:
        raise typer.Exit(1)
