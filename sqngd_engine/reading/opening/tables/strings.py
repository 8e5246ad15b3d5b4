"""Finding the codes in a text file that writes each as a string, perhaps beside a label."""

import re

import numpy as np

from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Contents
from sqngd_engine.reading.opening.tables.margins import equal_blocks, named_layout
from sqngd_engine.reading.questions import Question, Reading, Values, skip_line
from sqngd_engine.reading.text.cells import (
    BITS,
    SIGNS,
    compact,
    is_string,
    looks_like_string,
    number,
    quoted,
)
from sqngd_engine.reading.text.rows import Row, heading_note
from sqngd_engine.reading.text.words import DIGIT_STRING, from_words, with_lengths

_CODE_COLUMN = re.compile(r"hex|code|seq|bits|chips", re.I)
_LENGTH_COLUMN = re.compile(r"n|l|len|(?:code[ _]?)?length|size|bits|chips", re.I)
_SETTING = re.compile(r"[^\W\d]+ ?= ?\d{1,5}|(?:date|created)\W+\d{8}", re.I)
_RADIX_SHOWS = re.compile(r"[a-f]|^(?=.*\b0)(?=.*\b1)[01 ]+$", re.I)
_NO_STRING = "is not a string of bits, +- or hex"


def read_strings(rows: list[Row], delimiter: str, reading: Reading) -> Contents | None:
    """The codes, one a row, or None if the table holds numbers."""
    start = _first_string_row(rows, reading.values)
    if start is None:
        return None
    while start and not _is_setting(rows[start - 1]) and _belongs(rows[start - 1], rows[start:]):
        start -= 1
    if 0 < start < len(rows) - 1 and set("".join(rows[start].cells)) == {"-"}:
        start += 1  # a rule under the heading
    head, body = rows[:start], rows[start:]
    header = head[-1].cells if head and len(head[-1].cells) == len(body[0].cells) else []
    columns = _by_columns(body, header, delimiter) or {"": _by_rows(body, delimiter)}
    codes = [code for column in columns.values() for code in column]
    _account_for_the_rest(head, body, codes)
    if len(codes) > 1 and all(re.fullmatch(r"0x[\da-f]+", code, re.I) for code in codes):
        arrays = {name: np.asarray(from_words(column)) for name, column in columns.items()}
    else:
        arrays = {name: np.array(column) for name, column in columns.items()}
    layout = named_layout([], [" ".join(row.cells[:-1]) for row in body])
    return Contents(
        "text", arrays, heading_note(head), named_layout=layout, blocks=equal_blocks(body)
    )


def _by_columns(body: list[Row], header: list[str], delimiter: str) -> dict[str, list[str]] | None:
    """In a table with the same columns throughout: the longest strings, and any that rival them."""
    if len(body) < 2 or len({len(row.cells) for row in body}) > 1 or len(body[0].cells) < 2:
        return None
    columns = [list(column) for column in zip(*(row.cells for row in body), strict=True)]
    sizes = [sum(len(cell) for cell in column if is_string(cell)) for column in columns]
    widest = sizes.index(max(sizes))
    in_groups = delimiter == " " and not header and widest < len(columns) - 1
    if in_groups or max(map(len, columns[widest])) <= 4 * (sizes.count(max(sizes)) > 1):
        return None
    taken = [
        k
        for k, column in enumerate(columns)
        if k == widest or (2 * sizes[k] > sizes[widest] and all(map(looks_like_string, column)))
    ]
    for row in body:
        for k in taken:
            if not is_string(row.cells[k]):
                raise _refusal(row, row.cells[k], body)
    names = header or [f"column{k + 1}" for k in range(len(columns))]
    for name, column in zip(names, columns, strict=True):
        if all(cell.isdecimal() and len(cell) < 8 for cell in column):
            named = _LENGTH_COLUMN.fullmatch(name) is not None
            for k in taken:
                columns[k] = with_lengths(columns[k], list(map(int, column)), named)
    if len({names[k] for k in taken}) < len(taken):
        return None
    return {names[k] if len(taken) > 1 else "": columns[k] for k in taken}


def _by_rows(body: list[Row], delimiter: str) -> list[str]:
    codes = []
    for row in body:
        found = _strings_in(row, delimiter, body)
        words = all(re.fullmatch(r"0x[\da-f]+", cell, re.I) for cell in found)
        if len(found) > 1 and len(body) > 1 and not words:
            raise InputError(f"line {row.line} holds {len(found)} strings; put one code on a line")
        codes += [" ".join(found)] if len(body) > 1 else found
    return codes


def _refusal(row: Row, cell: str, body: list[Row]) -> Question:
    answers = [skip_line(row.line)] if row.line <= body[0].line else []
    return Question(f"line {row.line}: {quoted(cell)} {_NO_STRING}", answers, "correct it")


def _account_for_the_rest(head: list[Row], body: list[Row], codes: list[str]) -> None:
    """No heading, label or note may hold what could be half a code or more."""
    texts = [compact(code).rpartition("'h")[2].removeprefix("0x") for code in codes]
    half = int(np.median([len(text) for text in texts])) // 2
    if all(map(SIGNS.fullmatch, texts)):
        run = rf"(?=-*\+)[+-]{{{max(half, 4)},}}"
    elif all(map(BITS.fullmatch, texts)):
        run = rf"(?<!\d)[01]{{{max(half, 5)},}}(?!\d)"
    else:
        run = rf"(?<![\da-z])(?:0x)?(?=\d*[a-f])(?=[a-f]*\d)[\da-f]{{{max(half, 6)},}}"
    read = {piece for code in codes for piece in re.findall(run, code.lower().replace("'h", " "))}
    read |= set(texts) | {f"0x{text}" for text in texts}
    for row in head + body:
        for cell in row.cells:
            found = set(re.findall(run, cell.lower().replace("'h", " ")))
            if found - read or (found and row.line < body[0].line):
                raise _refusal(row, cell, body)


def _first_string_row(rows: list[Row], kind: Values | None) -> int | None:
    """Strings must outweigh the plain numbers: a date in a title is no code."""
    cells = {cell for row in rows for cell in row.cells}
    numeric = {cell for cell in cells if number(cell) is not None}
    strings = set(filter(DIGIT_STRING.fullmatch, numeric))
    strings |= set(filter(looks_like_string, cells - numeric))
    # A column of words of one width is hex if some have letters, and binary if all are like 01.
    words = [row.cells[0] for row in rows if len(row.cells) == 1 and is_string(row.cells[0])]
    words = [word for word in words if len(word) == len(rows[-1].cells[0]) > 1]
    if len(words) >= max(len(rows) - 1, 3) and _RADIX_SHOWS.search(" ".join(words[1:])):
        strings |= set(words)
    if kind in ("hex", "octal"):
        strings = set(filter(is_string, cells))
    elif kind == "indices" and all(len(row.cells) == 1 for row in rows):  # a digit a line
        strings |= set(filter(is_string, cells)) if cells & set("abcdefABCDEF") else set()
    elif kind == "bits":
        strings |= {cell for cell in numeric if re.fullmatch("[01]{2,}", cell)}
    marked = [k for k, row in enumerate(rows) if strings.intersection(row.cells)] if strings else []
    while len(marked) > 1 and _is_setting(rows[marked[0]]) and not _is_setting(rows[-1]):
        marked.pop(0)
    if not marked or 2 * len(marked) < len(rows) - marked[0] > 3:
        return None
    in_strings, in_numbers = (
        sum(len(cell) for row in rows[marked[0] :] for cell in row.cells if cell in group)
        for group in (strings, numeric - strings)
    )
    # In a table of records, the lengths and scores may take more room than short codes do.
    first, above = rows[marked[0]], rows[0].cells if marked[0] else []
    named = len(first.cells) <= 8 and any(
        cell in strings and (re.fullmatch(r"(?=.*\+)[+-]{2,}", cell) or _CODE_COLUMN.search(name))
        for cell, name in zip(first.cells, above + [""] * len(first.cells), strict=False)
    )
    return marked[0] if in_strings > in_numbers or named else None


def _is_setting(row: Row) -> bool:
    return _SETTING.fullmatch(" ".join(row.cells)) is not None


def _belongs(above: Row, body: list[Row]) -> bool:
    """Whether the row above the first sound one is a code too, perhaps damaged, and no heading."""
    first = body[0]
    k = max(range(len(first.cells)), key=lambda k: len(first.cells[k]) * is_string(first.cells[k]))
    length, last = len(first.cells[k]), above.cells[-1]
    label, other_label = above.cells[0], first.cells[0]
    if len(above.cells) == len(first.cells):
        cell, column = above.cells[k], [row.cells[k] for row in body if k < len(row.cells)]
        numeric, usual = (
            [number(other) is not None for j, other in enumerate(row.cells) if j != k]
            for row in (above, first)
        )
        stems = {re.sub(r"\d", "", row.cells[0]) for row in (above, first)}
        if numeric == usual and any(numeric) and (len(stems) == 1 or not k):  # numbered alike
            return True
        if cell.isalpha() and is_string(cell):  # hex without a digit
            return len(cell) >= length - 1 and not SIGNS.fullmatch(column[0])
        # Among codes of mixed lengths, the shortest do not look like codes by themselves.
        fits = BITS.fullmatch if all(map(BITS.fullmatch, column)) else is_string
        alike = cell.startswith("0x") == column[0].startswith("0x") and numeric == usual
        if len(set(map(len, column))) > 1 and alike and fits(cell):
            return True
    if len(above.cells) == len(first.cells) and number(last) is not None:
        return len(last) == length or not last.isdigit()
    runs = re.findall(r"[+-]+|[0-9a-f]*[0-9][0-9a-f]*", last[-200:].lower())
    if runs and length > 4 and max(map(len, runs)) * 2 >= min(length, 200) and not label.isalpha():
        return len(above.cells) <= len(first.cells) and last.count("-") < len(last)
    return len(first.cells) > 1 and len(label) > 2 and label[:-1] == other_label[:-1]


def _strings_in(row: Row, delimiter: str, body: list[Row]) -> list[str]:
    """The row's codes, without its label. Short groups, as in `1111 1001 1010 1`, make one code."""
    cells = [cell for cell in row.cells if cell]
    ends_label = [k for k, cell in enumerate(cells[:-1]) if cell.endswith((":", "="))]
    cells = cells[ends_label[-1] + 1 :] if ends_label else cells
    if len(cells) > 2 and set(cells[1:]) <= {"+", "-"} and cells[0].isdecimal():
        cells = cells[1:]
    if len(cells) == 1:
        cells = re.split(r"[:=]", cells[0])[-1:]
    found = [cell.strip().strip("'") for cell in cells if is_string(cell.strip().strip("'"))]
    sizes = [len(cell.lower().removeprefix("0x")) for cell in found]
    widest = max(sizes, default=0)
    grouped = widest in ((1, 2, 4, 8) if delimiter == " " else (1, 2)) and sizes[0] == widest
    strays = [cell for cell in cells[1:] if grouped and not is_string(cell)]
    if strays or not found:
        raise _refusal(row, (strays or row.cells[::-1])[0], body)
    if grouped:
        return [" ".join(found)]
    codes = [cell for cell, size in zip(found, sizes, strict=True) if 2 * size > widest]
    if delimiter == " " and len(codes) < len(found) - found.index(codes[0]):
        raise InputError(f"line {row.line}: a space breaks the code; write it in one piece")
    return codes
