"""From rows of cells to a matrix or strings: titles, headers, labels and counters are set aside."""

import re
from collections import Counter

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.formats.cells import number
from sqngd_engine.formats.contents import Contents, check_count, quoted
from sqngd_engine.formats.reading import Reading
from sqngd_engine.formats.strings import is_string, looks_like_string
from sqngd_engine.formats.text import DELIMITERS, Row

_COUNTER_NAME = re.compile(
    r"|#|n|k|m|id|no\.?|index|idx|chip|sample|time|prn|code|channel|row", re.I
)
_SKIP_ADVICE = "if it is no part of the codes, pass --skip-rows or --skip-columns"


def read_table(rows: list[Row], delimiter: str, reading: Reading) -> Contents:
    """Only what cannot be chips is set aside; a damaged cell is an error, never a dropped code."""
    if reading.skip_columns:
        rows = [Row(row.line, row.cells[reading.skip_columns :]) for row in rows]
    rows = [row for row in rows if row.cells]
    check_count(sum(len(row.cells) for row in rows), "the table")
    if strings := _strings(rows, delimiter, reading):
        return strings
    start = _first_data_row(rows)
    head, body = rows[:start], rows[start:]
    if not body:
        raise InputError("it holds no numbers and no strings of bits, +- or hex")
    notes = [f"skipped the text above line {body[0].line}"] if head else []
    if len(body) > 1 and re.match(r"(total|sum)s?\b", body[-1].cells[0], re.I):
        notes.append(f"skipped the totals on line {body.pop().line}")
    columns = _number_columns(body)
    table = _matrix(body, columns)
    if any(cell for row in body for k, cell in enumerate(row.cells) if k not in columns):
        notes.append("skipped the columns of text")
    header = head[-1].cells if head else []
    names = [header[k] for k in columns if k < len(header)] if len(header) > columns[-1] else []
    if reading.skip_columns is None and _is_counter(table, names[0] if names else None, "columns"):
        table, names = table[:, 1:], names[1:]
        notes.append("skipped the first column, which only counts")
    if reading.skip_rows is None and _is_counter(table.T, None, "rows"):
        table = table[1:]
        notes.append("skipped the first row, which only counts")
    labels = " ".join([*(cell for row in head for cell in row.cells), *body[-1].cells[:9]])
    if _are_parts(names):
        table = table[:, ::2] + 1j * table[:, 1::2]
        notes.append("joined the real and imaginary columns")
    how = f"text with {DELIMITERS.get(delimiter, repr(delimiter))}" if len(columns) > 1 else "text"
    return Contents(how, {"": table}, notes, labels)


def _is_text(cell: str) -> bool:
    return bool(cell) and number(cell) is None


def _count_numbers(row: Row) -> int:
    return sum(number(cell) is not None for cell in row.cells)


def _first_data_row(rows: list[Row]) -> int:
    """Titles, export details and column names have too few numbers, or the wrong width."""
    if not rows:
        return 0
    tail = rows[len(rows) // 2 :][-50:]
    shapes = Counter((_count_numbers(row), len(row.cells)) for row in tail)
    numbers, width = max(shapes, key=lambda shape: shape[0] * shapes[shape])
    start = 0
    for position, row in enumerate(rows):
        count = _count_numbers(row)
        named_parts = any(cell.lower() == "q" for cell in row.cells)  # I is also a number
        counts_columns = not row.cells[0] and _counts(row.cells[1:]) and bool(rows[-1].cells[0])
        few = count < max(numbers / 2, min(numbers, 2)) or numbers == 1
        if not count or named_parts or counts_columns:
            start = position + 1
        elif not any(map(_is_text, row.cells)) or not few:
            break
        elif len(row.cells) != width or (count < numbers and numbers > 2):
            start = position + 1
        elif count >= numbers:
            break
    return start


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _number_columns(body: list[Row]) -> list[int]:
    """The columns with a number in them. One of text between them is reported later."""
    found: set[int] = set()
    for row in body:
        found.update(k for k, cell in enumerate(row.cells) if number(cell) is not None)
    between = range(min(found), max(found) + 1)
    filled = {k for row in body for k in between[: len(row.cells) - between[0]] if row.cells[k]}
    # With one row, text beside the numbers may just as well be a damaged chip.
    if len(body) == 1:
        first = 1 if not re.search(r"[\s(\"][-+]?[\d.]+\W*$", body[0].cells[0]) else 0
        return list(range(min(first, between[0]), len(body[0].cells)))
    return sorted(found | filled)


def _matrix(body: list[Row], columns: list[int]) -> Array:
    values = []
    for row in body:
        if len(row.cells) <= columns[-1]:
            longest = next(other for other in body if len(other.cells) > columns[-1])
            stray = next(filter(_is_text, longest.cells[1:] + row.cells), None)
            cause = f" ({quoted(stray)} is not a number)" if stray else ""
            raise InputError(
                f"the rows are ragged: line {row.line} has {len(row.cells)} cell(s) and line "
                f"{longest.line} has {len(longest.cells)}{cause}; give all codes one length, "
                "or pass --skip-rows to pass over a heading"
            )
        for k in columns:
            value = number(row.cells[k])
            if value is None or value - value != 0:
                what = f"{quoted(row.cells[k])} is not a finite number" if row.cells[k] else "empty"
                raise InputError(
                    f"line {row.line}, column {k + 1}: {what}; correct it, or {_SKIP_ADVICE}"
                )
            values.append(value)
    table = np.array(values).reshape(len(body), len(columns))
    return table if table.imag.any() else table.real


def _is_counter(table: Array, name: str | None, axis: str) -> bool:
    """Whether the first column is 0, 1, 2... or 1, 2, 3... and not chips that happen to be so."""
    first, rest = table[:, 0], table[:, 1:]
    if (
        min(rest.shape) < 1
        or len(first) < 2
        or first[0] not in (0, 1)
        or (np.diff(first) != 1).any()
    ):
        return False
    if name is not None and _COUNTER_NAME.fullmatch(name):
        return True
    if np.iscomplexobj(rest) or (rest % 1).any() or rest.min() < 0:
        return True
    if np.gcd.reduce(np.minimum(rest, 2**53).astype(np.int64), axis=None) != 1:
        return True
    if len(first) < 6:  # so short a run is common among phase indices, but no bit is 2
        return bool(rest.max() == 1 < first[-1])
    if first[-1] <= 2 * rest.max():
        raise InputError(
            f"its first {axis[:-1]} counts from {first[0]:.0f} to {first[-1]:.0f}; pass "
            f"--skip-{axis} 1 if it is a counter, or --skip-{axis} 0 if it holds phase indices"
        )
    return True


def _are_parts(names: list[str]) -> bool:
    """Column names such as `I,Q` or `re1,im1,re2,im2`."""
    words = [set(re.findall(r"[a-z]+", name.lower())) for name in names]
    return (
        len(words) > 1
        and len(words) % 2 == 0
        and all(found & {"i", "re", "real"} for found in words[::2])
        and all(found & {"q", "im", "imag", "imaginary"} for found in words[1::2])
    )


def _strings(rows: list[Row], delimiter: str, reading: Reading) -> Contents | None:
    """The codes as strings, one a row, or None if the table holds numbers."""
    cells = {cell for row in rows for cell in row.cells}
    numeric = {cell for cell in cells if number(cell) is not None}
    # A long number is a string of bits or digits: no index or angle has six digits.
    long = {cell for cell in numeric if re.fullmatch(r"\d{6,}|[01]{4,}|0[01]{2}", cell)}
    others = {cell for cell in numeric - long if not re.fullmatch(r"[01]+", cell)}
    worded = set(filter(looks_like_string, cells - numeric))
    if reading.values == "hex":
        worded = set(filter(is_string, cells))
    marked = [row for row in rows if any(cell in long or cell in worded for cell in row.cells)]
    if not marked:
        return None
    body = rows[rows.index(marked[0]) :]
    stringy = sum(len(cell) for row in body for cell in row.cells if cell in long or cell in worded)
    plain = (
        sum(len(cell) for row in rows for cell in row.cells if cell in others - long - worded)
        if others
        else 0
    )
    if stringy <= plain or (len(marked) * 2 < len(body) and len(body) > 3):
        return None
    head = rows[: len(rows) - len(body)]
    strings = [_string_in(row, delimiter) for row in body]
    while head and len(head[-1].cells) == len(body[0].cells):  # a code that passed for a number
        above = head[-1].cells[-1]
        if not is_string(above) or not (above.isdigit() or len(above) == len(strings[0][-1])):
            break
        body.insert(0, head.pop())
        strings.insert(0, _string_in(body[0], delimiter))
    for row, found in zip(body, strings, strict=True):
        if len(found) > 1 and len(body) > 1:
            raise InputError(f"line {row.line} holds {len(found)} strings; put one code on a line")
    notes = [f"skipped the text above line {body[0].line}"] if head else []
    return Contents("text", {"": np.array([code for found in strings for code in found])}, notes)


def _string_in(row: Row, delimiter: str) -> list[str]:
    """The row's codes, without its label. Short groups, as in `1111 1001 1010 1`, make one code."""
    cells = [cell for cell in row.cells if cell]
    ends_label = [k for k, cell in enumerate(cells[:-1]) if cell.endswith((":", "="))]
    cells = cells[ends_label[-1] + 1 :] if ends_label else cells
    if len(cells) == 1:
        cells = re.split(r"[:=]", cells[0])[-1:]
    found = [cell.strip() for cell in cells if is_string(cell)]
    if not found:
        raise InputError(
            f"line {row.line}: {quoted(max(row.cells, key=len))} is not a string of bits, +- or "
            f"hex; correct it, or {_SKIP_ADVICE}"
        )
    sizes = [len(cell.lower().removeprefix("0x")) for cell in found]
    grouped = max(sizes) <= (8 if delimiter == " " else 2) and len(set(sizes[1:-1])) <= 1
    if grouped and max(sizes) in (1, 2, 4, 8) and sizes[0] == max(sizes):
        if stray := next((cell for cell in cells[1:] if not is_string(cell)), None):
            raise InputError(f"line {row.line}: {quoted(stray)} is not bits, +- or hex; correct it")
        return [" ".join(found)]
    return [cell for cell, size in zip(found, sizes, strict=True) if 2 * size > max(sizes)]
