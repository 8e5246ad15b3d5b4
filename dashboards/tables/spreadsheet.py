"""Tables as CSV: raw values at full precision, and text that no spreadsheet takes for a formula."""

from __future__ import annotations

import io
import re

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dashboards.tables.model import Table

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def _as_text(text: str) -> str:
    return f"'{text}" if _FORMULA_START.match(text) else text


def _defused(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values
    return values.map({text: _as_text(str(text)) for text in values.dropna().unique()})


def frame_to_csv(frame: pd.DataFrame) -> str:
    """CSV text, in which a cell that starts like a formula gets a leading apostrophe."""
    safe = pd.DataFrame({_as_text(name): _defused(frame[name]) for name in frame.columns})
    # Arrow writes floats ten times faster than pandas, which is most of a large sweep's report.
    written = io.BytesIO()
    pyarrow.csv.write_csv(pa.Table.from_pandas(safe, preserve_index=False), written)
    return written.getvalue().decode()


def to_csv(table: Table) -> str:
    """Every column of the table, hidden ones too, under the names that scripts use."""
    return frame_to_csv(table.frame[[column.key for column in table.columns]])
