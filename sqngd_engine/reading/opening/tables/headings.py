"""Where a table's heading ends, and checks that it hides no chips."""

import re
from collections import Counter

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.reading.opening.tables import margins
from sqngd_engine.reading.opening.tables.margins import CODE_NAME
from sqngd_engine.reading.questions import Question, skip_line
from sqngd_engine.reading.text.cells import count_up, number, quoted
from sqngd_engine.reading.text.rows import Row


def part_heading(rows: list[Row]) -> tuple[list[Row], list[Row], set[complex | None]]:
    """The heading, the rows of chips, and the values in the first of those."""
    start = _first_data_row(rows)
    chips = set(map(number, {cell for row in rows[start:][:50] for cell in row.cells})) - {None}
    mixed = len({len(row.cells) for row in rows[start:]}) > 1
    while 0 < start < len(rows) and _is_short_code(
        rows[start - 1], rows[start], chips if mixed else set()
    ):
        start -= 1
    return rows[:start], rows[start:], chips


def _first_data_row(rows: list[Row]) -> int:
    """Titles, export details and column names have too few numbers, or the wrong width."""
    shapes = Counter((_count_numbers(row), len(row.cells)) for row in rows[len(rows) // 2 :][-50:])
    numbers, width = max(shapes, key=lambda shape: shape[0] * shapes[shape], default=(0, 0))
    start = 0
    for position, row in enumerate(rows):
        count = _count_numbers(row)
        # In the header `I,Q`, the I is a number.
        names_parts = 2 * count <= len(row.cells) and "q" in map(str.lower, row.cells)
        # What pandas writes above an index column and columns without names.
        corner = row.cells[0].lower() in (margins.INDEX_NAMES if len(row.cells) > 3 else ("",))
        counts_columns = corner and count_up(row.cells[1:]) and bool(rows[-1].cells[0])
        few = count < max(numbers / 2, min(numbers, 2)) or numbers == 1
        if not count or names_parts or counts_columns:
            start = position + 1
        elif not any(map(_is_text, row.cells)) or not few:
            break
        elif len(row.cells) != width or count < numbers > 2:
            start = position + 1
        elif count >= numbers:
            break
    return start


def _is_text(cell: str) -> bool:
    return bool(cell) and number(cell) is None


def _count_numbers(row: Row) -> int:
    return sum(number(cell) is not None for cell in row.cells)


def _is_short_code(row: Row, below: Row, chips: set[complex | None]) -> bool:
    """Whether a row that passed as a heading has a label and chips, as the row below it has.

    Its label must be like that row's, or its values among the `chips`.
    """
    labels = next((k for k, cell in enumerate(below.cells) if number(cell) is not None), 0)
    values = {number(cell) for cell in row.cells[labels:]}
    stems = {re.sub(r"\d", "", each.cells[0]) for each in (row, below)}
    alike = len(stems) == 1 and None not in values and len(row.cells) < len(below.cells)
    labelled = labels > 0 and len(row.cells) > labels + 1 and bool(row.cells[0])
    return labelled and (alike or values <= chips)


def chips_in_heading(head: list[Row], width: int, chips: set[complex | None]) -> list[str]:
    """However it is punctuated, a line of values like the chips is not provably a heading."""
    warnings = []
    for row in head:
        found = re.findall(r"(?<![\w.])[+-]?\d+(?:\.\d+)?(?![\w.])", " ".join(row.cells))
        alike = sum(number(value) in chips or "." in value for value in found)
        if alike > 3 and 4 * alike > 3 * len(found) and not count_up(found):
            cause = f"line {row.line} has {alike} values like the chips, but is no row of the table"
            if alike >= max(width / 2, 8):
                raise Question(cause, [skip_line(row.line)], "correct it")
            warnings.append(f"{cause}; it was skipped")
    return warnings


def refuse_damaged_first_chip(heading: Row, column: Array) -> None:
    """Above a single column, `about 1` or `-1x` is more likely a chip than a heading."""
    text = " ".join(heading.cells).strip()
    found = re.fullmatch(r"[^\d+-]{0,12}([+-]?\d[\d.,]*)\D{0,2}", text)
    value = number(found[1]) if found and not CODE_NAME.search(text) else None
    a_name = re.fullmatch(r"[^\W\d]+\d+", heading.cells[-1])
    if value is not None and not a_name and abs(value) <= np.abs(column).max():
        cause = f"line {heading.line}: {quoted(text)} is not a number"
        raise Question(cause, [skip_line(heading.line)], "correct it")


def refuse_other_delimiter(heading: Row, width: int) -> None:
    cells = re.split(r"[\s,;|]+", heading.cells[0])
    if len(cells) == width and all(number(cell) is not None for cell in cells):
        cause = f"line {heading.line} has another delimiter than the rest"
        raise Question(cause, [skip_line(heading.line)], "correct it")
