"""From the chosen variable, be it strings, a set or a matrix, to a row of numbers for each code."""

import re
from dataclasses import replace

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.codes import layout
from sqngd_engine.reading.codes.layout import Arranged
from sqngd_engine.reading.codes.strings import decode_strings, indices_in_words
from sqngd_engine.reading.codes.variables import Variable
from sqngd_engine.reading.contents import Contents
from sqngd_engine.reading.questions import Question, Reading, answer


def arrange(
    chosen: Variable, name: str, contents: Contents, reading: Reading, B: int | None
) -> Arranged:
    """Each kind of variable gives a matrix and, if it shows that, which way its codes lie."""
    if chosen.array.dtype.kind == "U":
        found = _from_strings(chosen, contents, reading, B or contents.declared_alphabet())
    elif chosen.array.dtype.kind == "O":
        found = _from_set(chosen, reading)
    else:
        found = _from_numbers(chosen.array, name, contents, reading, B)
    values = np.atleast_1d(np.squeeze(found.values)).astype(np.result_type(found.values, float))
    way = "rows" if found.kept is not None else found.layout
    rows = layout.as_rows(values, way, reading.length, contents.named_layout)
    if rows.values.shape[1] < 2:
        raise InputError("a code needs at least 2 chips; check that this is the right file")
    if found.kept is not None and len(rows.values) != len(found.kept):
        chips = found.values.shape[-1]
        raise Question(f"the code has {chips} chips", [answer("length", chips)])
    warnings = found.warnings + rows.warnings
    blocks, (M, N) = contents.blocks, rows.values.shape
    settled = reading.length or reading.layout or contents.named_layout or found.kept
    if blocks and blocks != M and M * N % blocks == 0 and not settled:
        warnings.append(
            f"its lines are grouped as {blocks} code(s) would be; if so, pass --length "
            f"{M * N // blocks}"
        )
    kind = found.kind or reading.values
    return replace(found, values=rows.values, layout=rows.layout, kind=kind, warnings=warnings)


def _from_strings(
    chosen: Variable, contents: Contents, reading: Reading, B: int | None
) -> Arranged:
    strings = chosen.array.ravel().tolist()
    words = None if reading.layout else indices_in_words(strings)
    asked = reading.values == "indices" or (reading.values is None and (B or 2) > 2)
    if words is not None and asked and words.max() < (B or np.inf):
        return Arranged(words, None, "words that each hold a phase index", "indices")
    try:
        found = decode_strings(strings, reading)
        lines, chips = found.values.shape
        known = reading.layout or chosen.members or contents.named_layout or found.kept
        if not known and lines > 2 * chips > 2:
            raise Question(
                f"it has {lines} lines of only {chips} chips",
                [
                    answer("layout", "rows", "if each line is a code"),
                    answer("layout", "columns", "if each is one chip of every code"),
                    answer("length", lines * chips, "(or the true length) to join the lines"),
                ],
            )
    except Question as question:
        last = [answer("values", "indices", "if each word is a phase index")] * (words is not None)
        raise Question(question.cause, question.answers + last, question.fix) from None
    if words is not None and lines > 2 * chips and not (reading.values or reading.layout):
        found.warnings.append("if each word is a phase index, pass --values indices")
    return replace(found, layout=reading.layout or "rows")


def _from_set(chosen: Variable, reading: Reading) -> Arranged:
    rows = [np.atleast_1d(layout.finite_numbers(row, "codes")) for row in chosen.array]
    names = [re.sub(r"^\{(\d+)\}$", r"code \1", member) for member in chosen.members]
    longer = reading.length is not None and reading.length > max(map(len, rows))
    if longer and reading.length and (joined := layout.rejoined(rows, reading.length)):
        rows, names = joined, []
    values, kept = layout.of_one_length(rows, names, reading)
    found = Arranged(values, reading.layout or "rows", kept=kept, count=len(rows))
    # The two rows of a set are two codes, whatever their modulus, unless the user says otherwise.
    parts = layout.join_parts(values, True) if reading.values == "iq" else None
    return found if parts is None else replace(found, values=parts, how="I and Q")


def _from_numbers(
    array: Array, name: str, contents: Contents, reading: Reading, B: int | None
) -> Arranged:
    values, kind = layout.finite_numbers(array, "codes"), reading.values
    way = reading.layout or contents.layout
    parts = layout.join_parts(values, kind == "iq") if kind in (None, "iq") else None
    if parts is not None:
        return Arranged(parts, way, "I and Q")
    # Under another alphabet, -1, 0 and 1 may be its indices.
    chips = kind == "complex" or (kind is None and (B in (None, 2) or np.iscomplexobj(values)))
    if chips and (rows := layout.without_zero_padding(values, way)):
        values, kept = layout.of_one_length(rows, [], reading)
        warning = "the zeros at the ends of the codes were dropped as padding"
        return Arranged(values, "rows", kept=kept, count=len(rows), warnings=[warning])
    # A design file has its codes in rows. In one like it, that settles only a doubtful shape.
    alike = "filters" in contents.arrays and contents.declared_alphabet()
    square = values.ndim == 2 and max(values.shape) <= layout.NEARLY_SQUARE * min(values.shape)
    if name == "codes" and (contents.stamp or (alike and square)):
        way = way or "rows"
    return Arranged(values, way)
