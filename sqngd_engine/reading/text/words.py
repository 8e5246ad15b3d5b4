"""Strings of digits: which are numbers, which machine words, and which codes of a known length."""

import re
from collections.abc import Sequence

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.reading.text.cells import BITS, HEX, compact

# No index or angle has six digits, and no number a leading zero.
DIGIT_STRING = re.compile(r"\d{6,}|[01]{4,}|0[01]{2}")
# Printing a code as an integer drops its leading zeros, but two whole digits only once in 256.
LOST_BITS = 8


def is_setting(word: str) -> bool:
    """Whether digits that stand alone, without quotes, are a number such as a rate."""
    return (
        re.fullmatch(r"[1-9]\d{0,5}|\d*[2-9]\d*|1\d{0,3}0{4,}", word) is not None and len(word) < 13
    )


def from_words(words: list[str]) -> Array | str:
    """Machine words as numbers, if each holds one chip; else as strings, to be unpacked."""
    if len(words) == 1 or all(word in ("+", "-") for word in words):
        return "".join(words)
    texts = [compact(word) for word in words]
    if len(prefixes := {text[:2] for text in texts}) > 1 or not prefixes <= {"0x", "0b"}:
        return np.array(words)
    digits = max(map(len, texts)) - 2
    top = (16 if "0x" in prefixes else 2) ** digits - 1
    values = [int(text, 0) for text in texts]
    if top > 1 and set(values) == {1, top}:  # -1 in two's complement
        return np.array([1.0 if value == 1 else -1.0 for value in values])
    if max(values) <= (15 if "0x" in prefixes and len(values) > 4 else 1):
        return np.array(values, float)
    return np.array([text[:2] + text[2:].zfill(digits) for text in texts])


def with_lengths(strings: list[str], lengths: Sequence[float], named: bool) -> list[str]:
    """Hex strings marked as Verilog does, `13'h1f35`, if the numbers beside them are their lengths.

    Unless a name says so, only lengths that follow the strings' own differing widths count.
    """
    codes = [compact(string).removeprefix("0x") for string in strings]
    widths = [4 * len(code) for code in codes]
    slack = LOST_BITS if named else 4
    fit = all(
        n % 1 == 0 and n > 1 and abs(n - w) < slack for n, w in zip(lengths, widths, strict=True)
    )
    is_hex = all(map(HEX.fullmatch, codes)) and not all(map(BITS.fullmatch, codes))
    if is_hex and fit and (named or len(set(widths)) > 1):
        return [f"{n:.0f}'h{code}" for n, code in zip(lengths, codes, strict=True)]
    return strings
