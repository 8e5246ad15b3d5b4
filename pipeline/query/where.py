"""The language of `--where`: a parser that works the condition out as it reads it.

either     = both {"or" both}
both       = negation {"and" negation}
negation   = {"not"} comparison
comparison = sum [{sign sum} | ["not"] "in" list | ["not"] "like" sum | "is" ["not"] "null"]
sum        = product {("+" | "-") product}
product    = value {("*" | "/") value}
value      = {"-" | "+"} (number | text | true | false | null | column | "(" either ")")
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipeline.query.columns import find_column, unknown_column
from pipeline.query.comparisons import ORDERINGS, MismatchError, compare, kind_of, matches
from pipeline.query.tokens import Token, refusal, tokens_of
from sqngd_engine import InputError

DEEPEST = 40
_SIGNS = ("==", "!=", *ORDERINGS)
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_CONSTANTS = {"true": True, "false": False, "null": None}
_EXAMPLE = "a filter looks like: N >= 512 and method == 'sqngd'"


@dataclass(frozen=True)
class _Word:
    """A name that is no column. A shell may have taken its quotes, so it can still be a text."""

    token: Token


def rows_where(frame: pd.DataFrame, text: str) -> pd.Series:
    """True for each row that meets the condition."""
    return _Parser(frame, text).whole()


def all_of(conditions: list[str] | None) -> str:
    """The one condition that a flag given several times stands for."""
    given = [text for text in conditions or [] if text.strip()]
    return " and ".join(f"({text})" if given[1:] else text for text in given)


class _Parser:
    def __init__(self, frame: pd.DataFrame, text: str) -> None:
        self._frame, self._text = frame, text
        self._tokens, self._at, self._depth = tokens_of(text), 0, 0

    def whole(self) -> pd.Series:
        try:
            outcome = self._either()
        except MismatchError as error:
            raise self._refusal(str(error), self._tokens[self._at - 1]) from None
        if self._next.kind != "end":
            self._plain(outcome)
            raise self._refusal(f"{self._next.text!r} is unexpected; {_EXAMPLE}")
        return self._condition(outcome, self._tokens[0])

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self, *kinds: str) -> Token | None:
        token = self._next
        if token.kind not in kinds:
            return None
        self._at += 1
        return token

    def _expect(self, kind: str) -> None:
        if not self._take(kind):
            raise self._refusal(f"{kind!r} is missing here")

    def _refusal(self, fault: str, token: Token | None = None) -> InputError:
        return refusal(self._text, (token or self._next).place, fault)

    def _plain(self, value: Any, beside: Any = None) -> Any:
        if not isinstance(value, _Word):
            return value
        if isinstance(beside, pd.Series) and (
            kind_of(beside) in ("text", "null") or value.token.text.lower() == "all"
        ):
            return value.token.text
        raise self._refusal(unknown_column(self._frame, value.token.text), value.token)

    def _condition(self, value: Any, start: Token) -> pd.Series:
        value = self._plain(value)
        is_column = isinstance(value, pd.Series)
        if kind_of(value) != "truth" and not (is_column and kind_of(value) == "null"):
            raise self._refusal(f"this is no condition; {_EXAMPLE}", start)
        return value.eq(True) if is_column else pd.Series(value, index=self._frame.index)

    def _joined(self, word: str, part: Callable[[], Any], join: Callable[[Any, Any], Any]) -> Any:
        start, value = self._next, part()
        while self._take(word):
            value, start = self._condition(value, start), self._next
            value = join(value, self._condition(part(), start))
        return value

    def _either(self) -> Any:
        return self._joined("or", self._both, operator.or_)

    def _both(self) -> Any:
        return self._joined("and", self._negation, operator.and_)

    def _negation(self) -> Any:
        count = 0
        while self._take("not"):
            count += 1
        start, value = self._next, self._comparison()
        return self._condition(value, start) ^ bool(count % 2) if count else value

    def _comparison(self) -> Any:
        left = self._sum()
        if self._take("is"):
            negated = bool(self._take("not"))
            return self._compare(left, "==", self._value()) ^ negated
        negated = bool(self._take("not"))
        if self._take("in"):
            return self._among(left) ^ negated
        if self._take("like"):
            return matches(self._plain(left), self._plain(self._sum())) ^ negated
        if negated:
            raise self._refusal("'in' or 'like' is missing here")
        outcome = None
        while sign := self._take(*_SIGNS):
            right = self._sum()
            step = self._compare(left, sign.kind, right)
            outcome, left = (step if outcome is None else outcome & step), right
        return left if outcome is None else outcome

    def _compare(self, left: Any, sign: str, right: Any) -> pd.Series:
        return compare(self._frame, self._plain(left), sign, self._plain(right, beside=left))

    def _among(self, left: Any) -> pd.Series:
        self._plain(left)
        self._expect("(")
        found = pd.Series(False, index=self._frame.index)
        while not self._take(")"):
            found |= self._compare(left, "==", self._sum())
            if not self._take(","):
                self._expect(")")
                break
        return found

    def _arithmetic(self, signs: str, part: Callable[[], Any]) -> Any:
        value = part()
        while sign := self._take(*signs):
            with np.errstate(all="ignore"):
                value = _ARITHMETIC[sign.kind](self._number(value), self._number(part()))
        return value

    def _number(self, value: Any) -> Any:
        value = self._plain(value)
        is_column = isinstance(value, pd.Series)
        if kind_of(value) != "number" and not (is_column and kind_of(value) == "null"):
            raise MismatchError("only numbers can be added, subtracted, multiplied or divided")
        return value.astype(float) if is_column else np.float64(value)

    def _sum(self) -> Any:
        return self._arithmetic("+-", self._product)

    def _product(self) -> Any:
        return self._arithmetic("*/", self._value)

    def _value(self) -> Any:
        factor = None
        while sign := self._take("-", "+"):
            factor = (factor or 1) * (-1 if sign.kind == "-" else 1)
        value = self._unsigned()
        return value if factor is None else factor * self._number(value)

    def _unsigned(self) -> Any:
        if self._take("("):
            self._depth += 1
            if self._depth > DEEPEST:
                raise self._refusal(f"brackets may be {DEEPEST} deep at most")
            value = self._either()
            self._expect(")")
            self._depth -= 1
            return value
        token = self._take("number", "text", "word", *_CONSTANTS)
        if token is None:
            raise self._refusal(f"a column or a value is missing here; {_EXAMPLE}")
        if token.kind == "number":  # Whole numbers stay exact, for seeds beyond 2**53.
            whole = token.text.isdigit() and len(token.text) < 20 and int(token.text) < 2**63
            return int(token.text) if whole else float(token.text)
        if token.kind != "word":
            return _CONSTANTS.get(token.kind, token.text)
        column = find_column(self._frame, token.text)
        return _Word(token) if column is None else self._frame[column]
