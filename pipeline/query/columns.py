"""The columns that a query can name: those of the results, and every option of a method."""

import json

import pandas as pd

from sqngd_engine import InputError
from sqngd_engine.errors import choices_hint

# With these, a filter that was written for MLflow works here as well.
_PREFIXES = ("metrics", "params", "tags", "options")
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "empty")


def with_options(frame: pd.DataFrame) -> pd.DataFrame:
    """Add a column for each option. One whose name a result has taken is `options.<name>`."""
    positions, texts = pd.factorize(frame["options"])
    options = pd.DataFrame([json.loads(text) for text in texts], dtype=object)
    added = {}
    for name in options.columns:
        values = options[name].reindex(positions).set_axis(frame.index)
        if pd.api.types.infer_dtype(values, skipna=True) in _NUMBER_KINDS:
            values = pd.to_numeric(values)
        if name not in frame.columns:
            added[name] = values
        elif not _same(frame[name], values) or name == "iterations":
            added[f"options.{name}"] = values
    return pd.concat([frame, pd.DataFrame(added, index=frame.index)], axis="columns")


def find_column(frame: pd.DataFrame, name: str) -> str | None:
    """The column that a user means, in any letter case."""
    prefix, _, rest = name.partition(".")
    wanted = [name]
    if prefix.lower() in _PREFIXES:
        wanted = [f"options.{rest}", rest] if prefix.lower() in ("params", "options") else [rest]
    folded = {str(column).lower(): str(column) for column in reversed(frame.columns)}
    for candidate in wanted:
        if candidate in frame.columns:
            return candidate
        if candidate.lower() in folded:
            return folded[candidate.lower()]
    return None


def unknown_column(frame: pd.DataFrame, name: str) -> str:
    return f"there is no column {name!r}; {choices_hint(name.lower(), frame.columns)}"


def column_named(frame: pd.DataFrame, name: str, key: str) -> str:
    found = find_column(frame, name.strip())
    if found is None:
        raise InputError(unknown_column(frame, name.strip()), key)
    return found


def _same(column: pd.Series, option: pd.Series) -> bool:
    return bool(((column == option) | option.isna()).all())
