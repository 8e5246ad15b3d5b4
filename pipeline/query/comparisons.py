"""Compare the two sides of a condition, each a column or a constant."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from pipeline.aggregate.axes import largest_delay

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# These hold names that a spec may give in any letter case.
_CASELESS = ("method", "status", "stop_reason", "device", "bound")


class MismatchError(Exception):
    """The two sides cannot be compared."""


def kind_of(value: Any) -> str:
    """One of number, text, date, truth and null."""
    if value is None:
        return "null"
    if isinstance(value, pd.Series):
        inferred = pd.api.types.infer_dtype(value, skipna=True)
        kinds = {"boolean": "truth", "datetime64": "date", "empty": "null"}
        return kinds.get(inferred, "number" if pd.api.types.is_numeric_dtype(value) else "text")
    if isinstance(value, bool):
        return "truth"
    return "text" if isinstance(value, str) else "number"


def compare(frame: pd.DataFrame, left: Any, sign: str, right: Any) -> pd.Series:
    """A missing value is unequal to everything but null, and neither less nor greater."""
    if sign == "!=":
        return ~compare(frame, left, "==", right)
    if not isinstance(left, pd.Series):
        if not isinstance(right, pd.Series):
            raise MismatchError("this compares no column; write names without quotes")
        return compare(frame, right, sign.translate(str.maketrans("<>", "><")), left)
    if right is None:
        if sign != "==":
            raise MismatchError("null has no order; write `is null` or `is not null`")
        return left.isna()
    if "null" in (kind_of(left), kind_of(right)):
        return pd.Series(False, index=frame.index)
    left, right = _alike(frame, left, right)
    known = left.notna() & (right.notna() if isinstance(right, pd.Series) else True)
    other = right[known] if isinstance(right, pd.Series) else right
    outcome = ORDERINGS.get(sign, operator.eq)(left[known], other)
    return outcome.astype(bool).reindex(frame.index, fill_value=False)


def matches(column: Any, pattern: Any) -> pd.Series:
    """SQL's LIKE in any letter case: % stands for any text, and _ for one character."""
    if not isinstance(column, pd.Series) or not isinstance(pattern, str):
        raise MismatchError("like needs a column and a text, as in error like '%memory%'")
    parts = [".".join(map(re.escape, part.split("_"))) for part in pattern.split("%")]
    # Taking the first place where each inner part fits is enough, and never backtracks.
    inner = "".join(f"(?>.*?{part})" for part in parts[1:-1])
    whole = parts[0] + (f"{inner}.*{parts[-1]}" if len(parts) > 1 else "")
    regex = re.compile(whole, re.IGNORECASE | re.DOTALL)
    return column.isin([v for v in column.dropna().unique() if regex.fullmatch(str(v))])


def _alike(frame: pd.DataFrame, column: pd.Series, other: Any) -> tuple[pd.Series, Any]:
    kind, other_kind = kind_of(column), kind_of(other)
    if kind == "text" and other_kind == "text":
        if column.name == "variant" and isinstance(other, str) and other == "default":
            return column, ""  # as MLflow shows it
        if column.name in _CASELESS and isinstance(other, str):
            return column.str.lower(), other.lower()
        return column.astype("string"), other
    if isinstance(other, str):
        return column, _read(frame, column, kind, other.strip().lower())
    if kind == other_kind or {kind, other_kind} == {"number", "truth"}:
        return column, other
    if other_kind == "number" and "mixed" in pd.api.types.infer_dtype(column):  # p: 8 or "max"
        return pd.to_numeric(column, errors="coerce"), other
    fix = "put the value in quotes" if kind in ("text", "date") else "compare like with like"
    raise MismatchError(f"{column.name or 'this'} holds {kind}, not a {other_kind}; {fix}")


def _read(frame: pd.DataFrame, column: pd.Series, kind: str, text: str) -> Any:
    """A quoted value for a column that holds no text, as MLflow's params need them."""
    if column.name == "delay" and text == "all":
        return pd.Series(largest_delay(frame) if len(frame) else np.empty(0), index=frame.index)
    try:
        if kind == "date":
            moment = pd.Timestamp(text.upper())
            return moment if moment.tzinfo else moment.tz_localize("UTC")
        return {"true": True, "false": False}[text] if kind == "truth" else float(text)
    except (ValueError, KeyError):
        wanted = {"date": "a date such as '2026-01-31 14:00'", "truth": "true or false"}
        raise MismatchError(
            f"{text!r} does not fit {column.name or 'this'}; give {wanted.get(kind, 'a number')}"
        ) from None
