"""A calibration table as rows of cells under named columns, whether it was text or arrays."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_STATES
from sqngd_engine.reading.contents import Contents, base_name
from sqngd_engine.reading.states.checks import phase_errors_deg
from sqngd_engine.reading.states.columns import (
    MEASURED,
    USUAL_NAMES,
    Column,
    Names,
    column_named,
    names_errors,
    names_transmitter,
    renamed,
    units_in,
    with_plain_ports,
)
from sqngd_engine.reading.text.cells import count_up, number, quoted
from sqngd_engine.reading.text.rows import Row, separate_comments, split_rows

HEADER_ADVICE = (
    f"name the columns in a first line, such as {USUAL_NAMES}, or after the path, as in "
    "table.csv:state=1:phase_deg=3"
)
_UNIT = re.compile(r"[(\[]?(|-|°|deg(rees?)?|rad(ians?)?|dbm?|lin(ear)?|%)[)\]]?", re.I)
_HEAD_ROWS = 1000  # the values start within these
Table = tuple[list[Column], list[Row]]


def table_of_arrays(contents: Contents, names: Names, M: int | None, B: int | None) -> Table:
    """Each array is a column. A matrix is a column for each transmitter."""
    found = _candidates(contents)
    if len(found) == 1 and names and all(old.isdecimal() for _, old in names):
        (matrix,) = found.values()  # whose columns the user has numbered
        found = {f"@{k}": part for k, part in enumerate(np.atleast_2d(matrix).T[:99], 1)}
    whole = [n for n, a in found.items() if np.iscomplexobj(a) and column_named(n).role != "other"]
    columns = []
    for name in found:  # `channels{2}.phase` is transmitter 2's
        column = column_named(re.sub(r".*?(\d+)\}?\.", r"tx\1 ", name).rpartition(".")[2])
        if whole == [name] or (len(found) == 1 and column.role not in MEASURED):
            column = Column(name, "phase")
        elif name in whole or (whole and column.role in MEASURED):
            column = replace(column, role="phase" if name in whole else "other")
        columns.append(replace(column, name=name))
    named = dict(zip(found, renamed(columns, names), strict=True))
    if not (measured := [name for name, column in named.items() if column.role in MEASURED]):
        raise InputError("no array is named as a phase; name one, as in table.mat:phase_deg=x")
    for caveat in filter(None, map(contents.caveats.get, measured)):
        if caveat.action != "warn":
            raise InputError(f"{caveat.cause}; write the values out")
        contents.warnings.append(caveat.cause)
    if max(found[name].size for name in measured) > MAX_STATES:
        raise InputError(f"it holds more than {MAX_STATES:,} values; save only the states")
    leading = found[min(measured, key=lambda name: MEASURED.index(named[name].role or ""))]
    turn, columns, cells = _lies_in_columns(leading, M, B), [], []
    for name, values in found.items():
        labels = named[name].role in ("state", "transmitter") and values.shape == (leading.size,)
        if labels or name in measured:
            for m, row in enumerate(np.atleast_2d(values.T if turn else values).tolist()):
                owner = str(m) if values.ndim == 2 else named[name].transmitter
                columns.append(replace(named[name], transmitter=owner))
                cells.append(map(str, row))
    return columns, [Row(0, list(row)) for row in zip_longest(*cells, fillvalue="")]


def _candidates(contents: Contents) -> dict[str, Array]:
    """The complex `states`, which a file of ours has in its stamp; or else all the numbers."""
    arrays = {name: np.squeeze(a) for name, a in contents.arrays.items() if a.dtype.kind in "iufc"}
    if contents.stamp and "states" not in arrays:
        if (states := contents.stamp.states()) is None:
            raise InputError("it is a design for ideal states; name a calibration table, or ideal")
        arrays["states"] = np.squeeze(states)
    own = {n: a for n, a in arrays.items() if base_name(n) == "states" and np.iscomplexobj(a)}
    return own or {n: a for n, a in arrays.items() if a.size > 1 or n in contents.caveats}


def _lies_in_columns(values: Array, M: int | None, B: int | None) -> bool:
    """Whether each transmitter has a column: by B, by M, or by the way that the phases go round."""
    if values.ndim > 2:
        raise InputError(f"its array has the shape {values.shape}; save one of M x B")
    if values.ndim < 2:
        return False
    rows, columns = values.shape
    if rows != columns and B in values.shape:
        return rows == B
    if not np.iscomplexobj(values):
        values = np.exp(1j * (np.radians(values) if np.ptp(values) > 4 * np.pi else values))
    along, down = (np.abs(phase_errors_deg(way)).mean() for way in (values, values.T))
    if max(along, down) > 2 * min(along, down):
        return bool(down < along)
    return columns == M != rows if M in (rows, columns) else rows > columns


def table_of_text(text: str, names: Names, M: int | None, B: int | None, said: Contents) -> Table:
    """What is left out goes into the notes and warnings of `said`."""
    lines, comments = separate_comments(re.sub(r"(?<=\d) (?=dB)", "", with_plain_ports(text)))
    rows, delimiter = split_rows(lines, None)
    start = _first_data_row(rows[:_HEAD_ROWS])
    head, body = rows[:start], rows[start:]
    width = max(len(row.cells) for row in body)
    # NumPy's savetxt writes the header as a comment.
    above = [Row(0, re.split(r"\s*[,;\t|]\s*" if delimiter != " " else " +", c)) for c in comments]
    header = _header([*above, *head], width, delimiter)
    if names and header is None:  # its own names, which say nothing, or else their numbers
        own = [row.cells for row in [*above, *head] if len(row.cells) == width]
        header = own[-1] if own else [f"@{k + 1}" for k in range(width)]
    titles = " ".join(" ".join(row.cells) for row in [*above, *head] if row.cells != header)
    if header is None:
        return _without_header(body, titles, M, B)
    if remarks := {row.line: row for row in body if _is_remark(row, width)}:
        body = [row for row in body if row.line not in remarks] or body
        said.notes.append(f"skipped line {', '.join(map(str, list(remarks)[:9]))}: no values")
    columns = [_completed(column_named(name), k, body, titles) for k, name in enumerate(header)]
    columns = renamed(columns, names)
    if not any(column.role in MEASURED for column in columns):
        raise InputError(f"none of its columns is named as a phase; {HEADER_ADVICE}")
    for k, column in enumerate(columns):
        if column.role in (None, "other") and any(row.cells[k : k + 1] for row in body):
            unknown = column.role is None and _value(body[0], k) is not None and not names
            remark = f"left column {quoted(header[k])} unread"
            (said.warnings if unknown else said.notes).append(remark)
    sections = [row for row in head if is_section(row)][-1:]
    return columns, [row for row in sections + body if row.cells != header]


def _is_remark(row: Row, width: int) -> bool:
    """Such as an instrument's `END`, `BEGIN CH2_DATA` or `! note`."""
    first = row.cells[0][:1]
    wordy = first.isalpha() and len(row.cells) < width and not is_section(row)
    return first == "!" or (wordy and all(number(cell) is None for cell in row.cells))


def _value(row: Row, k: int) -> complex | None:
    cell = row.cells[k] if k < len(row.cells) else ""
    return None if cell.isalpha() and len(cell) < 3 else number(re.sub(r"(?i)(dbm?|%)$", "", cell))


def is_section(row: Row) -> bool:
    """Whether the row only names the transmitter of those below it, as `TX1` or `TX,1` does."""
    short = len(row.cells) == 1 or (len(row.cells) == 2 and row.cells[0].isalpha())
    return short and names_transmitter(" ".join(row.cells))


def _first_data_row(rows: list[Row]) -> int:
    """Below the line of column names if there is one; else the first row with enough numbers."""
    counts = [sum(_value(row, k) is not None for k in range(len(row.cells))) for row in rows]
    if not any(counts):
        raise InputError("it holds no numbers; check that this is the calibration table")
    usual = np.median([count for count in counts[len(rows) // 2 :] if count] or [1])
    names = (
        k
        for k, row in enumerate(rows[:-1])
        if not counts[k] and len(row.cells) >= usual and not is_section(row)
        if any(column_named(cell).role in MEASURED for cell in row.cells)
        if any(2 * count > usual for count in counts[k + 1 : k + 3])
    )
    start = next(names, 0)
    while start < len(rows) - 1 and (2 * counts[start] <= usual or is_section(rows[start])):
        if start and counts[start] and 2 * counts[start] == usual and not counts[start - 1]:
            break  # a first row with a damaged cell
        start += 1
    # Above a row for each transmitter, the states' numbers are the header.
    numbered = [bool(re.search(r"\d", row.cells[0])) for row in rows[start : start + 2]]
    corner = rows[start].cells[0]
    return start + (numbered == [False, True] and (not corner or number(corner) is None))


def _header(above: list[Row], width: int, delimiter: str) -> list[str] | None:
    """The nearest row that names the columns, with a row of units below it joined in."""
    units: list[str] = []
    for row in reversed(above):
        cells = _regrouped(row.cells) if delimiter == " " and len(row.cells) > width else row.cells
        if (
            not units
            and row.line
            and all(_UNIT.fullmatch(cell) for cell in cells)
            and len(above) > 1
        ):
            units = [""] * (width - len(cells)) * (delimiter == " ") + cells
            continue
        known = sum(column_named(cell).role is not None for cell in cells)
        if len(cells) >= width and 2 * known >= width and not is_section(row):
            units += [""] * len(cells)
            return [f"{cell} {unit}".strip() for cell, unit in zip(cells, units, strict=False)]
    return None


def _regrouped(cells: list[str]) -> list[str]:
    """Spaces part the columns, but also `Phase` from `error` and `(deg)`."""
    names: list[str] = []
    for cell in cells:
        if names and (_UNIT.fullmatch(cell) or cell.lower() in ("error", "loss", "index")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _completed(column: Column, k: int, body: list[Row], titles: str) -> Column:
    """With what its name leaves open taken from its cells, or from the title."""
    cells = [row.cells[k] for row in body if k < len(row.cells)]
    if cells and all(map(names_transmitter, cells)):
        return Column(column.name, "transmitter")
    if column.role is None and any((_value(row, k) or 0j).imag for row in body):
        return replace(column, role="phase")
    if column.role is None and not column.name and k == 0:
        return Column("", "row")
    bare = not re.search(r"(?i)phase|angle", column.name)
    if column.role == "phase" and bare and names_errors(titles):
        column = replace(column, role="error")
    fitting = ("dB", "linear") if column.role in ("gain", "loss") else ("degrees", "radians")
    for source in (" ".join(cells[:1]), titles):
        units = [unit for unit in units_in(source) if unit in fitting]
        if column.unit is None and len(units) == 1:
            column = replace(column, unit=units[0])
    return column


def finite_value(row: Row, k: int, name: object) -> complex:
    cell = row.cells[k] if k < len(row.cells) else ""
    value = _value(row, k) if cell.lower() not in ("i", "j") else 1j
    if value is None or not np.isfinite(value):
        what = f"{quoted(cell)} is not a finite number" if cell else "the cell is empty"
        where = f"line {row.line}, column" if row.line else "array"
        raise InputError(f"{where} {name}: {what}; give the measured value")
    return value


def _without_header(body: list[Row], titles: str, M: int | None, B: int | None) -> Table:
    """Nothing but phases, or complex values, perhaps beside the labels of their rows."""
    first = [row.cells[0] for row in body]
    counts = len(body) > 1 and count_up(first)
    width = max(len(row.cells) for row in body)
    skip = int(width > 1 and (counts or all(map(names_transmitter, first))))
    values = np.array([[finite_value(row, k, k + 1) for k in range(skip, width)] for row in body])
    values = np.squeeze(values if values.imag.any() else values.real)
    column = _completed(Column("", "phase"), skip, body, titles)
    if values.ndim == 0:
        raise InputError("it holds one number; give a value for each state")
    turn = _lies_in_columns(values, M, B)
    if values.ndim == 2 and column.role == "phase" and not np.iscomplexobj(values):
        spans = np.ptp(values, axis=0 if turn else 1)
        if spans.min() < spans.max() / 2:  # one of them does not go round
            raise InputError(f"its columns are not all phases; {HEADER_ADVICE}")
    numbers = [str(k) for k in range(width - skip)]
    each = [replace(column, transmitter=k) if turn else replace(column, state=k) for k in numbers]
    return [Column("", "other")] * skip + (each if len(each) > 1 else [column]), body
