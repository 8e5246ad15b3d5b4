"""What a sweep would run, what is stored already, and where it would run. Nothing is written."""

from collections import defaultdict
from pathlib import Path

import pandas as pd
from rich.console import Console

from pipeline.runner.options import ClusterOptions
from pipeline.runner.placement import Node, need_of
from pipeline.runner.runner import describe_nodes
from pipeline.runner.session import local_node, ray_session
from pipeline.spec import Spec
from pipeline.store import is_results_folder, read_statuses
from pipeline.sweep.order import in_running_order
from pipeline.terminal.consoles import in_notebook, plain_table, say, warn
from pipeline.terminal.counts import counted
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED, OK

TRIALS_LISTED = 40


def show_plan(
    spec: Spec, out: Path | None, options: ClusterOptions, console: Console
) -> pd.DataFrame:
    """Returns a row for each of the spec's trials."""
    statuses = read_statuses(out) if out and is_results_folder(out) else {}
    missing = [trial for trial in in_running_order(spec.trials) if statuses.get(trial.id) != OK]
    nodes = nodes_at(options.address)
    stored = len(spec.trials) - len(missing)
    planned = counted(len(spec.trials), "trial")
    say(console, f"{spec.title}: {planned}, {stored:,} stored already, {len(missing):,} to run")
    for note in spec.notes:
        warn(console, note)
    say(console, describe_nodes(nodes, options.address is None))

    groups = defaultdict(list)
    for trial in spec.trials:
        groups[trial.method, need_of(trial, nodes)].append(statuses.get(trial.id))
    rows: list[list[str | int]] = []
    for (method, (demand, least)), found in groups.items():
        counts = (len(found), found.count(OK), len(found) - found.count(OK))
        note = "" if any(demand.fits(node) for node in nodes) else ", which no node has"
        note += f", or {least} that would idle" * (least != demand)
        rows.append([method, *counts, f"{demand}{note}"])
    headings = ["method", "trials", "stored", "to run", "each on"]
    console.print("", plain_table(headings, rows), "", sep="")

    # A pipe or a file gets every line; a terminal gets as many as can be read.
    listed = missing[:TRIALS_LISTED] if console.is_terminal else missing
    lines = [_line(trial, statuses.get(trial.id)) for trial in listed]
    if len(listed) < len(missing):
        lines.append(f"and {len(missing) - len(listed):,} more; pipe the output to see them all")
    if lines and not (console.quiet or in_notebook()):  # a notebook shows the rows
        console.file.write("\n".join(["To run, in about this order:", *lines, ""]))
    return pd.DataFrame(
        trial.row() | {"status": statuses.get(trial.id, "missing")} for trial in spec.trials
    )


def _line(trial: Trial, status: str | None) -> str:
    return f"{trial.id}  {trial.describe()}{' (failed before)' if status == FAILED else ''}"


def nodes_at(address: str | None) -> list[Node]:
    if address is None:
        return [local_node()]
    from pipeline.runner.nodes import live_nodes

    with ray_session(address):
        return [node for node in live_nodes() if node.cpus]
