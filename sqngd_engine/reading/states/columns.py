"""What a column of a calibration table holds, by its name, and its values in plain units."""

import re
from dataclasses import dataclass, replace

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.text.cells import quoted

TRANSMITTER_WORDS = "tx|transmitters?|ch|chan|channels?|ant|antennas?|elements?|ports?|kanal"
_TRANSMITTER = rf"\b(?:{TRANSMITTER_WORDS})\b"
_STATE = r"\b(?:states?|index|idx|code|setting|step|word|bits|symbol)\b"
_ERROR = r"\b(?:err|errors?|dev|deviation|offset|delta|imbalance|inl)\b|δ"
# The first that matches gives the role.
_ROLES = {
    "other": r"\b(?:std|rms|sigma|uncertainty|freq\w*|[gmk]?hz|temp\w*|time|date|notes?|comments?"
    r"|remarks?|return|rl|vswr|s 11|s 12|s 22|noise|nf|isolation|dac|correction|skip)\b",
    "nominal": r"\b(?:ideal|nominal|target|command(?:ed)?|desired|expected|set|setpoint"
    r"|programmed|requested|theoretical)\b",
    "loss": r"\b(?:loss|il|att|atten\w*)\b",
    "gain": r"\b(?:gains?|amp|ampl\w*|mag|magnitudes?|abs|modulus|level|power|db|lin|linear)\b",
    "real": r"\b(?:re|real|in phase|inphase)\b|^i\b(?!.*\bq\b)|\bi$",
    "imaginary": r"\b(?:im|imag|imaginary|quadrature)\b|^q\b|(?<!\bi )\bq$",
    "error": _ERROR,
    "state": r"^(?:phase |ps )?(?:shifter )?"
    r"(?:states?|zustand|index|idx|code|setting|step|word|bits|symbol|k|n|no|#)"
    r"(?: (?:index|idx|no|number|id|#|deg))?$|^control\b",
    "transmitter": rf"^(?:{_TRANSMITTER} ?)+(?:index|idx|no|number|id|#)?$|^m$",
    "phase": r"phase|\b(?:angles?|ang|arg|phi|ph|theta|deg|rad|measured|actual)\b|[φθ]",
}
Names = list[tuple[str, str]]  # each of the user's names, with the column's own name or number
USUAL_NAMES = "transmitter,state,phase_deg,gain_db"
MEASURED = ("phase", "error", "gain", "loss", "real", "imaginary")
_STANDS_FOR = {"error": "phase", "real": "phase", "imaginary": "phase", "loss": "gain"}
_UNITS = {
    "degrees": r"\bdeg\b",
    "radians": r"\brad\b",
    "dB": r"\bdb\b",
    "percent": r"%|\b(?:percent|pct)\b",
    "linear": r"\b(?:lin|linear|ratio|v|mv|volts?|w|mw)\b",
}
# As radians, so large an error would be no phase shifter's: 57 degrees.
_LARGEST_ERROR_RAD = 1.0
# Gains that all lie this near 1 are far likelier linear than in dB.
_NEAR_ONE = (0.7, 1.4)


@dataclass(frozen=True)
class Column:
    """`transmitter` or `state` is set if the name has its number, as in `TX2 phase`."""

    name: str
    role: str | None
    unit: str | None = None
    transmitter: str | None = None
    state: str | None = None

    @property
    def kind(self) -> str | None:
        return _STANDS_FOR.get(self.role or "", self.role)


def words(name: str) -> str:
    """In lower case, with single spaces between words and numbers, and one spelling of a unit."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"dBm?|DB", " db ", name)).lower()
    name = re.sub(r"°|deg(?:rees?)?(?![a-z])|\bgrad\b", " deg ", name)
    name = re.sub(r"rad(?:ians?)?(?![a-z])", " rad ", re.sub(r"s21", " ", name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[%#]", name))


def with_plain_ports(text: str) -> str:
    """Simulators write S21 as S(2,1), S[2,1] or S(Port2,Port1), whose comma parts no cells."""
    return re.sub(r"(?i)\bS[(\[][a-z]{0,4}(\d),[a-z]{0,4}(\d)[)\]]", r"S\1\2", text)


def units_in(text: str) -> list[str]:
    return [unit for unit, pattern in _UNITS.items() if re.search(pattern, words(text))]


def names_errors(text: str) -> bool:
    return re.search(_ERROR, words(text)) is not None


def names_transmitter(text: str) -> bool:
    return re.fullmatch(rf"{_TRANSMITTER} (?:# )?(?:\d+|[a-z])", words(text)) is not None


def column_named(name: str) -> Column:
    text, transmitter, state = words(name), None, None
    if found := re.search(rf"{_TRANSMITTER} (?:# )?(\d+|[a-h]\b)", text):
        transmitter, text = found[1], text.replace(found[0], " ")
    elif found := re.search(rf"(?:{_STATE}|^s|^k) (\d+)\b(?<!^s 11)(?<!^s 22)", text):
        state, text = found[1], text.replace(found[0], " ")
    elif found := re.fullmatch(r"(\d+)(?: \d+)?(?: deg)?", text):
        state, text = name, ""
    elif (found := re.search(r"(?<!\bs) (\d+)\b(?! [gmk]?hz)", text)) and "hz" not in text:
        transmitter, text = found[1], text.replace(found[0], " ")
    # In "phase at 77 GHz", the frequency is no quantity of the column.
    text = " ".join(re.sub(r"(?:\bat )?(?:\d+ )+[gmk] ?hz", " ", text).split())
    role = next((role for role, pattern in _ROLES.items() if re.search(pattern, text)), None)
    unit = next(iter(units_in(text)), None)
    if role == "nominal" and re.search(_ROLES["gain"], text):
        role = "other"
    if role in ("gain", "loss", "real", "imaginary") and unit in ("degrees", "radians"):
        role = "error" if names_errors(text) else "phase"
    if not text and (transmitter or state):
        role = "phase"
    return Column(name, role, unit, transmitter, state)


def renamed(columns: list[Column], names: Names) -> list[Column]:
    """With the user's names, which take the place of any other column of their kind."""
    places = {_squeezed(column.name): k for k, column in enumerate(columns)}
    places |= {str(k + 1): k for k in range(len(columns))}
    kinds = {column_named(name).kind for name, _ in names}
    found = [replace(each, role="other") if each.kind in kinds else each for each in columns]
    for name, old in names:
        if (meant := column_named(name)).role is None:
            raise InputError(f"{quoted(name)} names nothing; use {USUAL_NAMES}, real, imag or skip")
        if (k := places.get(_squeezed(old))) is None:
            held = ", ".join(quoted(column.name) for column in columns[:12])
            raise InputError(f"it has no column {quoted(old)}; name or number one of {held}")
        found[k] = replace(meant, unit=meant.unit or columns[k].unit)
    return found


def _squeezed(name: str) -> str:
    return "".join(with_plain_ports(name).lower().split())


def _naming(column: Column, *names: str) -> str:
    added = " or ".join(repr(f":{name}={column.name or 1}") for name in names)
    return f"name the column {' or '.join(names)}, or add {added} to the path"


def to_radians(column: Column, values: Array, warnings: list[str]) -> tuple[Array, str]:
    """Phases or their errors, (M, B), and the unit that they were in."""
    unit, span = column.unit, np.ptp(values, axis=-1).max()
    if unit not in ("degrees", "radians"):
        stem = "phase_error" if column.role == "error" else "phase"
        fix = _naming(column, f"{stem}_deg", f"{stem}_rad")
        if column.role == "error":
            if values.any() and span <= 2 * _LARGEST_ERROR_RAD:
                raise InputError(f"{quoted(column.name)} may be in degrees or in radians; {fix}")
            unit = "degrees"
        else:  # the states go round once, be it unwrapped
            unit = "degrees" if span > 4 * np.pi else "radians"
            if unit == "radians" and values.shape[-1] == 2:
                warnings.append(f"took the phases to be in radians; to be sure, {fix}")
    return np.radians(values) if unit == "degrees" else values, unit


def to_amplitudes(column: Column, values: Array, warnings: list[str]) -> tuple[Array, str]:
    """Gains or losses as factors on the amplitude, and how they were read."""
    unit, name, relative = column.unit, quoted(column.name), names_errors(column.name)
    if unit not in ("dB", "linear", "percent"):
        fix = _naming(column, "gain_db", "gain_linear")
        if relative and values.any():
            raise InputError(f"{name} may be in dB or a fraction; add _db or _linear to its name")
        if column.role == "loss" or values.min() <= 0:
            unit = "dB"
        elif _NEAR_ONE[0] <= values.min() and values.max() <= _NEAR_ONE[1]:
            unit = "linear"
            warnings.append(f"took {name} to be linear, as it is near 1; to be sure, {fix}")
        else:
            raise InputError(f"{name} may be in dB or linear; {fix}")
    loss = column.role == "loss"
    if loss and unit == "dB" and values.max() < 0:
        loss = False
        warnings.append(f"took {name} to be a gain, as it is negative; to be sure, name it gain_db")
    if unit == "dB":
        factors = 10 ** (values / 20)
    else:
        factors = values / 100 if unit == "percent" else values
        factors = factors + 1 if relative and np.median(factors) < 0.5 else factors
        if factors.min() < 0:
            raise InputError(f"{name} is negative, so not linear; if it is in dB, name it gain_db")
        factors = np.sqrt(factors) if "power" in words(column.name) else factors
    return 1 / factors if loss else factors, f"{'losses' if loss else 'gains'} ({unit})"
