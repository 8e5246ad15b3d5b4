"""What a drop would take out, short enough to read before saying yes."""

import re
import shlex
from pathlib import Path

import pandas as pd

from dashboards.tables.model import one_line
from pipeline.query.rendering import to_text
from pipeline.terminal.counts import counted
from pipeline.tracking.runs import text_of
from pipeline.trials.schema import PROBLEM_COLUMNS, stating

TRIALS_LISTED, VALUES_LISTED, WIDEST_VALUE = 20, 6, 60

_COUNTED = ("sweep", "method", "status")


def describe_trials(trials: pd.DataFrame, stored: int, folder: Path, where: str) -> str:
    """Each trial if they are few, and otherwise the values that they have."""
    share = "All" if len(trials) == stored > 1 else f"{len(trials):,} of"
    lines = [f"{share} {counted(stored, 'trial')} in {folder} would go:"]
    if len(trials) <= TRIALS_LISTED:
        return "\n".join([*lines, to_text(trials, choose=True, also=[]).rstrip()])
    for name in _COUNTED:
        counts = trials[name].value_counts().items()
        lines.append(_line(name, [f"{_shown(value)} ({count:,})" for value, count in counts]))
    stated = [name for name in PROBLEM_COLUMNS if stating(trials, name).any()]
    for name in ("source_hash", "variant", *stated, "seed"):
        values = sorted(trials[name].dropna().unique().tolist())
        if values not in ([], [""]):
            lines.append(_line(name, [_shown(value) or "default" for value in values]))
    condition = shlex.quote(where) if re.search(r'["$`\\!]', where) else f'"{where}"'
    command = f"sqngd query {shlex.quote(str(folder))} --where {condition}"
    return "\n".join([*lines, f"To list them: {command}"])


def _line(name: str, values: list[str]) -> str:
    if len(values) > VALUES_LISTED:
        values = [*values[: VALUES_LISTED - 2], "…", f"{values[-1]} ({len(values):,} values)"]
    return f"  {name}: {', '.join(values)}"


def _shown(value: object) -> str:
    return one_line(text_of(value), WIDEST_VALUE)
