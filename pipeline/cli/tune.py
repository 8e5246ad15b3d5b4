"""`sqngd tune`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.flag_groups import Flags
from pipeline.cli.flags import AllowFailures, Out, Set, cluster_flags
from pipeline.terminal.interrupts import stopping_cleanly

if TYPE_CHECKING:
    from pipeline.tuning.study import StudyResult


@cluster_flags
def command(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC_OR_PRESET", help="A YAML file, or tune-quick.")
    ],
    out: Out = None,
    overrides: Set = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="List what would be searched and run, and change nothing."),
    ] = False,
    *,
    cluster: Flags,
    allow_failures: AllowFailures = False,
) -> None:
    """Search a method's options, by default epsilon, c and r_n. Running it again continues."""
    with stopping_cleanly(None if dry_run else out):
        from pipeline.tuning.study import StudyResult, tune

        result = tune(spec, out, overrides=overrides, dry_run=dry_run, **cluster)
        if not isinstance(result, StudyResult):
            return
        _show(result)
    if (result.failed or result.best is None) and not allow_failures:
        raise typer.Exit(1)


def _show(result: "StudyResult") -> None:
    import shlex

    from rich.text import Text

    from dashboards.tables import print_table
    from pipeline.report.studies import study_section
    from pipeline.store.study_files import BEST_SPEC
    from pipeline.terminal.consoles import say, table_console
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
