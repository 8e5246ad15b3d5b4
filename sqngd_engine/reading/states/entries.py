"""The numbers of a calibration table, each with its transmitter, its state and its line."""

import re
from dataclasses import dataclass, replace

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.states.checks import phase_errors_deg
from sqngd_engine.reading.states.columns import (
    Column,
    column_named,
    names_errors,
    names_transmitter,
    units_in,
)
from sqngd_engine.reading.text.cells import count_up, number, quoted
from sqngd_engine.reading.text.rows import Row, separate_comments, split_rows

HEADER_ADVICE = "name the columns in a first line, such as transmitter,state,phase_deg,gain_db"
MOST_STATES = 2**18  # 1,024 transmitters of 8 bits
_MEASURED = ("phase", "error", "gain", "loss", "real", "imaginary")


@dataclass(frozen=True)
class Entry:
    """`transmitter` and `state` are labels as the file has them. An array has no lines."""

    column: Column
    transmitter: str | None
    state: str
    value: complex
    line: int | None = None


@dataclass(frozen=True)
class Sizes:
    """What the problem expects, where it is known."""

    M: int | None
    B: int | None


def entries_of_arrays(arrays: dict[str, Array], sizes: Sizes) -> list[Entry]:
    """One complex array, or arrays that are named as columns would be."""
    found = {n: np.squeeze(a) for n, a in arrays.items() if a.dtype.kind in "iufc" and a.size > 1}
    named = [name for name in found if name.lower() == "states"]
    chosen = [name for name in found if found[name].dtype.kind == "c"]
    chosen = [name for name in named if name in chosen] or chosen
    columns = [Column(name, "phase") for name in chosen]
    if not chosen:
        columns = [column_named(name) for name in found]
        columns = [column for column in columns if column.role in _MEASURED]
        columns = columns or [Column(name, "phase") for name in found]
    if not columns or len({(c.role, c.transmitter) for c in columns}) < len(columns):
        raise InputError("it holds no array or several; name the complex states `states`")
    if max(values.size for values in found.values()) > MOST_STATES:
        raise InputError(f"it holds more than {MOST_STATES:,} values; save only the states")
    leading = min(columns, key=lambda column: _MEASURED.index(column.role or ""))
    turn = _lies_in_columns(found[leading.name], sizes)
    return [
        entry
        for column in columns
        for entry in _entries_of_matrix(column, found[column.name], turn, None)
    ]


def _lies_in_columns(values: Array, sizes: Sizes) -> bool:
    """Whether each transmitter has a column: by B, by M, or by the way that the phases go round."""
    if values.ndim > 2:
        raise InputError(f"its array has the shape {values.shape}; save one of M x B")
    if values.ndim < 2:
        return False
    rows, columns = values.shape
    if rows != columns and sizes.B in values.shape:
        return rows == sizes.B
    if not np.iscomplexobj(values):
        values = np.exp(1j * (np.radians(values) if np.ptp(values) > 4 * np.pi else values))
    along, down = (np.abs(phase_errors_deg(way)).mean() for way in (values, values.T))
    if max(along, down) > 2 * min(along, down):
        return bool(down < along)
    return columns == sizes.M != rows if sizes.M in (rows, columns) else rows > columns


def _entries_of_matrix(
    column: Column, values: Array, turn: bool, lines: Array | None
) -> list[Entry]:
    return [
        Entry(
            column,
            str(place[turn]) if values.ndim == 2 else column.transmitter,
            str(place[0 if turn else -1]),
            complex(value),
            None if lines is None else int(lines[place]),
        )
        for place, value in np.ndenumerate(values)
    ]


def entries_of_text(
    content: str, sizes: Sizes, notes: list[str], warnings: list[str]
) -> list[Entry]:
    lines, comments = separate_comments(re.sub(r"(?<=\d) (?=dB)", "", content))
    rows, delimiter = split_rows(lines, None)
    start = _first_data_row(rows)
    head, body = rows[:start], rows[start:]
    width = max(len(row.cells) for row in body)
    # NumPy's savetxt writes the header as a comment.
    above = [Row(0, re.split(r"\s*[,;\t|]\s*" if delimiter != " " else " +", c)) for c in comments]
    header = _header([*above, *head], width, delimiter)
    titles = " ".join(" ".join(row.cells) for row in [*above, *head] if row.cells != header)
    if header is None:
        return _entries_without_header(body, titles, sizes)
    columns = [_completed(column_named(name), k, body, titles) for k, name in enumerate(header)]
    if not any(column.role in _MEASURED for column in columns):
        raise InputError(f"none of its columns is named as a phase; {HEADER_ADVICE}")
    for k, column in enumerate(columns):
        if column.role in (None, "other") and any(row.cells[k : k + 1] for row in body):
            unknown = column.role is None and _value(body[0], k) is not None
            (warnings if unknown else notes).append(f"left column {quoted(column.name)} unread")
    sections = [row for row in head if _is_section(row)][-1:]
    return _entries_under(columns, [row for row in sections + body if row.cells != header])


def _value(row: Row, k: int) -> complex | None:
    cell = row.cells[k] if k < len(row.cells) else ""
    return None if cell.isalpha() and len(cell) < 3 else number(re.sub(r"(?i)(dbm?|%)$", "", cell))


def _is_section(row: Row) -> bool:
    return (
        len(row.cells) <= 2
        and names_transmitter(" ".join(row.cells))
        and (len(row.cells) == 1 or row.cells[0].isalpha())
    )


def _first_data_row(rows: list[Row]) -> int:
    """Below the line of column names if there is one; else the first row with enough numbers."""
    counts = [sum(_value(row, k) is not None for k in range(len(row.cells))) for row in rows]
    if not any(counts):
        raise InputError("it holds no numbers; check that this is the calibration table")
    usual = np.median([count for count in counts[len(rows) // 2 :] if count] or [1])
    names = (
        k
        for k, row in enumerate(rows[:-1])
        if not counts[k] and len(row.cells) >= usual and not _is_section(row)
        if any(column_named(cell).role in _MEASURED for cell in row.cells)
        if any(2 * count > usual for count in counts[k + 1 : k + 3])
    )
    start = next(names, 0)
    while start < len(rows) - 1 and (2 * counts[start] <= usual or _is_section(rows[start])):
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
        if not units and row.line and all(_is_unit(cell) for cell in cells) and len(above) > 1:
            units = [""] * (width - len(cells)) * (delimiter == " ") + cells
            continue
        known = sum(column_named(cell).role is not None for cell in cells)
        if len(cells) >= width and 2 * known >= width and not _is_section(row):
            units += [""] * len(cells)
            return [f"{cell} {unit}".strip() for cell, unit in zip(cells, units, strict=False)]
    return None


def _is_unit(cell: str) -> bool:
    return (
        re.fullmatch(r"(?i)[(\[]?(|-|°|deg(rees?)?|rad(ians?)?|dbm?|lin(ear)?|%)[)\]]?", cell)
        is not None
    )


def _regrouped(cells: list[str]) -> list[str]:
    """Spaces part the columns, but also `Phase` from `error` and `(deg)`."""
    names: list[str] = []
    for cell in cells:
        if names and (_is_unit(cell) or cell.lower() in ("error", "loss", "index")):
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


def _entries_under(columns: list[Column], body: list[Row]) -> list[Entry]:
    place = {column.role: k for k, column in reversed(list(enumerate(columns)))}
    across = any(column.state for column in columns if column.role in _MEASURED)
    owner_at = place.get("transmitter", place.get("row") if across else None)
    # "index" may be a data frame's, beside the true states.
    labels = [k for k, column in enumerate(columns) if column.role == "state"]
    labels.sort(key=lambda k: "state" not in columns[k].name.lower())
    state_at = labels[0] if labels else place.get("nominal")
    entries, owner = [], None
    seen: dict[str | None, int] = {}
    for row in body:
        if _is_section(row):
            owner = " ".join(row.cells)
            continue
        if len(row.cells) > len(columns):
            raise InputError(
                f"line {row.line} has more cells than the header has names; correct it"
            )
        cells = row.cells + [""] * len(columns)
        if owner_at is not None:  # a spreadsheet's merged cell is written once
            owner = cells[owner_at] or owner
        elif across and len(body) > 1:
            owner = str(len(seen))
        seen[owner] = seen.get(owner, -1) + 1
        state = str(seen[owner]) if state_at is None else cells[state_at]
        for k, column in enumerate(columns):
            if column.role in _MEASURED:
                value = _finite(row, k, f"column {quoted(column.name)}")
                entries.append(
                    Entry(
                        column, column.transmitter or owner, column.state or state, value, row.line
                    )
                )
    return entries


def _finite(row: Row, k: int, where: str) -> complex:
    cell = row.cells[k] if k < len(row.cells) else ""
    value = _value(row, k) if cell.lower() not in ("i", "j") else 1j
    if value is None or not np.isfinite(value):
        what = f"{quoted(cell)} is not a finite number" if cell else "the cell is empty"
        raise InputError(f"line {row.line}, {where}: {what}; give the measured value")
    return value


def _entries_without_header(body: list[Row], titles: str, sizes: Sizes) -> list[Entry]:
    """Nothing but phases, or complex values, perhaps beside the labels of their rows."""
    first = [row.cells[0] for row in body]
    counts = len(body) > 1 and count_up(first)
    width = max(len(row.cells) for row in body)
    skip = int(width > 1 and (counts or all(map(names_transmitter, first))))
    values = np.array(
        [[_finite(row, k, f"column {k + 1}") for k in range(skip, width)] for row in body]
    )
    lines = np.broadcast_to([[row.line] for row in body], values.shape).squeeze()
    values = np.squeeze(values if values.imag.any() else values.real)
    column = _completed(Column("", "phase"), skip, body, titles)
    if values.ndim == 0:
        raise InputError("it holds one number; give a value for each state")
    turn = _lies_in_columns(values, sizes)
    if values.ndim == 2 and column.role == "phase" and not np.iscomplexobj(values):
        spans = np.ptp(values, axis=0 if turn else 1)
        if spans.min() < spans.max() / 2:  # one of them does not go round
            raise InputError(f"its columns are not all phases; {HEADER_ADVICE}")
    return _entries_of_matrix(column, values, turn, lines)
