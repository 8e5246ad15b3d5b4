"""Turning an array into one row for each code: which way round, how long, and which codes."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import MODULUS_TOLERANCE
from sqngd_engine.reading.questions import Layout, Question, Reading, Values, answer
from sqngd_engine.reading.text.cells import quoted
from sqngd_engine.reading.text.rows import wrapped_length

# A whole Gold family is N + 2 codes of N chips, so near-square, the long side says nothing.
NEARLY_SQUARE = 1.3
# Families of short codes, such as Kasami's large set, have up to about 16 N codes of N chips.
_MOST_CODES_A_CHIP, _SHORTEST_IN_A_FAMILY = 17, 7
_LONG_CODE = 127  # sets of alternating or Walsh codes have up to 64 members, as a rule


@dataclass
class Arranged:
    """`values` has a row for each code. Of `count` codes of mixed lengths, it has those `kept`."""

    values: Array
    layout: Layout | None = None  # where the codes lay; None for a vector
    how: str = ""
    kind: Values | None = None
    kept: list[int] | None = None
    count: int = 0
    warnings: list[str] = field(default_factory=list)


def finite_numbers(array: Array, what: str) -> Array:
    """As doubles, real if they can be, without dimensions of length 1."""
    values = np.squeeze(array).astype(complex if array.dtype.kind == "c" else float)
    if len(bad := np.argwhere(~np.isfinite(values))):
        place = ", ".join(str(k + 1) for k in bad[0])
        raise InputError(f"element ({place}) of the {what} is NaN or infinite; correct it")
    return values if values.imag.any() else values.real


def join_parts(values: Array, asked: bool) -> Array | None:
    """Complex chips from I and Q, side by side or as two rows. Unasked, only if evident."""
    if np.iscomplexobj(values):
        return None
    if values.ndim == 2 and len(values) == 2:
        readings = [(values[0], values[1]), (values[:, ::2], values[:, 1::2])]
    else:
        readings = [(values[..., ::2], values[..., 1::2])]
    size = np.abs(values)
    # Plus and minus one value are binary codes, unless that value is the 0.707 of QPSK.
    two_level = np.ptp(size) <= MODULUS_TOLERANCE * size.max() and abs(size.max() - 0.707) > 0.01
    for real, imaginary in readings:
        if real.shape != imaginary.shape:
            continue
        modulus = np.hypot(real, imaginary)
        constant = np.ptp(modulus) <= MODULUS_TOLERANCE * modulus.max()
        evident = constant and not two_level and values.min() < 0 and real.size >= 4
        if asked or evident:
            return np.squeeze(real + 1j * imaginary)
    if asked:
        raise InputError("--values iq needs I and Q side by side, but the rows have odd length")
    return None


def without_zero_padding(values: Array, layout: Layout | None) -> list[Array] | None:
    """The codes, if they are signs or complex chips with zeros at their ends and nowhere else."""
    size = np.abs(values[values != 0])
    if (
        values.ndim > 2
        or size.size in (0, values.size)
        or np.ptp(size) > MODULUS_TOLERANCE * size.max()
    ):
        return None
    if not np.iscomplexobj(values) and not values.min() < 0 < values.max():
        return None
    table = np.atleast_2d(values)
    layout = layout or ("rows" if table.shape[1] >= len(table) else "columns")
    codes = [
        np.trim_zeros(row) for row in (table if layout == "rows" or values.ndim < 2 else table.T)
    ]
    return codes if all(code.all() for code in codes) else None


def rejoined(rows: list[Array], length: int) -> list[Array] | None:
    """Rows joined until each code has `length` values; None if some are left over."""
    codes, start, size = [], 0, 0
    for end, row in enumerate(rows, 1):
        size += len(row)
        if size >= length:
            codes.append(np.concatenate(rows[start:end]))
            start, size = end, 0
    return None if size or len({len(code) for code in codes}) > 1 else codes


def of_one_length(
    rows: list[Array], names: list[str], reading: Reading
) -> tuple[Array, list[int] | None]:
    """A matrix of the codes and, if their lengths are mixed, which of them the flags chose."""
    sizes = [len(row) for row in rows]
    # Codes of mixed lengths may all be padded to one.
    padded = len(rows) > 1 and reading.length is not None and reading.length < sizes[0]
    if len(set(sizes)) == 1 and not (padded and reading.select and reading.layout != "columns"):
        return np.array(rows), None
    kept = selection(reading.select, len(rows))
    if reading.select is None and reading.length in sizes:
        kept = [k for k in kept if sizes[k] == reading.length]
    first = kept[0]
    if (other := next((k for k in kept if sizes[k] != sizes[first]), None)) is None:
        return np.array([rows[k] for k in kept]), kept
    counts = Counter(sizes[k] for k in kept)
    usual = max(counts, key=lambda size: (counts[size], size))
    answers = [
        answer(
            "select",
            as_list([k for k in kept if sizes[k] == usual][:64]),
            f"for those of {usual} chips",
        )
    ]
    if (whole := wrapped_length(sizes)) and reading.select is None:
        answers.append(answer("length", whole, "if they are the pieces of longer codes"))
    this, that = (names[k] if names else f"code {k + 1}" for k in (other, first))
    raise Question(
        f"the codes are ragged: {this} has {sizes[other]} chips but {that} has {sizes[first]}",
        answers,
        "give all codes one length (a spreadsheet drops leading zeros)",
    )


def as_list(places: list[int]) -> str:
    """As --select takes them."""
    runs = np.split(np.array(places) + 1, np.flatnonzero(np.diff(places) != 1) + 1)
    return ",".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)


def _likely_layout(rows: int, columns: int, named: Layout | None) -> tuple[Layout, list[str]]:
    """The long side is the code, unless a set of many short codes is as likely."""
    longer: Layout = "rows" if columns > rows else "columns"
    square = max(rows, columns) <= NEARLY_SQUARE * min(rows, columns)
    alternating = rows == 2 * columns >= 8  # such sets have 2 N codes of N chips
    family = _SHORTEST_IN_A_FAMILY <= columns < rows <= _MOST_CODES_A_CHIP * columns
    if named and (square or alternating or (family and named == longer)):
        return named, []
    if square or alternating:
        raise Question(
            f"the matrix is {rows} x {columns}, so the codes could lie either way",
            [answer("layout", "rows"), answer("layout", "columns")],
        )
    # Shift registers give 2^k - 1 chips, and one more fills an FFT.
    usual = 1 in (rows.bit_count(), (rows + 1).bit_count()) and (columns + 1).bit_count() > 1
    long_codes = usual and rows >= _LONG_CODE
    if (family and not long_codes) or named not in (None, longer):
        taken = named if named and family else longer
        M, N, other = (rows, columns, "rows") if taken == "columns" else (columns, rows, "columns")
        return taken, [f"if these are {M} codes of {N} chips, pass --layout {other}"]
    return longer, []


def as_rows(
    values: Array, layout: Layout | None, length: int | None, named: Layout | None
) -> Arranged:
    """`layout` is certain; `named` is what a table's names suggest."""
    if values.ndim > 2:
        shape = " x ".join(map(str, values.shape))
        raise InputError(f"the codes are a {shape} array; save one set, as a matrix")
    if values.ndim < 2:
        if length and not values[length:].any():
            values = values[:length]
        if length and values.size % length:
            cause = f"its {values.size} chips are no multiple of --length {length}"
            raise Question(cause, [answer("length", values.size)])
        return Arranged(values.reshape(-1, length or values.size))
    rows, columns = values.shape
    warnings: list[str] = []
    if layout is None and rows != columns and length in values.shape:
        layout = "rows" if length == columns else "columns"
    wrapped = length is not None and length > columns and length % columns == 0
    if wrapped and length and layout != "columns" and values.size % length == 0:
        return Arranged(values.reshape(-1, length), "rows")
    if layout is None:
        layout, warnings = _likely_layout(rows, columns, named)
    values = values if layout == "rows" else values.T
    if length and not values[:, length:].any():
        values = values[:, :length]
    if length not in (None, values.shape[1]):
        cause = f"its codes have {values.shape[1]} chips, not --length {length}"
        raise Question(cause, [answer("length", values.shape[1])])
    return Arranged(values, layout, warnings=warnings)


def selection(text: str | None, M: int) -> list[int]:
    """The rows that a list such as `1-4,7` names, counting from 1."""
    if text is None:
        return list(range(M))
    chosen: list[int] = []
    for piece in text.replace(" ", "").split(","):
        span = re.fullmatch(r"([0-9]{1,7})(?:[-:]([0-9]{1,7}))?", piece)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= M:
            raise InputError(f"--select {quoted(text)} is not a list like 1-4,7 of codes 1 to {M}")
        chosen += range(int(span[1]) - 1, int(span[2] or span[1]))
    return list(dict.fromkeys(chosen))
