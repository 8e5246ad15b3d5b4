"""`sqngd report`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.flags import Baseline, ResultsFolder, Where


def command(
    folder: ResultsFolder,
    where: Where = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write the report here.", show_default="DIR/report"),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help='Rename a method, as in "sqngd (c=9)=SQNGD".'),
    ] = None,
    baseline: Baseline = None,
    figures: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="K",
            help="Picture the designs of this many problems; 0 draws no figure.",
            show_default="as many as take a few seconds",
        ),
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(
            metavar="DB",
            help="Mark the problems that meet this level, ideal or as built; list the cheapest.",
        ),
    ] = None,
) -> None:
    """Say which method wins where, and write tables, figures and a web page to DIR/report."""
    from pipeline.query.where import all_of
    from pipeline.report import write_report
    from pipeline.terminal.consoles import table_console

    part = all_of(where)
    page = write_report(
        folder, baseline, table_console(), figures, target, where=part, out=out, label=label
    )
    print(f"Report: {page}")
