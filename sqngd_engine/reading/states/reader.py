"""Reading a calibration table: what each transmitter emits for each phase index."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.opening.containers import Container
from sqngd_engine.reading.states.checks import find_fault, phase_errors_deg, rms_errors
from sqngd_engine.reading.states.columns import to_amplitudes, to_radians
from sqngd_engine.reading.states.grid import Grid, Quantity
from sqngd_engine.reading.states.table import HEADER_ADVICE, table_of_arrays, table_of_text
from sqngd_engine.reading.text.cells import quoted
from sqngd_engine.reading.text.rows import at_line

MOST_BYTES = 2**24  # 256 for each state of the largest table
_WHOLE_DEGREES, _TENTHS_OF_A_DEGREE = 1.0, 0.06  # what rounding to these may do to a phase error
_SIGN_TOLERANCE = 0.3  # measured amplitudes this near +1 and -1 are no phases of two states


@dataclass(frozen=True, eq=False)
class StateTable:
    """Complex `values` as measured, (M, B), or (B,) if one table serves all transmitters."""

    values: Array
    account: list[str]
    warnings: list[str]


def read_states(path: Path, B: int | None = None, M: int | None = None) -> StateTable:
    """Read a table. Given `B` or `M`, it must have that many states or transmitters."""
    try:
        with np.errstate(all="ignore"):
            return _read(path, M, B)
    except InputError as error:
        raise InputError(f"{path}: {error}", "states") from None


def _read(path: Path, M: int | None, B: int | None) -> StateTable:
    notes: list[str] = []
    warnings: list[str] = []
    opened = Container(path, MOST_BYTES).opened
    if isinstance(opened, str):
        source, table = "text", table_of_text(opened, M, B, notes, warnings)
    elif opened.format.startswith("NumPy"):
        source, table = "NumPy", table_of_arrays(opened.arrays, M, B)
    else:
        raise InputError("it is neither text nor NumPy's; save the table as CSV")
    grid = Grid(table, M, B, warnings)
    values, leading, how = _combine(grid.quantities, notes, warnings)
    if fault := find_fault(values):
        m, k, cause = fault
        small = leading.column.role == "phase" and leading.column.unit is None
        hint = "; if these are errors, name them phase_error_deg" if small else ""
        raise InputError(f"{at_line(leading.lines[m, k])}{grid.place(m, k)} {cause}{hint}")
    if not leading.column.name and _are_nominal(values[:1]) and not _are_nominal(values):
        warnings.append(
            "its first transmitter is ideal; if those are the nominal phases, name the columns "
            "in a first line, such as nominal_deg,phase_deg"
        )
    shared = grid.transmitters == [None]
    whose = "for all transmitters" if shared else f"of {len(values)} transmitter(s)"
    errors = "RMS errors: {:.2f} degrees and {:.2f} dB".format(*rms_errors(values))
    account = [f"{source}: {len(grid.states)} states {whose}, as {how}", errors, *notes]
    return StateTable(values[0] if shared else values, account, warnings)


def _combine(
    quantities: dict[str | None, Quantity], notes: list[str], warnings: list[str]
) -> tuple[Array, Quantity, str]:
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


def _check_agreement(values: Array, phases: Quantity) -> None:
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
    quantities: dict[str | None, Quantity], warnings: list[str]
) -> tuple[Array, Quantity, str]:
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
