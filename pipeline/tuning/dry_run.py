"""What a study would search, how many trials that takes, and where. Nothing is written."""

from collections import Counter
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Table

from pipeline.runner.options import ClusterOptions
from pipeline.runner.placement import need_of
from pipeline.runner.runner import describe_nodes
from pipeline.store import is_results_folder
from pipeline.store.study_files import STATE, study_folder
from pipeline.sweep.dry_run import nodes_at
from pipeline.terminal.consoles import plain_table, say, warn
from pipeline.terminal.counts import counted
from pipeline.tracking.runs import text_of
from pipeline.trials.schema import FAILED
from pipeline.tuning.candidates import Rows, load_study, read_rows
from pipeline.tuning.revisions import earlier_revision, restart_notice
from pipeline.tuning.spec import StudySpec
from sqngd_engine.problem.description import describe_problem


def show_study(
    spec: StudySpec, out: Path | None, options: ClusterOptions, console: Console
) -> pd.DataFrame:
    """Returns a row for each stage.

    Raises InputError if `out` holds a study of this name that the spec cannot continue.
    """
    rows = read_rows(out) if out and is_results_folder(out) else {}
    begun, home = 0, out and study_folder(out, spec.name)
    if home and (revision := earlier_revision(home, spec, rows)):
        warn(console, restart_notice(home, spec, revision))
        rows = {}
    elif home:
        begun = len(load_study(home / STATE, spec)[1])
    nodes = nodes_at(options.address)
    say(console, spec.describe(begun))
    for note in spec.notes:
        warn(console, note)
    say(console, describe_nodes(nodes, options.address is None))
    stages = _stages(spec, rows)
    counts = plain_table([name.replace("_", " ") for name in stages], stages.to_numpy().tolist())
    console.print("", _ranges(spec), "", counts, "", sep="")
    say(console, f"On {counted(len(spec.problems), 'problem')}:")
    for member in spec.problems:
        demand = need_of(member, nodes)[0]
        note = "" if any(demand.fits(node) for node in nodes) else ", which no node has"
        say(console, f"{describe_problem(member.problem)}, each trial on {demand}{note}")
    return stages


def _ranges(spec: StudySpec) -> Table:
    rows = []
    for name, allowed in spec.space.items():
        values = (", " if allowed.kind == "choice" else " to ").join(map(text_of, allowed.values))
        rows.append([name, text_of(spec.defaults[name]), f"{allowed.kind}: {values}"])
    return plain_table(["option", "default", "range"], rows)


def _stages(spec: StudySpec, rows: Rows) -> pd.DataFrame:
    kept = Counter(
        row["seed"]
        for row in rows.values()
        if row["study"] == spec.name and row["status"] != FAILED
    )
    stages = [
        (stage, candidates, len(own), most, sum(kept[seed] for seed in own))
        for stage, candidates, own, most in (
            ("search", spec.candidates, spec.seeds, spec.candidates * len(spec.default_trials)),
            ("shortlist", spec.shortlist, spec.shortlist_seeds, spec.shortlist_size),
            ("final check", 2, spec.fresh_seeds, spec.check_size),
        )
        if most
    ]
    return pd.DataFrame(stages, columns=["stage", "candidates", "seeds", "most_trials", "stored"])
