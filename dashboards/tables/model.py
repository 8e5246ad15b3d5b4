"""A table as raw values plus how to show them, so that every format prints the same cells."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

LONGEST_CELL = 240
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]+")


def one_line(text: object, longest: int = LONGEST_CELL) -> str:
    """A user's text on one line, without control codes. A long one keeps its start and its end."""
    line = _BLANKS.sub(" ", str(text)).strip()
    if len(line) <= longest:
        return line
    return f"{line[: longest // 2]} ... {line[-(longest // 2 - 5) :]}"


def decibels(value: float) -> str:
    return f"{value:z.2f}"


def signed_decibels(value: float) -> str:
    return f"{value:+z.2f}"


def level_text(value: float, sign: str = "") -> str:
    """A level for a sentence or a caption."""
    return f"{value:{sign}z.1f} dB".replace("-", "\N{MINUS SIGN}")


def three_digits(value: float) -> str:
    """Three significant digits, without an exponent for large values: 0.0123, 4.56, 7890."""
    return f"{value:.0f}" if value >= 99.95 else f"{value:#.3g}"


def ratio(value: float) -> str:
    return f"{three_digits(value)}\N{MULTIPLICATION SIGN}"


def count(value: float) -> str:
    return f"{value:.0f}"


@dataclass(frozen=True)
class Column:
    """How to show one column of a table's frame.

    Attributes:
        key: The frame's column, and the CSV heading.
        title: The heading that people read.
        number: Formats a number. None makes this a column of text.
        group: A heading that spans neighbouring columns.
        method: The method that the whole column belongs to.
        blank: The frame's column that holds the text for a missing value, such as "failed".
        bold: The frame's column that says which cells stand out.
        shown: The frame's column to show in place of `key`, whose raw value goes to CSV only.
        numeric: Text that aligns and sorts as numbers do, such as "2 of 3".
        identifies: The column names the row, so it is repeated when the table is split.
        hidden: The column goes to CSV only.
        prose: Long text that may wrap.
        advice: It is for whoever runs the sweep, so LaTeX leaves it out.
    """

    key: str
    title: str
    number: Callable[[float], str] | None = None
    group: str = ""
    method: str = ""
    blank: str = ""
    bold: str = ""
    shown: str = ""
    numeric: bool = False
    identifies: bool = False
    hidden: bool = False
    prose: bool = False
    advice: bool = False

    @property
    def heading(self) -> str:
        return f"{self.group}: {self.title}" if self.group else self.title

    @property
    def right_aligned(self) -> bool:
        return self.number is not None or self.numeric


@dataclass(frozen=True)
class Table:
    """A named table.

    Beside the columns' keys, `frame` holds `problem`, `method` and `setting` where a row has them.
    The page filters on those. A table that would only repeat another is `csv_only`. A rule parts
    the rows wherever the frame's `section` changes.
    """

    name: str
    title: str
    frame: pd.DataFrame
    columns: tuple[Column, ...]
    notes: tuple[str, ...] = ()
    csv_only: bool = False

    @property
    def visible(self) -> list[Column]:
        return [column for column in self.columns if not column.hidden]

    @property
    def breaks(self) -> list[bool]:
        """For each row, whether it begins a further section."""
        sections = list(self.frame.get("section", [0] * len(self.frame)))
        return [at > 0 and one != sections[at - 1] for at, one in enumerate(sections)]

    def head(self, rows: int) -> Self:
        """At most `rows` rows, with a note on where the rest are."""
        if len(self.frame) <= rows:
            return self
        note = f"The first {rows:,} of {len(self.frame):,} rows; {self.name}.csv has them all."
        return replace(self, frame=self.frame.head(rows), notes=(note, *self.notes))

    def cells(self, column: Column, escape: Callable[[str], str] = str) -> list[str]:
        """The text of a column. `escape` is applied to text, and never to formatted numbers."""
        values = self.frame[column.shown or column.key]
        show: Callable[[Any], str] = column.number or (lambda text: escape(one_line(text)))
        positions, distinct = pd.factorize(values)
        texts = [*map(show, distinct.tolist()), ""]
        cells = [texts[position] for position in positions.tolist()]
        if column.blank:
            blanks = self.frame[column.blank].fillna("").tolist()
            cells = [cell or blank for cell, blank in zip(cells, blanks, strict=True)]
        return cells

    def emphasis(self, column: Column) -> list[bool]:
        if not column.bold:
            return [False] * len(self.frame)
        return list(self.frame[column.bold].eq(True).tolist())


def spans(columns: list[Column]) -> list[tuple[str, int]]:
    """Each run of columns under one group heading, with its length. Empty if none has a group."""
    if not any(column.group for column in columns):
        return []
    runs = itertools.groupby(columns, key=lambda column: column.group)
    return [(group, len(list(members))) for group, members in runs]
