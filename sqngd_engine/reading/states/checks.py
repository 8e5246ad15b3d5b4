"""Whether measured phase states can be those of a phase shifter, in the order of their indices."""

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError

# A state may be half a step off its place, within these bounds in degrees: a real 6-bit shifter
# is off by several of its steps, and two states are always within half a step of some offset.
PHASE_LIMITS_DEG = (30.0, 45.0)
# Shifters vary by a dB or two over their states. Far more comes from a wrong unit.
GAIN_LIMIT_DB = 10.0
# Two neighbours in reverse order are swapped if each is this many median errors off: 4 sigma.
SWAP_IN_MEDIAN_ERRORS = 6.0


def check_states(values: Array) -> None:
    """Refuse what no shifter emits. `values` is complex, (M, B) or (B,)."""
    if fault := find_fault(values):
        m, k, cause = fault
        owner = f"transmitter {m}, " if values.ndim == 2 else ""
        raise InputError(f"{owner}state {k} (counting from 0) {cause}", "states")


def find_fault(values: Array) -> tuple[int, int, str] | None:
    """The first fault's transmitter, state and cause. A common phase or gain is no fault."""
    for m, states in enumerate(np.atleast_2d(values)):
        if found := _gain_fault(states) or _order_fault(states):
            return m, *found
    return None


def phase_errors_deg(states: Array) -> Array:
    """Along the last axis: each state's angle from 360 k / B, less the common offset."""
    B = states.shape[-1]
    errors = np.angle(states) - 2 * np.pi * np.arange(B) / B
    offset = np.angle(np.exp(1j * errors).sum(axis=-1, keepdims=True))
    return np.angle(np.exp(1j * (errors - offset)), deg=True)


def gain_errors_db(states: Array) -> Array:
    """Along the last axis: each state's level, less their median."""
    levels = 20 * np.log10(np.abs(states))
    return levels - np.median(levels, axis=-1, keepdims=True)


def rms_errors(states: Array) -> tuple[float, float]:
    """Of (M, B) states, in degrees and in dB."""
    variance_db = np.var(gain_errors_db(states), axis=1).mean()
    return np.sqrt(np.mean(phase_errors_deg(states) ** 2)), np.sqrt(variance_db)


def _gain_fault(states: Array) -> tuple[int, str] | None:
    if len(bad := np.flatnonzero(~np.isfinite(states) | (states == 0))):
        return int(bad[0]), "is zero, NaN or infinite; give its measured value"
    level = gain_errors_db(states)
    k = int(np.abs(level).argmax())
    if abs(level[k]) > GAIN_LIMIT_DB:
        side = "above" if level[k] > 0 else "below"
        return k, f"is {abs(level[k]):.3g} dB {side} the others; check its gain and the unit"
    return None


def _order_fault(states: Array) -> tuple[int, str] | None:
    B, errors = len(states), np.abs(phase_errors_deg(states))
    step = 360 / B
    limit = np.clip(step / 2, *PHASE_LIMITS_DEG)
    if errors.max() > limit:
        if np.abs(phase_errors_deg(states.conj())).max() <= limit:
            return 1, (
                "and those after it run backwards, but the phase must rise with the index; "
                "negate the phases if they are lags, or number the states the other way"
            )
        k = int(errors.argmax())
        return k, (
            f"is {errors[k]:.0f} degrees off its place among {B} states {step:.4g} degrees apart; "
            "put the states in order of phase, and check the unit"
        )
    behind = np.angle(np.roll(states, -1) / states, deg=True) < -step / 2
    astray = errors > SWAP_IN_MEDIAN_ERRORS * np.median(errors)
    if B > 2 and len(swapped := np.flatnonzero(behind & astray & np.roll(astray, -1))):
        return int(swapped[0]), "seems swapped with the next; put the states in order of phase"
    return None
