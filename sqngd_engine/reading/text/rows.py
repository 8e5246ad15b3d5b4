"""From text to rows of cells: comments and delimiter."""

import csv
import re
from dataclasses import dataclass
from itertools import repeat

from sqngd_engine.errors import InputError
from sqngd_engine.reading.text.cells import looks_like_string, number, quoted

DELIMITERS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", " ": "spaces"}
_SAMPLE_LINES, _SAMPLE_WIDTH = 50, 2000  # enough to tell the delimiter, and quick in a large file
_COMMENT = re.compile(r'\s*"?(?:#(?![A-Z][A-Z/0]+[!?]|N/A|[,;\t])|%|//|```|; (?=[A-Za-z ]))+(.*)')
_MARK = re.compile("[#%/`;]")
_TRAILING_COMMENT = re.compile(r"(?<=[\w\],;+-])\s(?:#\s|%[\sA-Za-z]|//).*")
_SPACED_COMPLEX = re.compile(
    r"(?<=[\d.]) {0,9}([+-]) {1,9}(?=[\d.]+(?:e[+-]?\d+)?\*?[ij]m?\b)", re.I
)
# NumPy pads both parts, as in `1.  +0.5 j`. In `1 j -1 -j`, each is a chip.
_SPACED_PADDING = re.compile(r"(?:(?<=\d\.) {1,20}|(?<=[\d.]))([+-][\d.]+) {0,20}j")
_SPACED_UNIT = re.compile(r"(?<=\d) (?=°|(?:deg|rad)\b)")
# A label that another delimiter ends: `PRN 7` and a tab, or `7,` and chips with spaces between.
_ENDED_LABEL = re.compile(r"[^\W\d]{2,} \d{1,4}(?=\t.)|\w+,(?=[+-]?\d(?: [+-]?\d){6,}+$)")
_LIST_IN_A_CELL = re.compile(r'(?<=,)"\[?((?:[+-]?\d[\d.]*, ?){6,}+[+-]?[\d.]+)\]?"$')
_NUMBERED_BITS = re.compile(r"\d+,(?=.{7})(?:0*1){2}[01]*")  # two cells, and no decimal comma


@dataclass(slots=True)
class Row:
    line: int
    cells: list[str]


def heading_note(head: list[Row]) -> list[str]:
    if not head:
        return []
    return [
        f"skipped the heading, down to line {head[-1].line}: {quoted(' '.join(head[-1].cells))}"
    ]


def separate_comments(text: str) -> tuple[list[tuple[int, str]], list[str]]:
    """The numbered lines that hold something, and the comments."""
    lines, comments = [], []
    # CSV writers mark a missing value in a single column with "", which is no empty row.
    text = re.sub(r'(?m)^""$(?=\n[-+.(\d]|\n?\Z)', "NaN", text)
    for line, content in enumerate(text.split("\n"), 1):
        marked = _MARK.search(content)  # most lines have none, and this is the quick test
        if marked and (comment := _COMMENT.match(content)):
            body = comment[1].rstrip(",;\t ")
            if content.lstrip().startswith('"'):
                body = body.removesuffix('"').replace('""', '"')
            comments.append(body.strip())
        elif content.strip(',;|\t" '):
            lines.append((line, _TRAILING_COMMENT.sub("", content) if marked else content))
    return lines, comments


def split_rows(lines: list[tuple[int, str]], delimiter: str | None) -> tuple[list[Row], str]:
    """Split by the given delimiter, or by the one that leaves the least unreadable text."""
    if lines and (declared := re.match(r'"?sep=(.)', lines[0][1], re.I)):
        delimiter, lines = delimiter or declared[1], lines[1:]
    texts = [close_up(content) for _, content in lines]
    texts = [_LIST_IN_A_CELL.sub(r"\1", text) if '"' in text else text for text in texts]
    if delimiter is None:
        delimiter = _find_delimiter(texts)
    else:
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter.lower(), delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"--delimiter {quoted(delimiter)} is not one character, tab or space")
    cut = zip(lines, map(_split, texts, repeat(delimiter)), strict=True)
    return [Row(line, cells) for (line, _), cells in cut if cells], delimiter


def close_up(content: str) -> str:
    """Take the spaces out of `1 + 2i` and `90 deg`, and MATLAB's semicolon off the row's end."""
    content = content.strip(" ").rstrip(";")
    if " " not in content:
        return content
    return _SPACED_UNIT.sub("", _SPACED_PADDING.sub(r"\1j", _SPACED_COMPLEX.sub(r"\1", content)))


def _split(content: str, delimiter: str) -> list[str]:
    content = content.rstrip(", ")
    if delimiter == " ":
        label = _ENDED_LABEL.match(content)
        cells = [label[0]] if label else []
        cells += content[label.end() if label else 0 :].replace('"', " ").split()
    elif '"' in content and len(content) < csv.field_size_limit():
        cells = next(csv.reader([content], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = content.replace('"', "").split(delimiter)
    cells = list(map(str.strip, cells))
    if "'" in content or "`" in content:
        cells = [cell.strip("'`") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_delimiter(lines: list[str]) -> str:
    if _is_one_column_with_decimal_commas(lines):
        return ";"
    spread = lines[:: max(1, len(lines) // _SAMPLE_LINES)] + lines[-2:]
    sample = [content[:_SAMPLE_WIDTH] for content in spread]

    def merit(delimiter: str) -> tuple[int, int]:
        """Characters in readable cells, with their delimiters; then the number of cells."""
        readable = [
            cell
            for content in sample
            for cell in _split(content, delimiter)
            if number(cell) is not None or looks_like_string(cell)
            if not _NUMBERED_BITS.fullmatch(cell)
        ]
        return sum(map(_size, readable)), len(readable)

    return max(DELIMITERS, key=merit)


def _size(cell: str) -> int:
    """With its delimiter, and with the spaces of a string in even groups, such as `0110 1011`."""
    groups = cell.rstrip(",").split()
    even = len(set(map(len, groups[:-1]))) == 1 and len(groups[0]) > 3
    return sum(map(len, groups)) + (len(groups) if even else 1)


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Tell a column like 1,571 from two columns of integers, by digits that no code would have."""
    body = []
    for content in lines:
        if not re.search(r"[^\W\d]", content):
            body.append(content.strip())
            if not re.fullmatch(r"[+-]?\d{1,9}(,\d{1,20})?", body[-1]):
                return False
    if any(re.fullmatch(r"[^\W\d][^,;\t]*,[^\W\d][^,;\t]*", content) for content in lines[:1]):
        return False  # two columns are named
    pairs = [content.split(",") for content in body if "," in content]
    fractions = [fraction for _, fraction in pairs]
    if any(map(_NUMBERED_BITS.fullmatch, body)):
        return False
    if not fractions or any(len(digits) > 1 and digits[0] == "0" for digits in fractions):
        return bool(fractions)
    below_two_pi = all(abs(int(whole)) <= 6 for whole, _ in pairs)
    long_fractions = len(body) >= 8 and any(len(digits) > 1 for digits in fractions)
    return (len(body) > 2 and set(fractions) == {"0"}) or (below_two_pi and long_fractions)


def look_wrapped(sizes: list[int]) -> bool:
    """Whether rows of these sizes are full lines and a last, shorter one."""
    return len(set(sizes[:-1])) == 1 and sizes[-1] < sizes[0]


def wrapped_length(sizes: list[int]) -> int | None:
    """The length of the codes, if each fills some lines and ends in a shorter one."""
    lines = sizes.index(min(sizes)) + 1
    like = sizes == sizes[:lines] * (len(sizes) // lines)
    return sum(sizes[:lines]) if like and look_wrapped(sizes[:lines]) else None


def at_line(line: int) -> str:
    """The start of a message. What has no lines is on line 0."""
    return f"line {line}: " if line else ""
