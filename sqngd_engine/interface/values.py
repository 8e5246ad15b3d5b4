"""Checks that turn what a user typed into a number in range, or into a clear error."""

import math
from numbers import Integral, Real
from types import UnionType

from sqngd_engine.errors import InputError


def of_type(key: str, value: object, kind: type | UnionType, wanted: str) -> None:
    """`wanted` says in words what to give."""
    if not isinstance(value, kind):
        raise InputError(f"give {wanted}, not {type(value).__name__}", key)


def real_number(key: str, value: object, low: float, high: float, why: str = "") -> float:
    """`value` as a finite float in [low, high]. Text such as "1e-5" counts as a number."""
    if isinstance(value, bool) or not isinstance(value, Real | str):
        raise InputError(f"{value!r} is not a number", key)
    try:
        number = float(value)
    except ValueError:
        raise InputError(f"{value!r} is not a number; write one like 0.5 or 1e-3", key) from None
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{value} is not a finite number", key)
    if number < low:
        raise InputError(f"{value} is too small; {why or f'the least is {low:.12g}'}", key)
    if number > high:
        raise InputError(f"{value} is too large; {why or f'the most is {high:.12g}'}", key)
    return number + 0.0  # -0.0 becomes 0.0, so that the two hash alike


def whole_number(key: str, value: object, low: int, high: int, why: str = "") -> int:
    """`value` as an int in [low, high]; 4.0 counts as 4."""
    number = real_number(key, value, low, high, why)
    if not number.is_integer():
        raise InputError(f"{value} is not a whole number", key)
    return int(value) if isinstance(value, Integral) else int(number)


def one_of(key: str, value: object, words: tuple[str, ...]) -> str:
    """`value` as one of these words, in any letter case."""
    if (word := str(value).strip().lower()) not in words:
        raise InputError(f"{value!r} is unknown; give {' or '.join(words)}", key)
    return word


def switch(key: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{value!r} is neither true nor false", key)
    return bool(value)
