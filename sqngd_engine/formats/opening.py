"""The call `read`: it checks what the caller says of a file, reads it, and says how."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, get_args

from sqngd_engine.disk.files import as_path
from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.formats.reader import CodeSet, read_codes
from sqngd_engine.formats.reading import FilterForm, Layout, Reading, Values
from sqngd_engine.interface.advice import advising, note, restated, warn
from sqngd_engine.interface.values import whole_number

_MOST_COUNTED = 10**9  # more lines, columns or chips than any file that is read


@advising
def read(
    path: str | os.PathLike[str],
    *,
    B: int | None = None,
    round_phases: bool = False,
    layout: Layout | None = None,
    values: Values | None = None,
    variable: str | Iterable[str] | None = None,
    length: int | None = None,
    delimiter: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    select: str | int | Iterable[int] | None = None,
    filters: str | os.PathLike[str] | None = None,
    filters_as: FilterForm | None = None,
) -> CodeSet:
    """Read codes, and any filters, from our own files, NumPy, MATLAB, SigMF or text.

    Most files need no keyword, and an unclear one raises an error that names the keyword to give.
    The result's `account` says how the file was read. Each doubt is an `InputWarning`.

    Args:
        path: The file.
        B: The size of the alphabet, on which the phases must lie.
        round_phases: With `B`, move the phases onto that alphabet instead.
        layout: Whether the codes lie in rows or in columns.
        values: What the values stand for.
        variable: The variable that holds the codes, or several.
        length: Chips in a code: to drop padding, cut a stream or join lines.
        delimiter: What parts the cells: a character, "tab" or "space".
        skip_rows: Lines to pass over at the top.
        skip_columns: Columns to pass over on the left.
        select: The codes to keep, counting from 1, as "1-4,7" or [1, 2].
        filters: The variable or file that holds the filters, or "matched".
        filters_as: The filters are correlation weights, their conjugates, or convolution taps.
    """
    file = as_path(path, "path")
    if file.is_dir():
        raise InputError(
            f"{file} is a folder; name a file. In Python, `load_design` gives a trial's design"
        )
    reading = Reading(
        layout=_choice("layout", layout, Layout),
        values=_choice("values", values, Values),
        variable=_listed(variable),
        length=_count("length", length, 2),
        delimiter=None if delimiter is None else str(delimiter),
        skip_rows=_count("skip_rows", skip_rows, 0),
        skip_columns=_count("skip_columns", skip_columns, 0),
        select=_listed(select),
        filters=filters if isinstance(filters, str | None) else str(as_path(filters, "filters")),
        filters_as=_choice("filters_as", filters_as, FilterForm),
    )
    found = read_codes(file, reading, B, round_phases)
    note(f"Read {path} as " + "\n  ".join(found.account))
    for warning in found.warnings:
        warn(warning)
    return replace(found, warnings=[restated(warning) for warning in found.warnings])


def _choice(key: str, value: object, kind: Any) -> Any:
    name = None if value is None else str(value).strip().lower().replace("_", "-")
    if name is not None and name not in get_args(kind):
        raise InputError(f"{value!r} is unknown; {choices_hint(name, get_args(kind))}", key)
    return name


def _count(key: str, value: object, least: int) -> int | None:
    return None if value is None else whole_number(key, value, least, _MOST_COUNTED)


def _listed(value: object) -> str | None:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return None if value is None else str(value)
