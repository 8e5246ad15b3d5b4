"""Cut the text of a filter into words, numbers, quoted texts and signs."""

import re
from typing import NamedTuple

from sqngd_engine import InputError

LONGEST_FILTER = 100_000

# Word processors and chat programs put these in place of what was typed.
_SPELLINGS = {
    "=": "==",
    "<>": "!=",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "=<": "<=",
    "=>": ">=",
    "−": "-",
    "–": "-",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "!": "not",
    "~": "not",
    "[": "(",
    "]": ")",
    "none": "null",
    "nan": "null",
    "ilike": "like",
}
_KEYWORDS = {"and", "or", "not", "in", "is", "like", "null", "true", "false"}
_TOKEN = re.compile(
    r"""
      (?P<number> (?:\d+\.?\d*|\.\d+) (?:[eE][-+]?\d+)? (?![\w.]) )
    | (?P<text>   '[^']*' | "[^"]*" | ‘[^’]*’ | “[^”]*” )
    | (?P<word>   (?:\w+|`[^`]+`) (?:\.(?:\w+|`[^`]+`))* )
    | (?P<sign>   [=!<>]= | <> | =[<>] | && | \|\| | [-−–+*/=<>≠≤≥&|!~(),\[\]] )
    """,
    re.VERBOSE,
)
_SPACE = re.compile(r"\s*")


class Token(NamedTuple):
    """`kind` is number, text, word or end, or else the keyword or sign itself."""

    kind: str
    text: str
    place: int


def tokens_of(text: str) -> list[Token]:
    if len(text) > LONGEST_FILTER:
        raise InputError(f"the filter is longer than {LONGEST_FILTER:,} characters", "where")
    tokens, place = [], _skip(text, 0)
    while place < len(text):
        found = _TOKEN.match(text, place)
        if found is None:
            sign = text[place]
            fault = "this quote is never closed" if sign in "'\"‘“`" else f"{sign!r} has no meaning"
            raise refusal(text, place, fault)
        tokens.append(_token(str(found.lastgroup), found[0], place))
        place = _skip(text, found.end())
    return [*tokens, Token("end", "", len(text))]


def refusal(text: str, place: int, fault: str) -> InputError:
    """An error that points at a place in the filter."""
    start = max(0, place - 60)
    line = "".join(c if c.isprintable() else " " for c in text[start : place + 30])
    return InputError(f"{fault}\n  {line}\n  {' ' * (place - start)}^", "where")


def _skip(text: str, place: int) -> int:
    found = _SPACE.match(text, place)
    return found.end() if found else place


def _token(kind: str, text: str, place: int) -> Token:
    if kind == "text":
        return Token(kind, text[1:-1], place)
    meaning = _SPELLINGS.get(text.lower(), text.lower())
    if kind == "sign" or meaning in _KEYWORDS:
        return Token(meaning, text, place)
    return Token(kind, text.replace("`", ""), place)
