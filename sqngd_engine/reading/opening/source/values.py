"""What a literal can hold: numbers, words, arrays, blocks and what only running would give."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.reading.contents import Caveat
from sqngd_engine.reading.text.cells import SIGNS, looks_like_string, number
from sqngd_engine.reading.text.rows import close_up
from sqngd_engine.reading.text.words import DIGIT_STRING, from_words

_TYPE_SUFFIX = re.compile(r"(?<=[\d.])(?:f|u?l{0,2}|_?[iuf](?:8|16|32|64))$", re.I)
_WORD = re.compile(r"0x[\da-f_]+|0b[01_]+|\d*'[bh][\da-f_]+", re.I)


@dataclass
class Expression:
    """What only running the file would give. `inner` are the literals within it."""

    text: str
    line: int
    inner: "list[Value]" = field(default_factory=list)


@dataclass
class Statement:
    """`subscripts` are the brackets after the name: sizes in a declaration, else a place."""

    name: str
    value: "Value"
    line: int
    subscripts: list[str] = field(default_factory=list)
    assigns: bool = True
    declares: bool = False
    formula: str = ""  # the right side as written, if it may be one


@dataclass
class Block:
    """A dictionary, a struct, keyword arguments or a body of code."""

    statements: list[Statement]
    is_code: bool = False


Value: TypeAlias = "complex | str | Array | list[Value] | Block | Expression"


class Word(str):
    """Digits without quotes, such as 0x1F or 0101: one code, or one machine word of a code."""


def cells(text: str, line: int) -> "list[Value]":
    """Plain text between commas: one value, or several with spaces between."""
    text = re.sub(r"\s*([*/])\s*", r"\1", close_up(text.strip())) if " " in text.strip() else text
    parts = re.sub(r"^\s*([+-]) +(?=[\w.]+\s*$)", r"\1", text).split()
    return [Expression(cell, line) if (value := _cell(cell)) is None else value for cell in parts]


@lru_cache(maxsize=1 << 12)
def _cell(cell: str) -> complex | Word | None:
    word = re.sub(r"(?i)u?l{0,2}$", "", cell)
    if _WORD.fullmatch(word) or DIGIT_STRING.fullmatch(word) or SIGNS.fullmatch(word):
        return Word(word)
    value = number(cell)
    value = number(_TYPE_SUFFIX.sub("", cell)) if value is None else value
    return Word(cell) if value is None and len(cell) >= 8 and looks_like_string(cell) else value


def from_string(text: str) -> "Value":
    """A string may hold a code, a code on each line, numbers, or prose."""
    lines = [line.strip() for line in text.strip().split("\n") if line.strip()]
    if len(lines) > 1:
        values = [from_string(line) for line in lines]
        prose = sum(isinstance(v, str) and not looks_like_string(v) for v in values)
        return text if 2 * prose > len(values) else gathered(values)
    text = text.strip()
    if looks_like_string(text) or not text:
        return text
    numbers = [number(cell) for cell in re.split(r"[\s,;]+", close_up(text))]
    found: list[Value] = [value for value in numbers if value is not None]
    return gathered(found) if len(found) == len(numbers) > 1 else text


def gathered(values: "list[Value]") -> "Value":
    """An array, if the values are all numbers, all words, or arrays of one shape."""
    strings = [value for value in values if isinstance(value, str)]
    if strings and len(strings) == len(values):
        if all(isinstance(value, Word) or value in ("+", "-") for value in strings):
            return from_words(list(map(str, strings)))
        if any(map(looks_like_string, strings)):
            return values
    numbers = [number(value) if isinstance(value, str) else value for value in values]
    if values and all(isinstance(value, complex) for value in numbers):
        array = np.array(numbers)
        return array if array.imag.any() else array.real
    if columns := _columns(values):
        return columns
    arrays = [value for value in values if isinstance(value, np.ndarray)]
    if len(arrays) < len(values) or len({(a.shape, a.dtype.kind == "U") for a in arrays}) != 1:
        return values
    array = np.stack(arrays)
    if array.dtype.kind == "U" and array.ndim == 2 and np.char.startswith(array, "0x").all():
        return np.array([" ".join(row) for row in array])  # a row of words for each code
    return array


def _columns(values: "list[Value]") -> Block | None:
    """Records of nothing but numbers, such as `{"re": 1, "im": 0}`, as an array for each field."""
    records = [value.statements for value in values if isinstance(value, Block)]
    if len(records) < max(len(values), 2) or len({tuple(s.name for s in r) for r in records}) > 1:
        return None
    if not all(isinstance(each.value, complex) for record in records for each in record):
        return None
    fields = zip(*records, strict=True)
    return Block([replace(each[0], value=gathered([s.value for s in each])) for each in fields])


@dataclass
class Literal:
    """An array that the text states, on its own or within a formula."""

    array: Array
    line: int
    caveat: Caveat | None

    @property
    def outright(self) -> bool:
        return self.caveat is None or self.caveat.action in ("warn", "select")
