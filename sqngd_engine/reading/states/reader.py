"""Reading a calibration table: what each transmitter emits for each phase index."""

import os
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET
from sqngd_engine.reading.states.checks import find_fault, phase_errors_deg
from sqngd_engine.reading.states.columns import Column, to_amplitudes, to_radians
from sqngd_engine.reading.states.entries import (
    HEADER_ADVICE,
    Entry,
    Sizes,
    entries_of_arrays,
    entries_of_text,
)
from sqngd_engine.reading.text.cells import number, quoted
from sqngd_engine.reading.text.decoding import decode

MOST_BYTES = 2**24  # 256 for each state of the largest table
_WHOLE_DEGREES, _TENTHS_OF_A_DEGREE = 1.0, 0.06  # what rounding to these may do to a phase error
_NAME_TOLERANCE = 0.05  # of a step, as a state's nominal phase is rounded in its name
_SIGN_TOLERANCE = 0.3  # measured amplitudes this near +1 and -1 are no phases of two states
_SAVE_ADVICE = "save the table as CSV, or as a complex array in .npy"


@dataclass(frozen=True, eq=False)
class StateTable:
    """Complex `values` as measured, (M, B), or (B,) if one table serves all transmitters."""

    values: Array
    account: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class _Quantity:
    """One measured quantity and the lines that hold it, both (M, B)."""

    column: Column
    values: Array
    lines: Array


def read_states(
    path: str | os.PathLike[str], B: int | None = None, M: int | None = None
) -> StateTable:
    """Read a table. Given `B` or `M`, it must have that many states or transmitters."""
    try:
        with np.errstate(all="ignore"):
            return _read(Path(path), Sizes(M, B))
    except InputError as error:
        raise InputError(f"{path}: {error}", "states") from None


def _read(path: Path, sizes: Sizes) -> StateTable:
    notes: list[str] = []
    warnings: list[str] = []
    opened = _open(path)
    if isinstance(opened, str):
        source, entries = "text", entries_of_text(opened, sizes, notes, warnings)
    else:
        source, entries = "NumPy", entries_of_arrays(opened, sizes)
    owners = _transmitters(entries, sizes.M, warnings)
    states, names = _states(entries, sizes.B, warnings)
    quantities = _quantities(entries, owners, states, names)
    values, leading, how = _combine(quantities, notes, warnings)
    if fault := find_fault(values):
        place = _place(list(owners)[fault.transmitter], names[fault.state])
        line = leading.lines[fault.transmitter, fault.state]
        small = leading.column.role == "phase" and leading.column.unit is None
        hint = "; if these are errors, name them phase_error_deg" if small else ""
        raise InputError(f"{_at(line)}{place} {fault.message}{hint}")
    if not leading.column.name and _are_nominal(values[:1]) and not _are_nominal(values):
        warnings.append(
            "its first transmitter is ideal; if those are the nominal phases, name the columns "
            "in a first line, such as nominal_deg,phase_deg"
        )
    shared = list(owners) == [None]
    whose = "for all transmitters" if shared else f"of {len(owners)} transmitter(s)"
    levels = 20 * np.log10(np.abs(values))
    errors = (
        f"RMS errors: {np.sqrt(np.mean(phase_errors_deg(values) ** 2)):.2f} degrees and "
        f"{np.sqrt(levels.var(axis=1).mean()):.2f} dB"
    )
    account = [f"{source}: {len(names)} states {whose}, as {how}", errors, *notes]
    return StateTable(values[0] if shared else values, account, warnings)


def _open(path: Path) -> str | dict[str, Array]:
    """The text of a file, or its arrays."""
    if not path.is_file():
        raise InputError("there is no such file; check the path")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"it is larger than {MOST_BYTES >> 20} MiB; save only the states")
    data = path.read_bytes()
    if not data.startswith((b"\x93NUMPY", b"PK\x03\x04", b"MATLAB", b"\x89HDF")):
        try:
            return decode(data)
        except InputError:
            raise InputError(f"it is neither text nor NumPy's; {_SAVE_ADVICE}") from None
    try:
        if data.startswith(b"\x93NUMPY"):
            return {"": np.load(path, allow_pickle=False)}
        with np.load(path, allow_pickle=False) as archive:
            members = archive.zip.infolist()
            plain = all(member.filename.endswith(".npy") for member in members)
            if plain and sum(member.file_size for member in members) <= MOST_BYTES:
                return dict(archive)
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error):
        pass
    raise InputError(
        f"it is a MATLAB file, a spreadsheet, a pickle, damaged or too large; {_SAVE_ADVICE}"
    )


def _at(line: int | None) -> str:
    return f"line {line}: " if line else ""


def _place(transmitter: str | None, state: str) -> str:
    return f"state {state}" + (f" of transmitter {transmitter}" if transmitter else "")


def _transmitters(
    entries: list[Entry], M: int | None, warnings: list[str]
) -> dict[str | None, int]:
    """The row of each label: by its number if all have one, else as they come."""
    labels = list(dict.fromkeys(entry.transmitter for entry in entries))
    if labels == [None]:
        return {None: 0}
    if stray := next((entry for entry in entries if entry.transmitter is None), None):
        raise InputError(f"{_at(stray.line)}{quoted(stray.column.name)} has no transmitter; add it")
    digits = {label: re.findall(r"\d{1,9}", label or "") for label in labels}
    if all(digits.values()):
        labels.sort(key=lambda label: [int(run) for run in digits[label]])
        numbers = [int(digits[label][0]) for label in labels]
        if numbers[0] > 1 or (np.diff(numbers) != 1).any():
            warnings.append(f"its transmitters are {', '.join(map(str, labels))}, in this order")
    if M not in (None, len(labels)):
        shown = ", ".join(map(str, labels[:8])) + ", ..." * (len(labels) > 8)
        raise InputError(
            f"it has {len(labels)} transmitter(s) ({shown}) but M is {M}; give the states of "
            "each, or one table without transmitters to serve all"
        )
    return {label: m for m, label in enumerate(labels)}


def _states(
    entries: list[Entry], B: int | None, warnings: list[str]
) -> tuple[dict[str, int], list[str]]:
    """The index of each label, and a name for each index as the file counts."""
    lines = {entry.state: entry.line for entry in reversed(entries)}
    binary = len(lines) > 2 and all(re.fullmatch(r"(0b)?[01]+", label) for label in lines)
    numbers = {label: _state_number(label, binary, lines[label]) for label in lines}
    used = np.unique(list(numbers.values()))
    if len(used) < 2:
        raise InputError("it has only one state; give a value for each phase index")
    step = np.diff(used).min()
    # The states may be named by their nominal phases, or be every few of a finer shifter's.
    for turn in (360, 2 * np.pi, *[step * len(used)] * (len(used) == B)):
        size = round(turn / step)
        places = used * size / turn
        on_steps = np.abs(places - places.round()).max() < _NAME_TOLERANCE
        if step != 1 and len(used) > size / 2 and on_steps:
            indices = {label: round(value * size / turn) % size for label, value in numbers.items()}
            names = [f"{k * turn / size:.4g}" for k in range(size)]
            break
    else:
        for label, value in numbers.items():
            if value % 1 or not 0 <= value <= MAX_ALPHABET:
                raise InputError(f"{_at(lines[label])}{quoted(label)} is no index of a state")
        base = int(used[0] >= 1 and used[-1] + 1 != B)
        indices = {label: int(value) - base for label, value in numbers.items()}
        size = int(used[-1]) + 1 - base
        size = B if B and B / 2 < size < B else size  # its last states are missing
        names = [str(k + base) for k in range(size)]
    if B not in (None, size):
        raise InputError(f"it has {size} states but B is {B}; set B to {size}, or give {B} states")
    if B is None and size & (size - 1):
        warnings.append(f"it has {size} states, which is no power of 2; check that none is missing")
    return indices, names


def _state_number(label: str, binary: bool, line: int | None) -> float:
    if binary or re.fullmatch(r"(?i)0x[\da-f]{1,8}", label):
        return int(label[-24:], 2 if binary else 16)
    value = number(re.sub(r"^[^\W\d]+[ _#-]?(?=\d)", "", label))
    if value is None or value.imag or not np.isfinite(value):
        raise InputError(f"{_at(line)}{quoted(label)} is no index of a state; number the states")
    return value.real


def _quantities(
    entries: list[Entry], owners: dict[str | None, int], states: dict[str, int], names: list[str]
) -> dict[str | None, _Quantity]:
    """Every quantity, once for each state of each transmitter."""
    shape = len(owners), len(names)
    found: dict[str | None, _Quantity] = {}
    holders: dict[tuple[str | None, int, int], Entry] = {}
    for entry in entries:
        role, at = entry.column.role, (owners[entry.transmitter], states[entry.state])
        if role not in found:
            found[role] = _Quantity(entry.column, np.zeros(shape, complex), np.zeros(shape, int))
        first = holders.setdefault((role, *at), entry)
        if first.column != entry.column or found[role].column.unit != entry.column.unit:
            other = first.column if first is not entry else found[role].column
            raise InputError(
                f"columns {quoted(other.name)} and {quoted(entry.column.name)} both hold a {role}; "
                "keep one for each transmitter, all in one unit"
            )
        if first is not entry:
            raise InputError(
                f"{_at(entry.line)}{_place(entry.transmitter, entry.state)} is on line "
                f"{first.line} too; keep one row for each state, of one frequency, and name each "
                "transmitter"
            )
        found[role].values[at], found[role].lines[at] = entry.value, entry.line or 0
    for role, quantity in found.items():
        for (owner, m), k in ((pair, k) for pair in owners.items() for k in range(len(names))):
            if (role, m, k) not in holders:
                near = quantity.lines[m, k - 1] if k else 0
                after = f" after line {near}" if near else ""
                raise InputError(
                    f"the {role} of {_place(owner, names[k])} is missing{after}; each transmitter "
                    f"needs all {len(names)} states, so add it or check B"
                )
    return found


def _combine(
    quantities: dict[str | None, _Quantity], notes: list[str], warnings: list[str]
) -> tuple[Array, _Quantity, str]:
    """The complex states, the quantity that gave their phases, and how."""
    rest = dict(quantities)
    if "phase" in rest and rest["phase"].values.imag.any():
        leading = rest.pop("phase")
        values, how = leading.values, "complex values"
    elif "real" in rest and "imaginary" in rest:
        leading = rest.pop("real")
        values, how = leading.values.real + 1j * rest.pop("imaginary").values.real, "I and Q"
        if phases := rest.get("phase"):
            _check_agreement(values, phases)
    else:
        values, leading, how = _from_phases(rest, warnings)
        if level := rest.pop("gain", None) or rest.pop("loss", None):
            factors, unit = to_amplitudes(level.column, level.values.real, warnings)
            values, how = values * factors, f"{how} and {unit}"
    notes += [f"did not need {quoted(quantity.column.name)}" for quantity in rest.values()]
    return values, leading, how


def _check_agreement(values: Array, phases: _Quantity) -> None:
    """Beside measured phases, I and Q may be what a vector modulator was set to."""
    given = np.exp(1j * to_radians(phases.column, phases.values.real, [])[0])
    apart = np.abs(phase_errors_deg(values) - phase_errors_deg(given)).max()
    if apart > _WHOLE_DEGREES and not _are_nominal(given):
        raise InputError(
            f"I and Q differ from {quoted(phases.column.name)} by up to {apart:.2g} degrees; "
            "keep only the columns that were measured"
        )


def _are_nominal(states: Array) -> bool:
    return bool(np.abs(phase_errors_deg(states)).max() < _TENTHS_OF_A_DEGREE)


def _from_phases(
    quantities: dict[str | None, _Quantity], warnings: list[str]
) -> tuple[Array, _Quantity, str]:
    """From the phases, unless they are only the nominal ones and their errors stand beside them."""
    if phases := quantities.pop("phase", None):
        given = phases.values.real
        signs = given.shape[1] == 2 and np.abs(given * [1, -1] - 1).max() < _SIGN_TOLERANCE
        if signs and not phases.column.unit:  # +1 and -1, whose imaginary parts were not saved
            return phases.values, phases, "real amplitudes"
        radians, unit = to_radians(phases.column, given, warnings)
        if not (_are_nominal(np.exp(1j * radians)) and "error" in quantities):
            return np.exp(1j * radians), phases, f"phases in {unit}"
    if not (errors := quantities.pop("error", None)):
        raise InputError(f"it has no phases, phase errors, or I and Q; {HEADER_ADVICE}")
    radians, unit = to_radians(errors.column, errors.values.real, warnings)
    ideal = 2 * np.pi * np.arange(radians.shape[1]) / radians.shape[1]
    return np.exp(1j * (ideal + radians)), errors, f"phase errors in {unit}"
