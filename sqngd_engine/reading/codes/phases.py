"""From a matrix of numbers to phases: are they signs, bits, indices, angles or complex chips?"""

import re
from dataclasses import dataclass

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET
from sqngd_engine.reading.codes.alphabet import smallest_alphabet
from sqngd_engine.reading.contents import MODULUS_TOLERANCE
from sqngd_engine.reading.questions import Answer, Question, Values, answer

_SINGLE_PRECISION = 2e-6
_FULL_CIRCLE = {"degrees": 360.0, "radians": 2 * np.pi, "turns": 1.0, "half-turns": 2.0}
_UNIT_NAMES: dict[Values, str] = {
    "degrees": r"°|(?<![a-z])deg(?:rees?)?(?![a-z])",
    "radians": r"(?<![a-z])rad(?:ians?)?(?![a-z])",
}
_IN_HALF_TURNS = re.compile(r"(?:(?:units|multiples) of |phase ?/ ?)(?:pi|π)\b(?! ?/)", re.I)


@dataclass(frozen=True)
class Phases:
    radians: Array
    tolerance: float  # how far the file's rounding may have moved each
    how: str
    B: int | None = None  # set when the values were indices or signs


def to_phases(
    values: Array, kind: Values | None, B: int | None, labels: str, step: float
) -> Phases:
    """`kind` is the user's word, `B` the alphabet if known, `labels` text that may name a unit."""
    kind = kind or _detect(values, B, labels)
    if kind in ("complex", "iq"):
        return _from_chips(values, step)
    if np.iscomplexobj(values):
        raise InputError(f"its values are complex, so they are not {kind}; leave out --values")
    if kind in ("bits", "hex", "octal"):
        if not np.isin(values, (0, 1)).all():
            raise InputError("it holds values other than 0 and 1; leave out --values")
        return Phases(np.pi * values, 1e-9, "bits (0 is +1, 1 is -1)", 2)
    if kind == "indices":
        return _from_indices(values, B)
    return _from_angles(values, kind)


def _rounding(values: Array) -> float:
    """Half a unit in the last decimal place that the larger values use."""
    size = np.abs(values)
    large = np.unique(size[size >= size.max() / 2])[:1000]
    for places in range(7):
        if np.allclose(large, np.round(large, places), rtol=2e-7, atol=0):
            return float(0.5 * 10.0**-places + _SINGLE_PRECISION * size.max())
    return float(_SINGLE_PRECISION * size.max())


def _from_angles(values: Array, unit: Values) -> Phases:
    scale = 2 * np.pi / _FULL_CIRCLE[unit]
    return Phases(values * scale, min(_rounding(values) * scale, 0.075), f"phases in {unit}")


def _from_chips(values: Array, step: float) -> Phases:
    size = np.abs(values)
    modulus = float(np.median(size)) or float(size.max()) or 1.0
    error = np.abs(size / modulus - 1)
    if error.max() > MODULUS_TOLERANCE:
        m, n = np.unravel_index(error.argmax(), error.shape)
        raise InputError(
            f"chip {n + 1} of code {m + 1} has modulus {size[m, n]:.4g}, where most have "
            f"{modulus:.4g}; codes must have constant modulus and no zero padding"
        )
    how = "complex chips" if np.iscomplexobj(values) else "signs (+1 and -1)"
    if abs(modulus - 1) > 0.02:
        how += f" of modulus {modulus:.4g}"
    if error.max() > 1e-5:
        how += f", set to modulus 1 from up to {100 * error.max():.2g}% off"
    step = max(step, _rounding(np.stack([values.real, values.imag])))
    B = None if np.iscomplexobj(values) else 2
    return Phases(np.angle(values), min(np.sqrt(2) * step / modulus, 0.075), how, B)


def _from_indices(values: Array, B: int | None) -> Phases:
    if (values % 1).any():
        stray = values[values % 1 != 0][0]
        raise InputError(f"{stray:g} is not a whole number, so not a phase index; check --values")
    low, high = values.min(), values.max()
    if abs(far := max(low, high, key=abs)) > MAX_ALPHABET:
        raise InputError(
            f"{far:g} is too large for a phase index; if it was a string of bits, a spreadsheet "
            "has made a number of it, so save it as text"
        )
    B = B or evident_alphabet(values)
    if B is None:
        raise Question(
            f"its phase indices run from {low:.0f} to {high:.0f}, which does not settle the size "
            "of the alphabet",
            [answer("B", _likely_alphabet(values), "or the true size")],
        )
    if high - low >= B or high > B or low < -B:
        raise InputError(
            f"its values run from {low:.0f} to {high:.0f}, which are not phase indices of an "
            f"alphabet of {B}; check -B and --values"
        )
    if high == B:
        return Phases(2 * np.pi * (values - 1) / B, 1e-9, "phase indices counted from 1", B)
    return Phases(2 * np.pi * values / B, 1e-9, "phase indices", B)


def evident_alphabet(values: Array) -> int | None:
    """B, where the indices fill it so well that a larger alphabet would have shown itself."""
    used = np.unique(values)
    if used[0] < 0 or used[-1] > MAX_ALPHABET:
        return None
    B = int(used[-1]) + 1
    if used[0] == 1 and len(used) == B - 1:  # counted from 1, as MATLAB's randi gives
        B -= 1
    if B < 2:
        return None
    power_of_two = B & (B - 1) == 0
    if len(used) == B and (power_of_two or (B / (B + 1)) ** values.size < 0.01):
        return B
    return B if power_of_two and B != 256 and 2 * len(used) > B else None


def _detect(values: Array, B: int | None, labels: str) -> Values:
    if np.iscomplexobj(values):
        return "complex"
    low, high, size = values.min(), values.max(), np.abs(values)
    whole = not (values % 1).any()
    named = [unit for unit, pattern in _UNIT_NAMES.items() if re.search(pattern, labels, re.I)]
    if whole and low >= 0 and high <= 1:
        return "bits"
    if low < 0 < high and size.max() - size.min() <= MODULUS_TOLERANCE * size.max():
        return "complex"
    # A title may say "degree 10" of a polynomial, so a named unit must also suit the values.
    if _IN_HALF_TURNS.search(labels) and not whole:
        return "half-turns"
    if named == ["radians"] and not whole:
        return "radians"
    if named == ["degrees"] and size.max() > 2 * np.pi and not evident_alphabet(values):
        return "degrees"
    if whole:
        return _detect_whole(values, B)
    if size.max() <= 2 * np.pi + 0.05:
        if high - low > 2.5:
            return "radians"
        choices = "radians, turns (1 is 360 degrees) or half-turns (1 is 180 degrees)"
        raise InputError(f"its values run from {low:g} to {high:g}; pass --values {choices}")
    sizes = {unit: _alphabet_size(_from_angles(values, unit)) for unit in _UNIT_NAMES}
    if 8 * min(sizes.values()) < max(sizes.values()):
        return min(sizes, key=lambda unit: sizes[unit])
    if 270 < high - low <= 360 and (size.max() <= 180 or (low >= 0 and high <= 360)):
        return "degrees"
    raise InputError(
        f"its values run from {low:g} to {high:g}; pass --values degrees or --values radians"
    )


def _alphabet_size(phases: Phases) -> float:
    """A grid as fine as the decimals themselves holds any numbers, and proves nothing."""
    B = smallest_alphabet(phases.radians, phases.tolerance)
    return B if B is not None and B * phases.tolerance < 0.5 else np.inf


def _detect_whole(values: Array, B: int | None) -> Values:
    low, high = values.min(), values.max()
    if low == -1 and high == 1 and B in (None, 2):
        raise InputError(
            "it holds zeros among +1 and -1, and ternary codes are not supported; every chip must "
            "have the same modulus"
        )
    within_a_turn = max(-low, high) <= 360
    if (B and high - low < B and high <= B) or (not B and evident_alphabet(values)):
        return "indices"
    used = np.unique(values % 360).astype(int)
    step = np.gcd.reduce([360, *(used - used[0])])
    if step >= (5 if within_a_turn else 30) and 2 * len(used) > 360 // step:
        return "degrees"
    if B or not within_a_turn:
        return "indices"
    B = _likely_alphabet(values)
    text = f"--values indices with -B {B} or the true size of the alphabet"
    raise Question(
        f"its whole numbers from {low:.0f} to {high:.0f} may be phase indices or degrees",
        [Answer(text, {"values": "indices", "B": B}), answer("values", "degrees")],
    )


def _likely_alphabet(values: Array) -> int:
    """The smallest power of two that holds the indices, counted from 0 or from 1."""
    largest = max(values.max() - (values.min() >= 1), -values.min() - 1, np.ptp(values), 1)
    return 1 << int(largest).bit_length()
