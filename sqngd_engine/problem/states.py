"""The transmitters' measured phase states, as a value that can be hashed and stored."""

import hashlib
import os
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.disk.files import as_path
from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import note, warn
from sqngd_engine.interface.limits import MAX_STATES
from sqngd_engine.reading.states.checks import check_states, rms_errors

# A row of B values for each transmitter, or one row for all.
States = tuple[tuple[complex, ...], ...]
DECIMALS = 12  # so that one table gives one trial id, whichever machine turned it into numbers


def checked_states(value: object, M: int, B: int, carrier: float | None) -> States | None:
    """From a table's path, a complex (M, B) or (B,) array, or what `states_to_dict` gave."""
    if isinstance(value, str | os.PathLike):
        value = None if str(value).lower() == "ideal" else measured_states(value, M, B, carrier)
    if value is None:
        return None
    try:
        if isinstance(value, Mapping):
            value = np.asarray(value["real"], float) + 1j * np.asarray(value["imag"], float)
        values = np.round(np.asarray(value, complex), DECIMALS) + 0.0
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "give the path of a calibration table, or a complex array of shape (M, B) or (B,)",
            "states",
        ) from None
    if values.shape not in ((B,), (1, B), (M, B)):
        raise InputError(
            f"the shape is {values.shape}; M={M} transmitters with B={B} states need {(M, B)}, "
            f"or {(B,)} if they share one table",
            "states",
        )
    if values.size > MAX_STATES:
        raise InputError(f"{values.size} states are too many; the most is {MAX_STATES}", "states")
    check_states(values)
    return tuple(map(tuple, np.atleast_2d(values).tolist()))


def measured_states(path: object, M: int | None, B: int, carrier: float | None) -> Array:
    """The values of a calibration table, after saying how it was read."""
    from sqngd_engine.reading.states.reader import read_states  # a design needs no readers

    table = read_states(as_path(path, "states"), B, M, carrier)
    note(f"Read {path} as " + "\n  ".join(table.account))
    for warning in table.warnings:
        warn(warning)
    return table.values


def states_to_dict(states: Any) -> dict[str, list[list[float]]]:
    values = np.atleast_2d(states)
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


@lru_cache(maxsize=64)
def describe_states(states: States) -> str:
    """The RMS errors, and a hash that tells tables apart: "2.6° 0.40 dB #3fa2c1d9"."""
    degrees, decibels = rms_errors(np.array(states))
    digest = hashlib.sha256(repr(states).encode()).hexdigest()[:8]
    return f"{degrees:.1f}° {decibels:.2f} dB #{digest}"
