"""A radar's physical quantities: reading them with units, and the delay and Doppler they give."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqngd_engine.errors import InputError
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.interface.values import real_number

LIGHT = 299_792_458.0  # m/s

# In lower case, so "m" before a rate is mega: no radar has a carrier of millihertz.
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_CHIP_RATES = ("", "hz", "chip/s", "chips/s", "cps", "c/s", "bps", "b/s", "bit/s", "baud", "bd")
_LENGTHS = {"": 1, "m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "mi": 1609.344}
_SPEEDS = {"": 1, "m/s": 1, "mps": 1, "km/s": 1e3, "cm/s": 1e-2, "mm/s": 1e-3, "ft/s": 0.3048}
_SPEEDS |= dict.fromkeys(("km/h", "kmh", "kph", "km/hr"), 1 / 3.6) | {"mph": 0.44704}
_SPEEDS |= dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), 1852 / 3600)
_NUMBER_AND_UNIT = re.compile(r"(?:±|\+/?-)?([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(\D*)")


def _prefixed(*units: str) -> dict[str, float]:
    return {prefix + unit: factor for unit in units for prefix, factor in _PREFIXES.items()}


class _Quantity(NamedTuple):
    examples: str
    factors: Mapping[str, float]


QUANTITIES = {
    "chip_rate": _Quantity("1 Gchip/s or 10.23 MHz", _prefixed(*_CHIP_RATES)),
    "range": _Quantity("40 m, 1.5 km or 20 nmi", _LENGTHS | {"nmi": 1852}),
    "carrier": _Quantity("77 GHz or 40 kHz", _prefixed("", "hz")),
    "speed": _Quantity("70 m/s, 250 km/h, 60 mph or 12 kn", _SPEEDS),
    "wave_speed": _Quantity("1500 m/s", _SPEEDS),
}
_NEEDS = {
    "range": ("chip_rate",),
    "speed": ("carrier", "chip_rate"),
    "wave_speed": ("chip_rate",),
}


def in_si(key: str, value: object) -> float:
    """A number, which is SI, or a text with a unit."""
    quantity = QUANTITIES[key]
    if isinstance(value, str):
        found = _NUMBER_AND_UNIT.fullmatch("".join(value.lower().replace("−", "-").split()))
        if not found or found[2] not in quantity.factors:
            raise InputError(
                f"{value[:40]!r} is no {key.replace('_', ' ')}; write it like {quantity.examples}",
                key,
            )
        value = float(f"{float(found[1]) * quantity.factors[found[2]]:.15g}")
    if key == "speed":
        return real_number(key, value, 0, LIGHT, "give the largest speed in either direction")
    return real_number(key, value, 1e-9, 1e15, f"write it like {quantity.examples}")


def with_unit(key: str, value: float) -> str:
    """Such as "77 GHz"."""
    unit = FIELDS[key].unit
    prefixes = {"m/s": ("",), "m": ("", "k")}.get(unit, ("", "k", "M", "G", "T"))
    power = min(max(0, int(math.log10(value or 1) // 3)), len(prefixes) - 1)
    digits = 5 if key == "speed" else 7  # 250 km/h has no end in m/s, and a carrier needs all
    return f"{value / 1000**power:.{digits}g} {prefixes[power]}{unit}"


def checked_quantities(given: Mapping[str, Any]) -> dict[str, float | None]:
    """Every quantity in SI, or None. Those that are given must be complete and make sense."""
    known = {key: in_si(key, value) for key in QUANTITIES if (value := given[key]) is not None}
    for key, needed in _NEEDS.items():
        if key in known and (missing := [name for name in needed if name not in known]):
            raise InputError(
                f"it needs {' and '.join(missing)} as well, such as "
                f"{QUANTITIES[missing[0]].examples.partition(' or ')[0].partition(',')[0]}; "
                f"add that, or leave {key} out",
                key,
            )
    if known.get("carrier", math.inf) < known.get("chip_rate", 0) / 2:
        raise InputError(
            f"{with_unit('carrier', known['carrier'])} cannot carry "
            f"{with_unit('chip_rate', known['chip_rate'])}; check the units; a bare number is SI",
            "carrier",
        )
    wave = known.get("wave_speed", LIGHT)
    if wave > 1.001 * LIGHT:
        raise InputError(f"{wave:g} m/s is faster than light; check the unit", "wave_speed")
    if known.get("speed", 0) >= wave:
        raise InputError(f"it is not below the wave's {wave:g} m/s; check the unit", "speed")
    return {key: known.get(key) for key in QUANTITIES}


def metres_a_chip(chip_rate: float, wave_speed: float | None) -> float:
    """The range that delays an echo by one chip."""
    return (wave_speed or LIGHT) / (2 * chip_rate)


def delay_and_doppler(
    N: int, periodic: bool, known: Mapping[str, Any]
) -> tuple[int | None, float | None]:
    """What `range` and `speed` stand for; None for one that is not given."""
    delay = doppler = None
    if known["chip_rate"] is None:
        return delay, doppler
    cell = metres_a_chip(known["chip_rate"], known["wave_speed"])
    if known["range"] is not None:
        delay = max(1, math.ceil(known["range"] / cell * (1 - 1e-12)))
        if periodic and delay >= N:
            raise InputError(
                f"{with_unit('range', known['range'])} is {delay} chips, and a period of N={N} "
                f"tells ranges apart only up to {with_unit('range', (N - 1) * cell)}; "
                "raise N, or lower chip_rate",
                "range",
            )
    if known["speed"] is not None:
        shift = 2 * known["speed"] * known["carrier"] / (known["wave_speed"] or LIGHT)
        doppler = shift * N / known["chip_rate"]
        if doppler > N / 2:
            raise InputError(
                f"it shifts the echo by {with_unit('carrier', shift)}, more than half the chip "
                "rate; check the units of speed, carrier and chip_rate",
                "speed",
            )
    return delay, doppler
