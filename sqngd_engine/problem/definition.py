"""What is to be designed: the code set, its filters and the region where sidelobes count."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.interface.fields import FIELDS, checked
from sqngd_engine.interface.limits import (
    LOW_RANK_DOPPLER,
    MAX_FFT_WORK,
    MAX_LENGTH,
    MAX_SCORING_WORK,
    MAX_TAPS,
)
from sqngd_engine.interface.values import real_number, whole_number
from sqngd_engine.problem.notches import Notch, checked_notches
from sqngd_engine.problem.states import States, checked_states, describe_states, states_to_dict
from sqngd_engine.problem.units import (
    LIGHT,
    checked_quantities,
    delay_and_doppler,
    metres_a_chip,
)
from sqngd_engine.problem.zones import Zone, checked_zones, heaviest_weight

# A new value for the first takes the place of the others.
_DISPLACES = {
    "delay": ("range",),
    "range": ("delay",),
    "doppler": ("speed", "carrier"),
    "speed": ("doppler",),
}


@dataclass(frozen=True, init=False)
class Problem:
    """M codes of N chips from B phases, and an FIR filter for each, with ‖h‖² = N.

    pulses:    A_ml(τ, f) = Σ_n x_m(n) · conj(h_l(n + offset + τ)) · exp(j2πnf/N)
    periodic:  A_ml(τ, f) = Σ_i x_m((i − τ) mod N) · conj(h_l(i)) · exp(j2πif/N)

    Sidelobes count for |τ| ≤ `delay` chips and |f| ≤ `doppler`, where f is the Doppler shift
    times the code's duration. No channel may lose more than `snrl_db` against the matched filter.
    A `delay` of "all", or one past the last overlap, becomes the largest delay that there is.

    The radar as it is built:
        states: what each transmitter emits for each phase index: the path of a calibration table,
            or a complex (M, B) or (B,) array. The values are kept, and not the path.
        filter_bits: each part of a tap is a signed integer of this many bits.
        outside_db: no sidelobe beyond `delay`, over the Doppler interval, may be above this.
        notches: bands in which every code's spectrum stays below a level, relative to a flat one:
            [{"band": [0.1, 0.12], "level_db": -20}]. A band is in cycles a chip, from −0.5 to 0.5,
            or with `chip_rate` an offset from the carrier, such as "10 MHz".
        receiver: "fir" for a running filter, or "fft" for a periodic code that is correlated
            cyclically, with the target and the range bin both in 0 to `delay`.

    `range` with `chip_rate` gives `delay`, and `speed` with `carrier` and `chip_rate` gives
    `doppler`. Each is a number in SI, or a text such as "77 GHz". `wave_speed` is that of light
    unless it is given.
    """

    M: int
    N: int
    B: int
    snrl_db: float
    doppler: float
    delay: int
    weights: tuple[Zone, ...]
    periodic: bool
    filter_length: int
    states: States | None
    filter_bits: int | None
    outside_db: float | None
    notches: tuple[Notch, ...] | None
    receiver: str
    chip_rate: float | None
    range: float | None
    carrier: float | None
    speed: float | None
    wave_speed: float | None

    def __init__(
        self,
        M: int,
        N: int,
        B: int,
        snrl_db: float = 0.0,
        doppler: float | None = None,
        delay: int | str | None = None,
        weights: Sequence[Zone | Mapping[str, Any]] | None = (),
        periodic: bool = False,
        filter_length: int | None = None,
        *,
        states: Any = None,
        filter_bits: int | None = None,
        outside_db: float | None = None,
        notches: Sequence[Notch | Mapping[str, Any] | str] | str | None = None,
        receiver: str = "fir",
        chip_rate: float | str | None = None,
        range: float | str | None = None,
        carrier: float | str | None = None,
        speed: float | str | None = None,
        wave_speed: float | str | None = None,
    ) -> None:
        given = locals()
        values = {name: checked(name, given[name]) for name in FIELDS}
        # The rest depends on other fields.
        M, N, B, periodic = (values[name] for name in ("M", "N", "B", "periodic"))
        taps = _filter_length(filter_length, N, periodic)
        last = N // 2 if periodic else taps - 1 - (taps - N) // 2
        values |= checked_quantities(values)
        of_range, of_speed = delay_and_doppler(N, periodic, values)
        values |= {
            "doppler": _agreed("doppler", doppler, of_speed, partial(_doppler, N=N)),
            "delay": _agreed("delay", delay, of_range, partial(_delay, last=last)),
            "weights": checked_zones(weights),
            "filter_length": taps,
            "states": checked_states(states, M, B, values["carrier"]),
        }
        real_chips = B == 2 and values["states"] is None
        values["notches"] = checked_notches(notches, N, periodic, values["chip_rate"], real_chips)
        if values["snrl_db"] < 1e-9:  # too little to tell from the matched filter in floats
            values["snrl_db"] = 0.0
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._check_size()
        self._check_region()

    @property
    def offset(self) -> int:
        """The filter tap that meets chip 0 at zero delay."""
        return (self.filter_length - self.N) // 2

    @property
    def last_delay(self) -> int:
        """The largest delay at which code and filter overlap, or half a period."""
        return self.N // 2 if self.periodic else self.filter_length - 1 - self.offset

    @property
    def wrapped_taps(self) -> int:
        """How many of a filter's last taps meet the jump in an FFT receiver's Doppler ramp."""
        return self.delay if self.receiver == "fft" and self.doppler else 0

    @property
    def wrapped_loss_db(self) -> float:
        """The least SNR loss of a filter in which those taps are zero."""
        return 10 * math.log10(self.N / (self.N - self.wrapped_taps))

    @property
    def fft_work(self) -> float:
        """What it takes to score an FFT receiver, beyond what an FIR receiver takes."""
        # Each unit of Doppler takes every range bin of every delay, and a few whole correlations.
        return self.M**2 * (self.delay**2 + 6 * self.N) * (1 + self.doppler) if self.doppler else 0

    @property
    def least_mainlobe(self) -> float:
        """The smallest |hᴴx| / N that the SNR loss allows."""
        return 10 ** (-self.snrl_db / 20)

    @property
    def metres_a_chip(self) -> float | None:
        """The range that delays an echo by one chip; None without a chip rate."""
        return self.chip_rate and metres_a_chip(self.chip_rate, self.wave_speed)

    @property
    def stretch(self) -> float:
        """The chips by which the fastest target stretches the echo of one code."""
        return 2 * (self.speed or 0) / (self.wave_speed or LIGHT) * self.N

    def states_only(self, *known: str) -> bool:
        """Whether every optional field but these is at its default, physical quantities aside.

        Whatever holds for some problems only, such as a bound, lists the fields that it knows. So
        it steps aside for a field that is added later.
        """
        return all(name in known or FIELDS[name].unit for name in self._stated())

    def _stated(self) -> list[str]:
        defaults = {name: one.unstated.value for name, one in FIELDS.items() if not one.always}
        defaults["filter_length"] = self.N
        return [name for name, default in defaults.items() if getattr(self, name) != default]

    def to_dict(self) -> dict[str, Any]:
        """Every field, in JSON's types."""
        values = {name: getattr(self, name) for name in FIELDS}
        states = None if self.states is None else states_to_dict(self.states)
        values["notches"] = self.notches and [notch.to_dict() for notch in self.notches]
        return values | {"weights": [zone.to_dict() for zone in self.weights], "states": states}

    def canonical(self) -> dict[str, Any]:
        """What a trial's id hashes: `to_dict` without the optional fields at their defaults, and
        without a delay or Doppler that follows from physical quantities.
        """
        stated = self._stated()
        return {
            name: value
            for name, value in self.to_dict().items()
            if name in stated or (FIELDS[name].always and FIELDS[name].follows not in stated)
        }

    def open_fields(self) -> dict[str, Any]:
        """`canonical`, for a caller to change: all delays stay "all", to grow with the filters."""
        values = self.canonical()
        if self.delay == self.last_delay and "range" not in values:
            values["delay"] = "all"
        return values

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self.canonical().items()}
        if self.states is not None:
            shown["states"] = f"<{describe_states(self.states)}>"
        return f"Problem({', '.join(f'{name}={value}' for name, value in shown.items())})"

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        for key in values:
            if key not in FIELDS:
                raise InputError(f"unknown key; {choices_hint(str(key), FIELDS)}", str(key))
        for key in ("M", "N", "B"):
            if key not in values:
                raise InputError("missing; a problem needs M, N and B", key)
        return cls(**values)

    @classmethod
    def from_stored(cls, values: Mapping[str, Any]) -> Self:
        """`from_dict` for what a file says of itself, which may not name other files."""
        if isinstance(dict(values).get("states"), str):
            raise InputError("they should be values, not a text; save the design again", "states")
        return cls.from_dict(values)

    def replace(self, **changes: Any) -> Self:
        """A copy with other values. Filters as long as the code stay as long as the code, and a
        Doppler that comes from a speed follows N.
        """
        return self.from_dict(changed(self.canonical(), changes))

    def _check_size(self) -> None:
        if self.M * self.filter_length > MAX_TAPS:
            raise InputError(
                f"{self.M} filters of {self.filter_length} taps are too large; "
                f"the most is {MAX_TAPS} taps in all, so lower M or N",
                "N",
            )
        tones = self.N if self.doppler > LOW_RANK_DOPPLER else 2 * self.doppler + 8
        work = self.M**2 * (self.N + self.filter_length) * (tones if self.doppler else 1)
        if work > MAX_SCORING_WORK:
            raise InputError(
                f"M={self.M}, N={self.N} with doppler {self.doppler:g} is too large to score "
                f"({work:.1e} cells; the most is {MAX_SCORING_WORK:.0e}); lower M, N or doppler",
                "doppler" if self.doppler else "N",
            )

    def _check_region(self) -> None:
        if self.receiver == "fft" and not self.periodic:
            raise InputError("fft needs a code that repeats; set periodic, or use fir", "receiver")
        if self.receiver == "fft" and self.fft_work > MAX_FFT_WORK:
            raise InputError(
                f"M={self.M} with delay {self.delay} and doppler {self.doppler:g} is too large to "
                "score for fft; lower one of the three",
                "receiver",
            )
        if self.M == 1 and self.delay == 0:
            raise InputError("0 leaves a single code no sidelobes; use 1 or more", "delay")
        if not self.weights:
            return
        for zone in self.weights:
            for span, reach in ((zone.delay, self.delay), (zone.doppler, self.doppler)):
                if span is not None and (span[0] > reach or span[1] < -reach):
                    raise InputError(
                        f"the zone {zone.to_dict()} lies outside the region (delay ±{self.delay}, "
                        f"doppler ±{self.doppler:g}); move it, or widen the region",
                        "weights",
                    )
        if heaviest_weight(self) == 0:
            raise InputError("every sidelobe has weight 0; leave some part above 0", "weights")


def changed(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's fields with `changes`, and without the old values that those replace."""
    given = [name for name, value in changes.items() if value is not None]
    gone = {old for name in given for old in _DISPLACES.get(name, ())}
    return {name: value for name, value in values.items() if name not in gone} | dict(changes)


def _agreed(key: str, given: object, derived: object, check: Callable[[object], float]) -> float:
    """The value that was given, or the one that physical quantities give. Both must agree."""
    value = check(given if derived is None else derived)
    if given is not None and not math.isclose(check(given), value, rel_tol=1e-9):
        source = FIELDS[key].follows
        raise InputError(
            f"{given} contradicts {source}, which gives {value:g}; leave one of the two out", key
        )
    return value


def _doppler(value: object, N: int) -> float:
    why = f"give the half-width, from 0 to N/2 = {N / 2:g}"
    return 0.0 if value is None else real_number("doppler", value, 0, N / 2, why)


def _filter_length(value: object, N: int, periodic: bool) -> int:
    if value is None:
        return N
    why = f"a filter has from N = {N} to {2 * MAX_LENGTH} taps"
    taps = whole_number("filter_length", value, N, 2 * MAX_LENGTH, why)
    if periodic and taps != N:
        raise InputError(
            f"{taps} does not go with periodic, where a filter is one period (N = {N}) long; "
            "leave one of the two out",
            "filter_length",
        )
    return taps


def _delay(value: object, last: int) -> int:
    if value is None or (isinstance(value, str) and value.strip().lower() == "all"):
        return last
    try:
        real_number("delay", value, -math.inf, math.inf)
    except InputError:
        raise InputError(
            f"{value!r} is not a delay; give a number of chips, or all", "delay"
        ) from None
    return min(
        whole_number("delay", value, 0, 10**30, "give the half-width in chips, or all"), last
    )
