"""From rows of cells to a matrix: titles, headers, labels and counters are set aside."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import FILTER_NAMES, Contents, check_count
from sqngd_engine.reading.opening.tables import headings, margins
from sqngd_engine.reading.opening.tables.long_form import equal_runs, from_long_form
from sqngd_engine.reading.opening.tables.margins import CODE_NAME
from sqngd_engine.reading.opening.tables.strings import read_strings
from sqngd_engine.reading.questions import Answer, Question, Reading, answer, skip_line
from sqngd_engine.reading.text.cells import number, quoted
from sqngd_engine.reading.text.rows import DELIMITERS, Row, heading_note, wrapped_length

_DAMAGED = re.compile(r"(?!#\d+$|\d+[:)=]$)(?=.*\d)[\W\d]+")
_LABELLED_VALUE = re.compile(r"(?!\d+:\d\d$)([^:=]+[:=])\s*([^:=]+)")
# A number with something stuck to it, at the side of a cell that faces the chips.
_ENDS_IN_NUMBER = re.compile(r"(.*?[^\w.+-])([+-]?\d+\.?\d*)")
_STARTS_WITH_NUMBER = re.compile(r"()([+-]?\d+\.?\d*)[^\w.].*")


def read_table(rows: list[Row], delimiter: str, reading: Reading) -> Contents:
    """Only what cannot be chips is set aside; a damaged cell is an error, never a dropped code."""
    kinds = set(chain.from_iterable(row.cells for row in rows))  # few, however long the table
    if reading.skip_columns or any(map(_LABELLED_VALUE.fullmatch, kinds)):
        rows = [Row(row.line, _label_parted(row.cells)[reading.skip_columns :]) for row in rows]
        rows = [row for row in rows if row.cells]
    check_count(sum(len(row.cells) for row in rows), "the table")
    if strings := read_strings(rows, delimiter, reading):
        return strings
    head, body, chips = headings.part_heading(rows)
    if not body:
        raise InputError("it holds no numbers and no strings of bits, +- or hex; check the file")
    contents = Contents("text", {}, heading_note(head))
    contents.labels = " ".join([*(cell for row in head for cell in row.cells), *body[-1].cells[:9]])
    contents.warnings += headings.chips_in_heading(head, len(body[0].cells), chips)
    if len(body) > 1 and re.match(r"(total|sum)s?\b", body[-1].cells[0], re.I):
        contents.notes.append(f"skipped the totals on line {body.pop().line}")
    columns = _number_columns(body)
    _refuse_chips_in_margins(body, columns, chips, reading)
    if len(columns) > 1:
        contents.format = f"text with {DELIMITERS.get(delimiter, repr(delimiter))}"
    short = any(len(row.cells) <= columns[-1] for row in body)
    if short or (reading.layout == "columns" and not all(body[-1].cells[k] for k in columns)):
        contents.arrays = _ragged(body, columns, reading)
    else:
        _fill(contents, head, body, columns, delimiter == " ", reading)
    return contents


def _fill(
    contents: Contents,
    head: list[Row],
    body: list[Row],
    columns: list[int],
    spaced: bool,
    reading: Reading,
) -> None:
    """One matrix, or a variable for each column if the flags or the names call for that."""
    table = _numbers(body, columns, body, reading)
    table = table.reshape(len(body), len(columns))
    if head and len(columns) == 1:
        headings.refuse_damaged_first_chip(head[-1], table)
    if head and len(columns) > 1:
        headings.refuse_other_delimiter(head[-1], len(columns))
    header = head[-1].cells if head and len(head[-1].cells) > columns[-1] else []
    width = max(len(header), *(len(row.cells) for row in body))
    if unused := sorted(set(range(width)) - set(columns)):
        shown = ", ".join(str(k + 1) for k in unused[:9])
        contents.notes.append(f"skipped column {shown}: no numbers")
    names = [header[k] for k in columns] if header else []
    labels = [" ".join(row.cells[: columns[0]]) for row in body]
    if (codes := from_long_form(table, names, labels)) is not None:
        contents.arrays[""], contents.layout = codes, "rows"
        contents.notes.append("each row says which code its chip belongs to")
        return
    contents.blocks = margins.equal_blocks(body)
    if reading.skip_columns is None and margins.numbers_the_labels(labels, table, spaced):
        table, names, reading = table[:, 1:], names[1:], replace(reading, skip_columns=0)
        contents.notes.append("skipped the numbers of the labels")
    # Over two columns, 0 and 1 are no names if there are others, or if they have decimals.
    if len(columns) == 2 and (names or re.search("[.,]", body[0].cells[columns[0]])):
        reading = replace(reading, skip_rows=0)
    table, names = margins.without_counters(table, names, reading, contents)
    contents.named_layout = (
        margins.named_layout(names, labels)
        or contents.named_layout
        or margins.named_layout([], labels)
    )
    asked = {*(reading.variable or "").split(","), reading.filters} - {""}
    has_filters = any(name.lower() in FILTER_NAMES for name in names if len(name) > 1)
    mixed = len(table) > len(names) and not reading.select and margins.mix_quantities(names)
    if len(set(names)) == len(names) > 1 and (has_filters or mixed or asked.intersection(names)):
        contents.arrays = dict(zip(names, table.T, strict=True))
        contents.blocks = contents.blocks or equal_runs(table[:, 0].real)
    elif (joined := margins.join_named_parts(table, names)) is not None:
        contents.arrays[""] = joined
        contents.notes.append("joined the real and imaginary columns")
    else:
        contents.arrays[""] = table


def _label_parted(cells: list[str]) -> list[str]:
    """With `A:-1` as a label and a chip, if more chips follow."""
    for k, cell in enumerate(cells[: min(3, len(cells) - 1)]):
        match = _LABELLED_VALUE.fullmatch(cell)
        if match and number(match[2]) is not None and number(cells[k + 1]) is not None:
            return [*cells[:k], *match.groups(), *cells[k + 1 :]]
    return cells


def _refuse_chips_in_margins(
    body: list[Row], columns: list[int], chips: set[complex | None], reading: Reading
) -> None:
    """A column of text beside the chips is left out only if it is no column of chips itself."""
    for k, pattern in ((columns[0] - 1, _ENDS_IN_NUMBER), (columns[-1] + 1, _STARTS_WITH_NUMBER)):
        cells = [row.cells[k] for row in body if 0 <= k < len(row.cells)]
        found = [match for cell in cells if (match := pattern.fullmatch(cell))]
        if len(found) < len(body) or not {number(match[2]) for match in found} <= chips:
            continue
        stems, numbers = {match[1] for match in found}, {match[2] for match in found}
        counted = len(stems) == 1 and len(numbers) == len(body) and k < columns[0]
        if not counted or (len(body) == 1 and not CODE_NAME.search(cells[0])):
            raise _damaged(body[0], k, body, reading)


def _number_columns(body: list[Row]) -> list[int]:
    """From the first column with a number to the last, so that a gap in a code is reported."""
    found: set[int] = set()
    for row in body:
        if not found.issuperset(range(len(row.cells))):
            found.update(k for k, cell in enumerate(row.cells) if number(cell) is not None)
    # `[1` and `1]` are damaged chips and no labels, even when a whole column is like them.
    found |= {k for k, cell in enumerate(body[0].cells) if _DAMAGED.fullmatch(cell)}
    if len(body) == 1:  # with one row, text beside the numbers may just as well be a damaged chip
        label = body[0].cells[0]
        numeric = re.search(r"(^|[\s(])[-+]?[\d.]+[^\w:=]*$", label) and not CODE_NAME.search(label)
        numeric = None if re.fullmatch(r"\d+\)", label) else numeric
        damaged = numeric or (not label and body[0].line == 1)
        return list(range(0 if damaged else min(found), len(body[0].cells)))
    between = range(min(found), max(found) + 1)
    if len(body) <= len(between):
        return list(between)
    # Empty columns may part codes that lie in columns.
    return [k for k in between if any(row.cells[k] for row in body if k < len(row.cells))]


def _numbers(rows: list[Row], columns: Sequence[int], body: list[Row], reading: Reading) -> Array:
    """Row by row. A cell that is no number becomes NaN, and the first such is reported."""
    array = np.array([number(row.cells[k]) for row in rows for k in columns], complex)
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        row, k = divmod(bad[0], len(columns))
        raise _damaged(rows[row], columns[k], body, reading)
    return array if array.imag.any() else array.real


def _damaged(row: Row, k: int, body: list[Row], reading: Reading) -> Question:
    """Only a first line or column is to be skipped, and only if its other cells are no chips."""
    what = f"{quoted(row.cells[k])} is not a finite number" if row.cells[k] else "empty"
    others = [other.cells for other in body[:50] if other is not row]
    chips = {cell for cells in others for cell in cells[k + 1 :]}
    beside, below = set(row.cells[k + 1 :]), {cell for cells in others for cell in cells[k : k + 1]}
    skipped = reading.skip_columns or 0
    answers = [skip_line(row.line)] * (row is body[0] and not (beside and beside <= chips))
    if all(number(cell) is None for cell in row.cells[:k]) and not (below and below <= chips):
        answers.append(answer("skip_columns", skipped + k + 1, "if the column holds no chips"))
    if not row.cells[k] and not any(
        other.cells[k:][:1] != [""] for other in body[body.index(row) :]
    ):
        answers = [answer("layout", "columns", "if the columns are codes of mixed lengths")]
    if re.fullmatch(r"[\da-f]+", row.cells[k], re.I):
        answers[:0] = [answer("values", "indices", "if they are phase indices in hex")]
        answers.insert(1, answer("values", "hex", "if each digit is four chips"))
    return Question(f"line {row.line}, column {skipped + k + 1}: {what}", answers, "correct it")


def _ragged(body: list[Row], columns: list[int], reading: Reading) -> dict[str, Array]:
    """Codes of mixed lengths, in rows or in columns, or one code wrapped over many lines."""
    filled = [[k for k in columns if k < len(row.cells) and row.cells[k]] for row in body]
    in_columns = all(set(below) <= set(above) for above, below in pairwise(filled))
    if reading.layout == "columns" and in_columns:
        return {
            f"column {k + 1}": _numbers(
                [row for row, held in zip(body, filled, strict=True) if k in held],
                [k],
                body,
                reading,
            )
            for k in filled[0]
        }
    counts = [len(held) for held in filled]
    short, long = (body[counts.index(extreme(counts))] for extreme in (min, max))
    cause = (
        f"the rows are ragged: line {short.line} has {min(counts)} value(s) and line {long.line} "
        f"has {max(counts)}"
    )
    answers: list[Answer] = [skip_line(body[0].line)] * (len(set(counts[1:])) == 1 < counts[1])
    if whole := wrapped_length(counts):
        answers.append(answer("length", whole, "if the lines are the pieces of longer codes"))
    if in_columns:
        answers.append(answer("layout", "columns", "if each column is a code"))
    tall = len(body) > len(columns) and not (reading.layout == "rows" or reading.length)
    if min(counts) > 1 and tall:
        answers.append(answer("layout", "rows", "if each line is a code"))
    if tall and (in_columns or all(row.cells[columns[0] :][:1] != [""] for row in body)):
        raise Question(cause, answers, "give all codes one length")
    rows = [_numbers([row], range(columns[0], len(row.cells)), body, reading) for row in body]
    if min(counts) < (1 if reading.length else 2):
        raise Question(cause, answers, "give all codes one length, and remove any other line")
    odd_one = len(set(counts[1:])) == 1 and not np.isin(rows[0], np.concatenate(rows[1:])).any()
    if odd_one and counts[0] < counts[1] and reading.skip_rows is None:  # it may state the sizes
        keep = answer("skip_rows", 0, "if it is a code")
        raise Question(cause, [skip_line(body[0].line), keep], "give all codes one length")
    # A table of codes of many lengths often states each, or numbers them.
    first, ahead = np.array([row[0] for row in rows]), {len(row) - row[0] for row in rows}
    if reading.skip_columns is None:
        if len(ahead) == 1 and (stated := int(ahead.pop().real)) in (1, 2, 3):
            rows = [row[stated:] for row in rows]
        elif margins.numbers_the_rows(first, np.concatenate([row[1:] for row in rows])):
            rows = [row[1:] for row in rows]
    return {f"line {row.line}": values for row, values in zip(body, rows, strict=True)}
