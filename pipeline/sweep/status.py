"""How far the sweeps in a folder have come: done, failed and missing trials, and the causes."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console

from pipeline.store import current_writer, read_planned, read_results
from pipeline.store.layout import Folder
from pipeline.store.left_out import SEARCH, is_superseded
from pipeline.store.study_files import unfinished_studies
from pipeline.terminal.consoles import Printed, plain_table, say
from pipeline.terminal.counts import counted
from pipeline.trials.schema import FAILED, INVALID, OK, STOPPED
from sqngd_engine.disk.files import as_path
from sqngd_engine.interface.advice import advising
from sqngd_engine.scoring.corrections import MISSCORED

STATES = ("done", "failed", "missing", "stopped", "invalid")
CAUSES_SHOWN, EXAMPLES_SHOWN = 10, 3


class Status(Printed, dict[str, Any]):
    """What `sqngd status --json` prints. It shows itself as the command does."""

    def show(self, console: Console) -> None:
        show_status(self, console)


@advising
def status(folder: Folder) -> Status:
    """Count a results folder's done, failed and missing trials, also while a sweep runs.

    Besides those three, the keys include `running`, `methods` and `failures`.
    """
    return Status(read_status(as_path(folder, "folder")))


def read_status(folder: Folder) -> dict[str, Any]:
    """The state of the folder, in JSON's types."""
    writer, results, planned = current_writer(folder), read_results(folder), read_planned(folder)
    asked = planned.merge(results[["trial_id", "status", "error"]], how="left", on="trial_id")
    asked["status"] = asked.status.where(asked.status != STOPPED)  # a sweep runs those again

    # A study's search has no plan, so its rows stand for themselves.
    superseded = is_superseded(results, planned)
    tuned = results[~results.trial_id.isin(planned.trial_id) & ~superseded]
    described = tuned.method + " (" + tuned.variant + ") seed=" + tuned.seed.astype(str)
    trials = pd.concat([asked, tuned.assign(description=described)[asked.columns]])
    names = {OK: "done", FAILED: "failed", STOPPED: "stopped", INVALID: "invalid"}
    trials["state"] = trials.status.map(names).fillna("missing")

    methods = [
        {"sweep": sweep, "method": method} | _counts(group)
        for (sweep, method), group in trials.groupby(["sweep", "method"], sort=False)
    ]
    trials = trials.drop_duplicates("trial_id")
    return _counts(trials) | {
        "running": writer,
        "unfinished_studies": unfinished_studies(Path(folder)),
        "superseded": int(superseded.sum()),
        "left_out": {why: int(count) for why, count in results.left_out.value_counts().items()},
        "invalid_studies": sorted(results.study[results.status == INVALID].dropna().unique()),
        "methods": methods,
        "failures": _failures(trials[trials.state == "failed"]),
        "missing_examples": _examples(trials[trials.state == "missing"]),
    }


def show_status(status: dict[str, Any], console: Console) -> None:
    states = [state for state in STATES if state not in ("stopped", "invalid") or status[state]]
    say(console, ", ".join(f"{status[state]:,} {state}" for state in states), "bold")
    if status["running"]:
        say(console, f"Running now: {status['running']}")
    elif status["missing"] or status["failed"]:
        say(console, "Nothing is running. The sweep's own command does the rest.")
    for name in status["unfinished_studies"]:
        advice = "" if status["running"] else "; the same `sqngd tune` command continues it"
        say(console, f"The study {name!r} is unfinished{advice}.", "yellow")
    if status["invalid"]:
        say(console, f"Invalid: {MISSCORED}. The sweep's own command runs them again.", "yellow")
    for name in status["invalid_studies"]:
        advice = "so its winner may be wrong; run it again under a new name"
        say(console, f"The study {name!r} has invalid trials, {advice}.", "yellow")
    if searched := status["left_out"].get(SEARCH):
        say(console, f"In no table: {counted(searched, 'trial')} of a study's search")
    if status["superseded"]:
        say(console, f"Also stored: {counted(status['superseded'], 'trial')} of earlier specs")

    headings = ["sweep", "method", *states]
    if rows := [[row[key] for key in headings] for row in status["methods"]]:
        console.print("", plain_table(headings, rows), sep="")

    for failure in status["failures"][:CAUSES_SHOWN]:
        say(console, f"\n{failure['count']:,} failed: {failure['error']}", "red")
        _show_examples(console, failure["examples"], failure["count"])
    if (others := len(status["failures"]) - CAUSES_SHOWN) > 0:
        say(console, f"\nand {counted(others, 'other cause')}; --json lists them all")
    if status["missing"]:
        say(console, f"\n{status['missing']:,} missing:")
        _show_examples(console, status["missing_examples"], status["missing"])


def _counts(trials: pd.DataFrame) -> dict[str, Any]:
    found = trials.state.value_counts()
    return {state: int(found.get(state, 0)) for state in STATES}


def _failures(failed: pd.DataFrame) -> list[dict[str, Any]]:
    """The causes, commonest first."""
    causes = failed.error.fillna("unknown")
    examples: dict[str, list[dict[str, str]]] = defaultdict(list)
    for cause, trial_id, text in zip(causes, failed.trial_id, failed.description, strict=True):
        if len(examples[cause]) < EXAMPLES_SHOWN:
            examples[cause].append({"trial_id": trial_id, "description": text})
    return [
        {"error": cause, "count": int(count), "examples": examples[cause]}
        for cause, count in causes.value_counts().items()
    ]


def _examples(trials: pd.DataFrame) -> list[dict[str, str]]:
    return trials.head(EXAMPLES_SHOWN)[["trial_id", "description"]].to_dict("records")


def _show_examples(console: Console, examples: list[dict[str, str]], count: int) -> None:
    for example in examples:
        say(console, f"  {example['trial_id']}  {example['description']}")
    if count > len(examples):
        say(console, f"  and {count - len(examples):,} more")
