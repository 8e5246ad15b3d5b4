"""Joining results folders, from end to end."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from pipeline.folders.catching_up import catch_up
from pipeline.folders.conflicts import Conflict
from pipeline.folders.contents import read_contents
from pipeline.folders.copying import copy_into
from pipeline.store import StoreWriter
from pipeline.store.layout import Folder
from pipeline.terminal.consoles import log_console, output_console, say, warn
from pipeline.terminal.counts import counted
from pipeline.tracking import check_uri
from sqngd_engine.disk.files import as_path
from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import advising

CONFLICTS_ON_SCREEN = 20


@dataclass(frozen=True)
class Merged:
    """`trials` is how many `folder` holds now, of which `added` came from the sources."""

    folder: Path
    trials: int
    added: int
    conflicts: list[Conflict]
    report: Path

    def __repr__(self) -> str:
        counts = f"{self.added:,} added, {counted(len(self.conflicts), 'conflict')}"
        return f"<Merged into {self.folder}: {counted(self.trials, 'trial')}, {counts}>"


@advising
def merge(
    sources: Folder | Iterable[Folder],
    out: Folder,
    *,
    mlflow_uri: str | None = None,
    quiet: bool = False,
) -> Merged:
    """Copy the trials, designs, histories, plans and studies of results folders into `out`.

    Where folders disagree about a trial, the run that got further stays; of equals, the one in
    `out`, or else in the first source. No source is changed, and a second call adds nothing.

    Args:
        sources: Results folders, of this release or an earlier one.
        out: A new or an existing results folder. Its MLflow stores and report follow.
        mlflow_uri: An MLflow store to bring up to date, beside those that `out` was synced to.
        quiet: Print nothing.
    """
    given = [sources] if isinstance(sources, str) or not isinstance(sources, Iterable) else sources
    paths = [as_path(source, "folder") for source in given]
    paths = list({path.resolve(): path for path in paths}.values())
    _check_places(paths, as_path(out, "folder"))
    check_uri(mlflow_uri)
    contents = [read_contents(path) for path in paths]
    printed, log = output_console(quiet), log_console(quiet)
    with StoreWriter(out, "", "a merge") as store:
        with log.status("Copying"):
            copied = copy_into(store, contents)
        say(printed, f"Added {counted(copied.added, 'trial')}; {out} holds {copied.trials:,}.")
        _show_conflicts(copied.conflicts, printed)
        if lacking := copied.without_design:
            trials = counted(len(lacking), "trial")
            warn(log, f"No source has the design file of {trials}, such as {lacking[0]}.")
        report = catch_up(store.folder, mlflow_uri, log)
    say(printed, f"Report: {report}")
    return Merged(store.folder, copied.trials, copied.added, copied.conflicts, report)


def _check_places(sources: list[Path], out: Path) -> None:
    if not sources:
        raise InputError("give at least one results folder", "sources")
    for source in sources:
        if out.resolve() == source.resolve():
            others = [str(other) for other in sources if other is not source]
            command = shlex.join(["sqngd", "merge", *others, "--out", str(out)])
            fix = f"to add to it, run `{command}`" if others else "choose another folder"
            raise InputError(f"{out} is a source too, and no source is changed; {fix}", "--out")
        if out.resolve().is_relative_to(source.resolve()):
            raise InputError(
                f"{out} lies in the source {source}, and no source is changed; "
                "choose a folder outside it",
                "--out",
            )


def _show_conflicts(conflicts: list[Conflict], console: Console) -> None:
    """A pipe or a file gets every line; a terminal gets as many as can be read."""
    if not conflicts:
        return
    say(console, f"{counted(len(conflicts), 'conflict')}:", "yellow")
    listed = conflicts[:CONFLICTS_ON_SCREEN] if console.is_terminal else conflicts
    say(console, "\n".join(f"  {conflict}" for conflict in listed))
    if len(listed) < len(conflicts):
        say(console, f"  and {len(conflicts) - len(listed):,} more; pipe the output to see all")
