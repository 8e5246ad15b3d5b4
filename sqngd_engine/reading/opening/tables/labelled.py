"""Files of `name = values` or `name: values`, Xilinx's .coe among them, as named arrays."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Caveat, Contents, check_count
from sqngd_engine.reading.opening.tables.numbers import read_table
from sqngd_engine.reading.questions import Question, Reading
from sqngd_engine.reading.text.cells import looks_like_string, quoted
from sqngd_engine.reading.text.rows import look_wrapped, split_rows
from sqngd_engine.reading.text.words import from_words, is_setting

Lines = list[tuple[int, str]]
_LABEL = re.compile(r'\s*(?!\d+:\d\d)"?(\w[\w .#()\[\]-]{0,60}?)"?\s*[:=]\s*(.*)')
_TITLE = re.compile(  # PRN 7, PRN7 or Code_No_07
    r"\s*((?=.*[g-z])(?:(?:[a-z][\w.-]* +){1,5}#?|[a-z][\w.-]*_|[a-z]{2,12})\d{1,4})\s*()", re.I
)
COE_RADIX = re.compile(r"(?im)^\s*(?:memory_initialization_)?radix\s*=\s*(\d+)")


@dataclass
class Section:
    """A label and its values, which go on below it if it has none beside it, or after a comma."""

    label: str
    lines: Lines
    beside: bool = False  # its values start on the label's line

    @cached_property
    def digits(self) -> int:
        """How much of it could be data."""
        return sum(map("".join(text for _, text in self.lines).count, "0123456789+-"))


def sections(lines: Lines) -> list[Section]:
    """Lines under no label make a section without one."""
    found: list[Section] = []
    below = False
    for line, text in lines:
        if match := (_LABEL if ":" in text or "=" in text else _TITLE).fullmatch(text):
            below = not match[2].strip(' ,;"\t')
            found.append(Section(match[1], [] if below else [(line, match[2])], not below))
        elif found and (below or found[-1].lines[-1][1].rstrip().endswith(",")):
            found[-1].lines.append((line, text))
        else:
            found.append(Section("", [(line, text)]))
            below = True
    return found


def read_sections(found: list[Section], reading: Reading) -> Contents:
    """What is no table is prose, unless it holds about as many digits as the codes do."""
    contents = Contents("labelled text", {})
    plain = Reading(
        "rows", reading.values, delimiter=reading.delimiter, skip_rows=0, skip_columns=0
    )
    most = max(section.digits for section in found)
    uses, seen = Counter(section.label for section in found), Counter[str]()
    for section in filter(lambda section: section.lines, found):
        seen[section.label] += 1
        name = section.label + f"{{{seen[section.label]}}}" * (uses[section.label] > 1)
        name = name if section.label else f"@{section.lines[0][0]}"
        try:
            contents.arrays[name] = _array(section, plain)
        except InputError as error:
            cause = error.cause if isinstance(error, Question) else str(error).partition(";")[0]
            contents.arrays[name] = np.zeros(section.digits if 2 * section.digits > most else 0)
            at = "" if "line" in cause else f"line {section.lines[0][0]}: "
            contents.caveats[name] = Caveat("refuse", at + cause)
    return contents


def _array(section: Section, reading: Reading) -> Array:
    lines = section.lines
    if section.beside:
        lines = [(lines[0][0], "".join(text.rstrip() for _, text in lines))]
    first = lines[0][1].strip(" ;\"'")
    if len(lines) == 1 and is_setting(first):
        return np.array(float(first))
    if len(lines) == 1 and " " not in first and looks_like_string(first):
        return np.array(first)
    table = read_table(*split_rows(lines, reading.delimiter), reading)
    whole = table.arrays.get("")
    if whole is None and not table.notes and look_wrapped(list(map(len, table.arrays.values()))):
        return np.concatenate(list(table.arrays.values()))
    if whole is not None and whole.dtype.kind == "U" and look_wrapped(list(map(len, whole))):
        whole = np.array("".join(whole))
    if table.notes or whole is None:
        raise InputError(f"{quoted(lines[0][1])} is not plain values")
    return np.squeeze(whole)


def without_addresses(lines: Lines) -> Lines:
    """A memory image's `@1f` lines say nothing, if each gives the address that was due."""
    kept: Lines = []
    due = None
    for line, text in lines:
        address = re.fullmatch(r"\s*@([\da-fA-F]{1,16})\s*", text)
        if address and (due in (None, int(address[1], 16))):
            due = int(address[1], 16)
        else:
            kept.append((line, text))
            due = (due or 0) + len(text.split())
    return kept


def without_column_breaks(lines: Lines) -> Lines:
    """MATLAB and Octave show a wide matrix in pieces, each under `Columns 1 through 8`."""
    pieces: list[Lines] = [[]]
    for line, text in lines:
        if found := re.fullmatch(r"\s*Columns? (\d+)(?: (?:through|and) \d+)?:?\s*", text):
            if found[1] == "1" and len(pieces) > 1:  # a second matrix
                return lines
            pieces.append([])
        else:
            pieces[-1].append((line, text))
    head, *rest = pieces
    if len(set(map(len, rest))) != 1:
        return lines
    rows = zip(*rest, strict=True)
    return head + [(row[0][0], " ".join(text for _, text in row)) for row in rows]


def read_coe(text: str, radix: int, reading: Reading) -> Contents:
    """A semicolon ends a value, and the rest of its line is a comment."""
    text = re.sub(r"(?im)^(\s*\w*radix\s*=\s*\d+\s*);(?=\s*\w+\s*=)", r"\1 ", text)
    text = re.sub(r";.*", " ", text)
    _, *pairs = re.split(r"(\w+)\s*=", text)
    if radix not in (2, 10, 16):
        raise InputError(f"its radix is {radix}; write it in radix 2, 10 or 16")
    contents = Contents(f"Xilinx .coe, radix {radix}", {})
    for name, values in zip(pairs[::2], pairs[1::2], strict=True):
        words = values.replace(",", " ").split()
        check_count(len(words), name)
        if len(words) > 1 or name.lower().endswith(("vector", "coefdata")):
            contents.arrays[name] = _memory_words(words, radix, reading)
    return contents


def _memory_words(words: list[str], radix: int, reading: Reading) -> Array:
    form = {2: r"[01]+", 10: r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", 16: r"[\da-f]+"}[radix]
    for position, word in enumerate(words, 1):
        if not re.fullmatch(form, word, re.I):
            raise InputError(
                f"value {position}, {quoted(word)}, is not of radix {radix}; correct it"
            )
    if radix == 10:
        return np.array(words, float)
    if reading.values == "indices":
        return np.array([min(int(word, radix), 2**53) for word in words], float)
    return np.asarray(from_words([{2: "0b", 16: "0x"}[radix] + word for word in words]))
