"""One cell of a text table as a number."""

import re
from functools import lru_cache

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{_REAL}?j)?|[+-]?j", re.ASCII)
_PAIR = re.compile(rf"\(([+-]?{_REAL}),([+-]?{_REAL})\)", re.ASCII)  # as Octave and C++ print
_UNIT = re.compile(r"(?<=[\d.]) ?(?:°|deg(?:rees?)?|rad(?:ians?)?)$")
_MISSING = re.compile(r"n/?a|null|none|\?|#[a-z][a-z/0]+[!?]|#n/a")
_WORDS = {"true": 1 + 0j, "false": 0j}


@lru_cache(maxsize=1 << 16)
def number(cell: str) -> complex | None:
    """Read `-1`, `1.5e0`, `1,5`, `1+2i`, `(1+2j)`, `(1,2)`, `90°` or `TRUE`; else give None.

    The marks of a missing value read as NaN, so that they are reported and never taken for a title.
    """
    if len(cell) > 120:
        return None
    text = _UNIT.sub("", cell.lower())
    if text in _WORDS:
        return _WORDS[text]
    if _MISSING.fullmatch(text):
        return complex("nan")
    if pair := _PAIR.fullmatch(text):
        return complex(float(pair[1]), float(pair[2]))
    # Brackets mark only complex numbers: an accountant's (1) is negative.
    if text.startswith("(") and text.endswith(("j)", "i)")):
        text = text[1:-1]
    text = re.sub(r"\*?(?:i|im|j)$", "j", text).replace("+-", "-")
    if "." not in text:
        text = text.replace(",", ".")
    return complex(text) if _NUMBER.fullmatch(text) else None
