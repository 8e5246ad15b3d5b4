"""Bands in which the codes' spectrum must stay down: reading them, and their samples."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_NOTCHES
from sqngd_engine.interface.values import real_number

PULSE_OVERSAMPLING = 64  # a pulse's spectrum counts at this many frequencies for each chip
_EXAMPLE = "write it like 0.1:0.12:-20, or {band: [0.1, 0.12], level_db: -20}"
_IN_HERTZ = re.compile(r"(.*?)\s*([kmgt]?)hz", re.IGNORECASE)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@dataclass(frozen=True, order=True)
class Notch:
    """In the closed `band`, in cycles a chip, |Σ_n x(n)·exp(−j2πnf)|² / N is at most `level_db`."""

    band: tuple[float, float]
    level_db: float

    def to_dict(self) -> dict[str, Any]:
        return {"band": list(self.band), "level_db": self.level_db}

    def __str__(self) -> str:
        return ":".join(f"{value:.12g}" for value in (*self.band, self.level_db))

    def samples(self, size: int) -> Array:
        """The signed k for which k / size lies in the band."""
        low, high = (round(end * size, 4) for end in self.band)
        return np.arange(math.ceil(low), math.floor(high) + 1)


def spectrum_size(N: int, periodic: bool) -> int:
    """At how many even frequencies the spectrum counts. A periodic code has only its lines."""
    return N if periodic else PULSE_OVERSAMPLING * N


def checked_notches(
    value: object, N: int, periodic: bool, chip_rate: float | None, real_chips: bool
) -> tuple[Notch, ...] | None:
    """From one notch or a list, each a dict or a text such as "0.1:0.12:-20". They are sorted."""
    if isinstance(value, str):
        value = None if value.strip().lower() == "none" else [value]
    if value is None:
        return None
    entries = value if isinstance(value, list | tuple) else [value]
    parts = [part for one in entries for part in (one.split(",") if type(one) is str else [one])]
    if len(parts) > MAX_NOTCHES:
        raise InputError(f"{len(parts)} are too many; the most is {MAX_NOTCHES}", "notches")
    notches = tuple(sorted({_notch(part, chip_rate) for part in parts}))
    size = spectrum_size(N, periodic)
    free = np.ones(size, bool)
    for notch in notches:
        if not len(samples := notch.samples(size)):
            lacking = "line of a periodic code" if periodic else "sample of the spectrum"
            raise InputError(
                f"the band {notch.band[0]:g} to {notch.band[1]:g} holds no {lacking}, as those "
                f"lie 1/{size} apart; widen it, or raise N",
                "notches",
            )
        free[samples] = False
    if not (free & np.roll(free[::-1], 1) if real_chips else free).any():
        mirrored = ", as that of a binary code is symmetric" * bool(free.any())
        raise InputError(
            f"they cover the whole spectrum{mirrored}, which leaves the code's energy no place; "
            "narrow a band",
            "notches",
        )
    return notches or None


def _notch(value: object, chip_rate: float | None) -> Notch:
    if isinstance(value, Notch):
        value = value.to_dict()
    parts: list[Any] = value.split(":") if isinstance(value, str) else []
    if isinstance(value, Mapping) and set(value) == {"band", "level_db"}:
        is_range = isinstance(value["band"], list | tuple | np.ndarray)
        parts = [*value["band"], value["level_db"]] if is_range else []
    if len(parts) != 3:
        raise InputError(f"{str(value)[:80]!r} is not a notch; {_EXAMPLE}", "notches")
    low, high = (_frequency(end, chip_rate) for end in parts[:2])
    if low >= high:
        fault = "is reversed" if low > high else "has no width"
        raise InputError(
            f"the band {parts[0]} to {parts[1]} {fault}; give its lower end first, and a band "
            "that wraps around ±0.5 as two notches",
            "notches",
        )
    level = parts[2]
    if isinstance(level, str):
        level = level.lower().replace("−", "-").strip().removesuffix("db")
    why = "a notch's level is from -300 to 0 dB of a flat spectrum, such as -20"
    return Notch((low, high), real_number("notches", level, -300, 0, why))


def _frequency(value: object, chip_rate: float | None) -> float:
    """In cycles a chip, from those or from an offset from the carrier, such as "10 MHz"."""
    number, scale = value.replace("−", "-").strip() if isinstance(value, str) else value, 1.0
    why = "a bare number is in cycles a chip, from -0.5 to 0.5; with chip_rate, write 10MHz"
    if isinstance(number, str) and (found := _IN_HERTZ.fullmatch(number[:80])):
        if chip_rate is None:
            raise InputError(
                f"{value} needs chip_rate; add that, or give cycles a chip, from -0.5 to 0.5",
                "notches",
            )
        number, scale = found[1], _PREFIXES[found[2].lower()] / chip_rate
        why = f"give the offset from the carrier, within ±{chip_rate / 2e6:g} MHz"
    cycles = round(scale * real_number("notches", number, -math.inf, math.inf), 12)
    if abs(cycles) > 0.5:
        raise InputError(f"{value} lies outside the chip rate; {why}", "notches")
    return cycles + 0.0
