"""`sqngd query`."""

import re
import shutil
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli.flags import Baseline, Where

ROWS_ON_SCREEN, NARROWEST = 100, 60


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Results folders.")],
    where: Where = None,
    best: Annotated[
        bool, typer.Option("--best", help="Keep each problem's row with the lowest WPSL.")
    ] = False,
    medians: Annotated[
        bool,
        typer.Option("--medians", help="Pool the seeds, and add gains with their 95% intervals."),
    ] = False,
    baseline: Baseline = None,
    sort: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMNS", help="Such as N,-wpsl_db; a minus sign is descending."),
    ] = None,
    limit: Annotated[
        int | None, typer.Option(min=0, metavar="K", help="Keep the first K rows.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--columns", metavar="COLUMNS", help="Such as trial_id,N,wpsl_db."),
    ] = None,
    form: Annotated[
        Literal["table", "csv", "json"],
        typer.Option("--format", case_sensitive=False, help="CSV and JSON hold every column."),
    ] = "table",
) -> None:
    """Filter and sort the trials of results folders, or pick the best design for each problem."""
    from dashboards.tables import frame_to_csv
    from pipeline.query import query_results
    from pipeline.query.columns import find_column
    from pipeline.query.rendering import to_json, to_text
    from pipeline.query.where import all_of

    frame = query_results(
        folders,
        all_of(where),
        best=best,
        medians=medians,
        sort=sort,
        limit=limit,
        columns=columns,
        baseline=baseline,
    )
    if form != "table":
        sys.stdout.write(frame_to_csv(frame) if form == "csv" else to_json(frame))
        return
    if frame.empty:
        print("No row matches.", file=sys.stderr)
        return
    named = (find_column(frame, word) for word in re.findall(r"[\w.]+", " ".join(sort or [])))
    shown = frame.head(ROWS_ON_SCREEN) if limit is None and sys.stdout.isatty() else frame
    chosen = any(re.search(r"\w", text) for text in columns or [])
    also, width = [name for name in named if name], shutil.get_terminal_size().columns
    sys.stdout.write(to_text(shown, choose=not chosen, also=also, width=max(width, NARROWEST)))
    if len(shown) < len(frame):
        print(
            f"The first {len(shown)} of {len(frame):,} rows; --limit shows more.", file=sys.stderr
        )
