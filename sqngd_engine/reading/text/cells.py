"""One cell of a text table as a number, as a code written as a string, or in a message."""

import math
import re
from functools import lru_cache

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{_REAL}?j)?|[+-]?j", re.ASCII)
_PAIR = re.compile(rf"\(([+-]?{_REAL}),([+-]?{_REAL})\)", re.ASCII)  # as Octave and C++ print
_UNIT = re.compile(r"(?<=[\d.]) ?(?:°|deg(?:rees?)?|rad(?:ians?)?)$")
_MISSING = re.compile(r"n/?a|null|none|\?|#[a-z][a-z/0]+[!?]|#n/a")
_WORDS = {"true": 1 + 0j, "false": 0j}
_LONGEST_NUMBER = 120  # characters; a longer cell is a code or prose, and slow to match
SIGNS = re.compile(r"[+-]+")
BITS = re.compile(r"(?:0b)?[01]+")
HEX = re.compile(r"(?:0x)?[0-9a-f]+")
SIZED = re.compile(r"([1-9]\d{0,6})?'([bh])([0-9a-f]+)")  # as Verilog writes them
_PI = re.compile(r"([+-]?)(?:(\d+\.?\d*)\*?)?(?:[a-z]+\.|m_)?(?:pi|π)(?:/([1-9]\d*\.?\d*))?")


@lru_cache(maxsize=1 << 16)
def number(cell: str) -> complex | None:
    """Read `-1`, `1.5e0`, `1,5`, `1+2i`, `(1+2j)`, `(1,2)`, `90°`, `pi/2` or `TRUE`; else None.

    The marks of a missing value read as NaN, so that they are reported and never taken for a title.
    """
    if len(cell) > _LONGEST_NUMBER:
        return None
    text = _UNIT.sub("", cell.lower())
    if text in _WORDS:
        return _WORDS[text]
    if _MISSING.fullmatch(text):
        return complex("nan")
    if angle := _PI.fullmatch(text):
        return complex(float(angle[1] + (angle[2] or "1")) * math.pi / float(angle[3] or 1))
    if pair := _PAIR.fullmatch(text):
        return complex(float(pair[1]), float(pair[2]))
    # Brackets mark only complex numbers: an accountant's (1) is negative.
    if text.startswith("(") and text.endswith(("j)", "i)")):
        text = text[1:-1]
    text = re.sub(r"\*?(?:i|im|j)$", "j", text).replace("+-", "-")
    if "." not in text:
        text = re.sub(r"(?<=\d),", ".", text)
    return complex(text) if _NUMBER.fullmatch(text) else None


def count_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def quoted(text: str) -> str:
    """A piece of the user's file, short and free of control characters, for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def compact(string: str) -> str:
    """Without the spaces and underscores that group digits, or the 0x of each later group."""
    first, *rest = string.lower().replace("_", "").split() or [""]
    return first + "".join(group.removeprefix("0x") for group in rest)


def looks_like_string(cell: str) -> bool:
    """True of signs, bits and hex, but not of a word such as `face` or a label such as `c1`."""
    text = compact(cell)
    if SIGNS.fullmatch(text) or SIZED.fullmatch(text):
        return True
    if " " in cell and not all(len(group) > 1 for group in cell.split()[:-1]):
        return False
    digits = re.search(r"\d", text) is not None
    long_enough = len(text) >= 8 or (digits and (len(text) >= 4 or text.startswith("0x")))
    return long_enough and bool(HEX.fullmatch(text) or BITS.fullmatch(text))


def is_string(cell: str) -> bool:
    text = compact(cell)
    return bool(SIGNS.fullmatch(text) or HEX.fullmatch(text) or SIZED.fullmatch(text))
