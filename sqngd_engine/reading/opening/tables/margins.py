"""What a table's names and counters say: which cells are no chips, and which way the codes lie."""

import re

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.reading.contents import Contents
from sqngd_engine.reading.questions import Layout, Question, Reading, answer
from sqngd_engine.reading.text.rows import Row

CODE_NAME = re.compile(r"code|prn|seq|chan|\bch|tx|wave|col|phase|set|ant|user|barker", re.I)
ONE_CODE = re.compile(
    r"(?:code|prn|sv|sat|seq|sequence|ch|channel|tx|waveform|antenna|user|pulse|gold|barker)"
    r"[ _#-]?\d*[:=]?",
    re.I,
)
_COUNTER_NAME = re.compile(
    r"(|#|n|k|m|t|id|no\.?|index|idx|chip|sample|time|prn|code|channel|row)([ _(\[].*)?", re.I
)
_QUANTITIES = ("phase|angle", "amp|mag|abs|gain", "time|delay|freq")
INDEX_NAMES = ("", "id", "index", "n", "name", "prn")
_REAL_NAMES, _IMAGINARY_NAMES = {"i", "re", "real"}, {"q", "im", "imag", "imaginary"}


def named_layout(column_names: list[str], row_labels: list[str]) -> Layout | None:
    """Names such as `tx1` or `PRN 7` lie across the codes."""
    columns, rows = (
        len(names) > 1 and all(map(ONE_CODE.fullmatch, names))
        for names in (column_names, row_labels)
    )
    return None if columns == rows else "columns" if columns else "rows"


def equal_blocks(body: list[Row]) -> int | None:
    """Into how many like blocks of several lines the empty lines and comments part the rows."""
    steps = np.diff([row.line for row in body])
    sizes = np.diff([-1, *np.flatnonzero(steps > steps.min(initial=2**31)), len(steps)])
    return len(sizes) if len(sizes) > 1 and len(set(sizes)) == 1 else None


def numbers_the_labels(labels: list[str], table: Array, spaced: bool) -> bool:
    """Whether the first column ends the labels: spaces cut `PRN 7` into two cells."""
    if len(set(labels)) > 1 or not labels[0] or table.shape[1] < 3:
        return False
    first = table[:, 0]
    if len(first) > 2 and (np.diff(first) == 1).all():
        return True
    named = spaced and labels[0].isalpha() and ONE_CODE.fullmatch(labels[0])
    if not named or (first != np.abs(first).round()).any() or len(set(first)) < len(first):
        return False
    return len(first) > 1 or labels[0].lower() in ("prn", "sv", "sat")


def mix_quantities(names: list[str]) -> bool:
    """Whether columns such as `amplitude,phase` differ in kind, and so are not all codes."""
    return len(set(map(quantity_named, names))) > 1


def quantity_named(name: str) -> str | None:
    return next((kind for kind in _QUANTITIES if re.match(kind, name, re.I)), None)


def without_counters(
    table: Array, names: list[str], reading: Reading, contents: Contents
) -> tuple[Array, list[str]]:
    """The table and its column names, less a column and a row that only number the others."""
    # Under a row that counts, the 0 and the first chip of a single code are no counter.
    one_code = len(table) == 2 < table.shape[1] and counts(table[0])
    k = None if one_code or reading.skip_columns is not None else _counter(table, names, "columns")
    if k is not None:
        contents.notes.append(f"skipped column {k + 1} of the numbers, which only counts")
        if names and ONE_CODE.fullmatch(names[k]) and not named_layout(names[k + 1 :], []):
            contents.named_layout = contents.named_layout or "rows"
        table, names = np.delete(table, k, 1), names[:k] + names[k + 1 :]
    if reading.skip_rows is None and _counter(table.T, [], "rows") is not None:
        contents.notes.append("skipped the first row of numbers, which only counts")
        if table.shape[1] == 2 and np.isin(table[0], table[1:]).all():
            contents.warnings.append("if the first row, 0 and 1, is a chip, pass --skip-rows 0")
        table = table[1:]
    elif reading.skip_rows is None and not names and _may_count(table):
        contents.warnings.append("if the first row only numbers the columns, pass --skip-rows")
    if k is None and reading.skip_columns is None and _may_count(table.T):
        contents.warnings.append("if the first column only numbers the rows, pass --skip-columns")
    return table, names


def counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _may_count(table: Array) -> bool:
    """Whether the first chips of codes in columns are likelier their numbers, as pandas writes.

    One or two chips count by chance; but few codes have one chip more than a power of 2.
    """
    N, M = table.shape
    one_too_many = N > 32 and (N - 1).bit_count() == 1 and table[0, 0] == 0
    return N > M and counts(table[0]) and (M > 2 or one_too_many) and table.real.min() >= 0


def _counter(table: Array, names: list[str], axis: str) -> int | None:
    """The column that rises evenly under a name like `n`, or a first that counts rows or chips."""
    length, rest = table.shape[1] - 1, table[:, 1:]
    if length > 6 and (table[:, 0] == length).all() and 2 * np.abs(rest).max() < length:
        return 0
    if min(table.shape) < 2:
        return 0 if table.shape[1] > 2 and names and names[0].lower() in INDEX_NAMES else None
    for k, name in enumerate(names):
        steps = np.diff(table[:, k].real)
        even = steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
        if even and (k == 0 or len(steps) > 3) and _COUNTER_NAME.fullmatch(name):
            return k
    return 0 if numbers_the_rows(table[:, 0], table[:, 1:], axis) else None


def numbers_the_rows(first: Array, rest: Array, axis: str = "columns") -> bool:
    """Whether the first values of the rows are their numbers, as the other values show."""
    if first.imag.any() or (first.real % 1).any():
        return False
    first = first.real
    binary = rest.size > 12 and (np.isin(rest, (0, 1)).all() or np.isin(rest, (-1, 1)).all())
    if binary and (first > 1).sum() > 1 and len(set(first)) == len(first):
        return True
    if not counts(first):
        return False
    if np.iscomplexobj(rest) or (rest % 1).any() or rest.min() < 0:
        return True
    if np.gcd.reduce(np.minimum(rest, 2**53).astype(np.int64), axis=None) > 4:  # degrees
        return True
    if len(first) < 6:  # so short a run is common among phase indices, but no bit is 2
        return bool(binary and first[-1] > 1)
    if first[-1] <= 2 * rest.max():
        raise Question(
            f"its first {axis[:-1]} counts from {first[0]:.0f} to {first[-1]:.0f}",
            [
                answer(f"skip_{axis}", 1, "if it is a counter"),
                answer(f"skip_{axis}", 0, "if it holds phase indices"),
            ],
        )
    return True


def join_named_parts(table: Array, names: list[str]) -> Array | None:
    """Complex columns, from names such as `I,Q` or `re1,re2,im1,im2`."""
    words = [set(re.findall(r"[a-z]+", name.lower())) for name in names]
    real = [k for k, found in enumerate(words) if found & _REAL_NAMES]
    imaginary = [k for k, found in enumerate(words) if found & _IMAGINARY_NAMES]
    if real and 2 * len(real) == 2 * len(imaginary) == len({*real, *imaginary}) == len(names):
        return table[:, real] + 1j * table[:, imaginary]
    return None
