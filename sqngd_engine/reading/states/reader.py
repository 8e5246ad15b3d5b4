"""Reading a calibration table: what each transmitter emits for each phase index."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Contents
from sqngd_engine.reading.opening.containers import Container, damage_reported
from sqngd_engine.reading.opening.text_files import read_text
from sqngd_engine.reading.questions import Reading, without_flags
from sqngd_engine.reading.states import checks
from sqngd_engine.reading.states.columns import Names, to_amplitudes, to_radians
from sqngd_engine.reading.states.grid import Grid, Quantity
from sqngd_engine.reading.states.table import HEADER_ADVICE, Table, table_of_arrays, table_of_text
from sqngd_engine.reading.states.touchstone import SUFFIX, table_of_folder
from sqngd_engine.reading.text.cells import quoted
from sqngd_engine.reading.text.rows import at_line

MOST_BYTES = 2**24  # 256 for each state of the largest table
# That table has 65,536 rows, and some more for its headers. Counting is quick, and reading is not.
_MOST_IN_TEXT = {"lines": (70_000, r"(?m)^[^\w\n]*+\w.*"), "cells": (2**19, r"[^\s,;|]+")}
_WHOLE_DEGREES, _TENTHS_OF_A_DEGREE = 1.0, 0.06  # what rounding to these may do to a phase error
_TENTHS_OF_A_DB = 0.1
_SIGN_TOLERANCE = 0.3  # measured amplitudes this near +1 and -1 are no phases of two states


@dataclass(frozen=True, eq=False)
class StateTable:
    """Complex `values` as measured, (M, B), or (B,) if one table serves all transmitters."""

    values: Array
    account: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class _Source:
    """What one column, or I and Q, give; and the names that would choose them."""

    values: Array
    quantity: Quantity
    how: str
    naming: str


def read_states(
    path: Path, B: int | None = None, M: int | None = None, carrier: float | None = None
) -> StateTable:
    """Given `B` or `M`, the table must have that many states or transmitters.

    The path may end in names for its columns, as in `table.csv:phase_deg=3:gain_db=S21`.
    """
    file, *named = [str(path)] if os.path.exists(path) else re.split(r":(?=\w+=)", str(path))
    names = [(name, old) for name, _, old in (each.partition("=") for each in named)]
    try:
        with np.errstate(all="ignore"):
            return _read(*_open(Path(file), names, M, B, carrier), M, B)
    except InputError as error:
        raise InputError(f"{file}: {without_flags(error)}", "states") from None


def _open(
    path: Path, names: Names, M: int | None, B: int | None, carrier: float | None
) -> tuple[Table, Contents]:
    if os.path.isdir(path):
        return table_of_folder(path, names, carrier, MOST_BYTES), Contents("Touchstone", {})
    if isinstance(opened := Container(path, MOST_BYTES).opened, str):
        if SUFFIX.fullmatch(path.suffix):
            raise InputError("a Touchstone file holds one state; name the folder that holds all")
        for what, (most, pattern) in _MOST_IN_TEXT.items():
            if next(islice(re.finditer(pattern, opened), most, None), None):
                raise InputError(f"it has more than {most:,} {what}; save only the states in use")
        text, whole = opened, Reading(skip_rows=0, skip_columns=0)
        with damage_reported():
            opened = read_text(text, path.suffix.lower(), whole, tables=False)
        if not opened.arrays:
            return table_of_text(text, names, M, B, opened), opened
    with damage_reported():  # a file of ours may state anything
        return table_of_arrays(opened, names, M, B), opened


def _read(table: Table, opened: Contents, M: int | None, B: int | None) -> StateTable:
    notes, warnings = opened.notes, opened.warnings
    grid = Grid(table, M, B, warnings)
    values, leading, how = _combine(grid.quantities, notes, warnings)
    if fault := checks.find_fault(values):
        m, k, cause = fault
        small = leading.column.role == "phase" and leading.column.unit is None
        hint = "; if these are errors, name them phase_error_deg" if small else ""
        raise InputError(f"{at_line(leading.lines[m, k])}{grid.place(m, k)} {cause}{hint}")
    if not leading.column.name and _are_nominal(values[:1]) and not _are_nominal(values):
        warnings.append(
            "its first transmitter is ideal; if those are the nominal phases, name the columns "
            "nominal_deg,phase_deg in a first line, or add ':phase_deg=2' to the path"
        )
    shared = grid.transmitters == [None]
    whose = "for all transmitters" if shared else f"of {len(values)} transmitter(s)"
    errors = "RMS errors: {:.2f} degrees and {:.2f} dB".format(*checks.rms_errors(values))
    account = [f"{opened.format}: {len(grid.states)} states {whose}, as {how}", errors, *notes]
    return StateTable(values[0] if shared else values, account, warnings)


def _combine(
    quantities: list[Quantity], notes: list[str], warnings: list[str]
) -> tuple[Array, Quantity, str]:
    """The complex states, the quantity that gave their phases, and how."""

    def of(role: str) -> list[Quantity]:
        return [each for each in quantities if each.column.role == role]

    whole = [_source(q, q.values, "complex values") for q in of("phase") if q.values.imag.any()]
    for i, q in zip(of("real"), of("imaginary"), strict=False):
        naming = f":real={i.column.name}:imag={q.column.name}"
        whole.append(_Source(i.values.real + 1j * q.values.real, i, "I and Q", naming))
    phases = [_from_phases(q, warnings) for q in of("phase") if not q.values.imag.any()]
    # Beside measurements or errors, ideal phases are only the names of the states.
    sources = whole + [each for each in phases if not _are_nominal(each.values)]
    sources = sources or [_from_phases(q, warnings) for q in of("error")] or phases
    if not sources:
        raise InputError(f"it has no phases, phase errors, or I and Q; {HEADER_ADVICE}")
    chosen = _agreed(sources, checks.phase_errors_deg, _WHOLE_DEGREES, "degrees")
    values, how, used = chosen.values, chosen.how, [chosen.quantity, *of("imaginary")[:1]]
    if not whole and (levels := of("gain") or of("loss")):
        gains = [_source(q, *to_amplitudes(q.column, q.values.real, warnings)) for q in levels]
        gain = _agreed(gains, checks.gain_errors_db, _TENTHS_OF_A_DB, "dB")
        values, how, used = values * gain.values, f"{how} and {gain.how}", [used[0], levels[0]]
    notes += [f"did not need {quoted(q.column.name)}" for q in quantities if q not in used]
    return values, chosen.quantity, how


def _source(quantity: Quantity, values: Array, how: str) -> _Source:
    name = "phase_error" if quantity.column.role == "error" else quantity.column.role
    return _Source(values, quantity, how, f":{name}={quantity.column.name}")


def _agreed(
    sources: list[_Source], errors: Callable[[Array], Array], tolerance: float, unit: str
) -> _Source:
    """The first, if the others differ from it only by each transmitter's common phase or gain."""
    first, *others = sources
    for other in others:
        if (apart := np.abs(errors(first.values) - errors(other.values)).max()) > tolerance:
            raise InputError(
                f"two of its measurements differ by up to {apart:.3g} {unit}; to choose one, add "
                f"{first.naming!r} or {other.naming!r} to the path"
            )
    return first


def _are_nominal(states: Array) -> bool:
    return bool(np.abs(checks.phase_errors_deg(states)).max() < _TENTHS_OF_A_DEGREE)


def _from_phases(quantity: Quantity, warnings: list[str]) -> _Source:
    """From a column of phases, or of their errors."""
    column, given = quantity.column, quantity.values.real
    signs = given.shape[1] == 2 and np.abs(given * [1, -1] - 1).max() < _SIGN_TOLERANCE
    if signs and column.role == "phase" and not column.unit:  # the imaginary parts were not saved
        return _source(quantity, quantity.values, "real amplitudes")
    radians, unit = to_radians(column, given, warnings)
    if column.role == "phase":
        return _source(quantity, np.exp(1j * radians), f"phases in {unit}")
    ideal = 2 * np.pi * np.arange(given.shape[1]) / given.shape[1]
    return _source(quantity, np.exp(1j * (ideal + radians)), f"phase errors in {unit}")
