"""The columns of a results folder's tables. Every column but the id may hold nulls."""

from dataclasses import fields
from typing import Any

import pyarrow as pa

from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.running.result import TRAINING_FIELDS
from sqngd_engine.scoring.scores import FIGURES, Scores

FORMAT_VERSION = 3
FORMAT_KEY = b"sqngd_format_version"

OK, FAILED, STOPPED = "ok", "failed", "stopped"
INVALID = "invalid"  # finished, but scored by a formula that has since been corrected

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()

_TYPES = {str: _TEXT, int: _WHOLE, float: _REAL, bool: pa.bool_()}
_PROBLEM = {name: _TYPES[field.kind] for name, field in FIELDS.items()}
_SETTING = {
    "method": _TEXT,
    "seed": _WHOLE,
    "variant": _TEXT,
    "options": _TEXT,
    "time_limit": _REAL,
    "revision": _WHOLE,
    "source_hash": _TEXT,
    "scoring": _WHOLE,
}
_OPTIONS = {"epsilon": _REAL, "c": _REAL, "r_n": _WHOLE, "effort": _REAL, "doppler_samples": _WHOLE}
_SCORES = {
    field.name: _REAL if field.name in FIGURES else _TEXT
    for field in fields(Scores)
    if field.name not in FIGURES or FIGURES[field.name].since
}
_RUN = {
    "seconds": _REAL,
    "iterations": _WHOLE,
    "stop_reason": _TEXT,
    **dict.fromkeys(TRAINING_FIELDS, _REAL),
    "device": _TEXT,
    "hardware": _TEXT,
    "host": _TEXT,
    "node": _TEXT,
    "threads": _WHOLE,
    "gpu": _REAL,
    "finished_at": pa.timestamp("us", tz="UTC"),
    "versions": _TEXT,
    "imported_files": _TEXT,
}

PROBLEM_COLUMNS = tuple(_PROBLEM)
OPTION_COLUMNS = tuple(_OPTIONS)
FIGURE_COLUMNS = tuple(name for name in _SCORES if name in FIGURES)
# The columns that format 1 lacks, each with what it holds for a row that was stored without it.
ADDED_COLUMNS = (
    dict.fromkeys(("scoring", "source_hash", "imported_files", *TRAINING_FIELDS))
    | {name: None for name, figure in FIGURES.items() if (figure.since or 0) > 1}
    | {name: field.unstated.cell for name, field in FIELDS.items() if field.since > 1}
)


def _schema(columns: dict[str, pa.DataType]) -> pa.Schema:
    return pa.schema({"trial_id": _TEXT} | columns, {FORMAT_KEY: str(FORMAT_VERSION)})


RESULTS = _schema(
    {"sweep": _TEXT, "study": _TEXT}
    | _PROBLEM
    | _SETTING
    | _OPTIONS
    | {"status": _TEXT, "error": _TEXT}
    | _SCORES
    | _RUN
)
HISTORIES = _schema(
    {"iteration": pa.list_(_WHOLE), "seconds": pa.list_(_REAL), "wpsl_db": pa.list_(_REAL)}
)
PLANNED = _schema({"sweep": _TEXT, "method": _TEXT, "description": _TEXT})


def is_missing(value: Any) -> bool:
    """Whether a cell is null, in any of the forms that pandas gives a null."""
    import pandas as pd  # Workers need the schema, but not pandas.

    return pd.isna(value) is True


def stating(rows: Any, name: str) -> Any:
    """Which rows of a frame have a field of the problem at other than its default."""
    default = rows["N"] if name == "filter_length" else FIELDS[name].unstated.cell
    return rows[name].notna() & (rows[name] != default)
