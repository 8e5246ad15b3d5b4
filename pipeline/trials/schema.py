"""The columns of a results folder's tables. Every column but the id may hold nulls."""

from typing import Any

import pyarrow as pa

FORMAT_VERSION = 2
FORMAT_KEY = b"sqngd_format_version"

OK, FAILED, STOPPED = "ok", "failed", "stopped"
INVALID = "invalid"  # finished, but scored by a formula that has since been corrected

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()

_PROBLEM = {
    "M": _WHOLE,
    "N": _WHOLE,
    "B": _WHOLE,
    "snrl_db": _REAL,
    "doppler": _REAL,
    "delay": _WHOLE,
    "weights": _TEXT,
    "periodic": pa.bool_(),
    "filter_length": _WHOLE,
}
# Null unless a problem states them.
_RADAR = {"states": _TEXT, "filter_bits": _WHOLE, "outside_db": _REAL} | dict.fromkeys(
    ("chip_rate", "range", "carrier", "speed", "wave_speed"), _REAL
)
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
    "apsl_db": _REAL,
    "cpsl_db": _REAL,
    "wpsl_db": _REAL,
    "snrl_achieved_db": _REAL,
    "psl_all_delays_db": _REAL,
    "isl_db": _REAL,
    "doppler_loss_db": _REAL,
    "bound_db": _REAL,
    "bound": _TEXT,
    "grid_wpsl_db": _REAL,
    "all_transmitters_db": _REAL,
    "block_receiver_db": _REAL,
    "outside_achieved_db": _REAL,
    "as_built_db": _REAL,
}
_RUN = {
    "seconds": _REAL,
    "iterations": _WHOLE,
    "stop_reason": _TEXT,
    "device": _TEXT,
    "hardware": _TEXT,
    "host": _TEXT,
    "node": _TEXT,
    "threads": _WHOLE,
    "gpu": _REAL,
    "finished_at": pa.timestamp("us", tz="UTC"),
    "versions": _TEXT,
}

RADAR_COLUMNS = tuple(_RADAR)
PROBLEM_COLUMNS = (*_PROBLEM, *_RADAR)
OPTION_COLUMNS = tuple(_OPTIONS)
SCORE_COLUMNS = tuple(_SCORES)
SINCE_FORMAT_2 = (
    "scoring",
    "source_hash",
    "all_transmitters_db",
    "block_receiver_db",
    "outside_achieved_db",
    "as_built_db",
    *_RADAR,
)


def _schema(columns: dict[str, pa.DataType]) -> pa.Schema:
    return pa.schema({"trial_id": _TEXT} | columns, {FORMAT_KEY: str(FORMAT_VERSION)})


RESULTS = _schema(
    {"sweep": _TEXT, "study": _TEXT}
    | _PROBLEM
    | _RADAR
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


def misses_cap(rows: Any) -> Any:
    """Which rows of a frame lie above their `outside_db`. They rank below all that meet it."""
    return rows["outside_achieved_db"] > rows["outside_db"]
