"""Tables as CSV: raw values at full precision, and text that no spreadsheet takes for a formula."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dashboards.tables.model import Table

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def _defused(values: pd.Series) -> pa.Array:
    cells = pa.array(values, from_pandas=True)
    if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
        return pc.replace_substring_regex(cells, _FORMULA_START, r"'\1")
    return cells


def frame_to_csv(frame: pd.DataFrame) -> str:
    """CSV text, in which a cell that starts like a formula gets a leading apostrophe."""
    safe = pa.table({name: _defused(frame[name]) for name in frame.columns})
    # Arrow writes floats many times faster than pandas, where they would be most of the cost.
    written = io.BytesIO()
    pyarrow.csv.write_csv(safe, written)
    return written.getvalue().decode()


def to_csv(table: Table) -> str:
    """Every column of the table, hidden ones too, under the names that scripts use."""
    return frame_to_csv(table.frame[[column.key for column in table.columns]])
