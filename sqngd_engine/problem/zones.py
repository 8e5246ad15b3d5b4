"""Zones of the region that count more or less, and the weight that they give each cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_LENGTH, MAX_ZONES
from sqngd_engine.interface.values import real_number, whole_number

EDGE = 1e-9  # a step in Doppler that crosses a zone's edge and nothing else


@dataclass(frozen=True)
class Zone:
    """Cells with delay and Doppler in these closed, signed ranges count `weight` times.

    A range that is left out covers the whole region. Where zones overlap, the later one holds.
    """

    delay: tuple[int, int] | None = None
    doppler: tuple[float, float] | None = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        for name, check in (("delay", whole_number), ("doppler", real_number)):
            span = getattr(self, name)
            if span is None:
                continue
            if not isinstance(span, list | tuple) or len(span) != 2:
                raise InputError(f"{name} {span!r} is not a range; write [low, high]", "weights")
            low, high = (check("weights", end, -2 * MAX_LENGTH, 2 * MAX_LENGTH) for end in span)
            if low > high:
                raise InputError(f"{name} {list(span)} is reversed; write [low, high]", "weights")
            object.__setattr__(self, name, (low, high))
        weight = real_number("weights", self.weight, 0, 1e6, "a weight lies between 0 and 1e6")
        object.__setattr__(self, "weight", weight)

    def to_dict(self) -> dict[str, Any]:
        spans = {"delay": self.delay, "doppler": self.doppler}
        return {k: list(v) for k, v in spans.items() if v is not None} | {"weight": self.weight}


class Region(Protocol):
    """What the weights of a problem depend on."""

    @property
    def M(self) -> int: ...
    @property
    def delay(self) -> int: ...
    @property
    def doppler(self) -> float: ...
    @property
    def weights(self) -> tuple[Zone, ...]: ...


def checked_zones(value: object) -> tuple[Zone, ...]:
    example = "write a list of zones like {delay: [-5, 5], doppler: [0, 0.5], weight: 2}"
    if value is None:
        return ()
    if not isinstance(value, list | tuple):
        raise InputError(f"{value!r} is not a list; {example}", "weights")
    if len(value) > MAX_ZONES:
        raise InputError(f"{len(value)} zones are too many; the most is {MAX_ZONES}", "weights")
    zones = []
    for zone in value:
        if (
            isinstance(zone, Mapping)
            and "weight" in zone
            and set(zone) <= {"delay", "doppler", "weight"}
        ):
            zone = Zone(**zone)
        if not isinstance(zone, Zone):
            raise InputError(f"{zone!r} is not a zone; {example}", "weights")
        zones.append(zone)
    return tuple(zones)


def doppler_edges(region: Region) -> Array:
    """The ends of the interval, and every Doppler inside it at which a weight may jump."""
    ends = [end for zone in region.weights for end in zone.doppler or ()]
    return np.unique(
        np.clip([-region.doppler, region.doppler, *ends], -region.doppler, region.doppler)
    )


def cell_weights(region: Region, delays: Array, dopplers: Array, reach: float = EDGE) -> Array:
    """w(τ, f) as (dopplers, delays): the largest weight within `reach` of each Doppler sample.

    The peak over an interval is approached at a zone's edge from either side, so a sample on the
    edge takes the greater of the two weights.
    """
    largest = np.zeros((len(dopplers), len(delays)))
    for nudge in (-reach, 0.0, reach):
        f = np.clip(dopplers + nudge, -region.doppler, region.doppler)
        weights = np.ones_like(largest)
        for zone in region.weights:
            weights[np.ix_(_inside(f, zone.doppler), _inside(delays, zone.delay))] = zone.weight
        np.maximum(largest, weights, out=largest)
    return largest


def delay_classes(region: Region) -> Array:
    """The first delay of each run of delays that the zones treat alike."""
    firsts = [-region.delay, 0, 1]
    for low, high in (zone.delay for zone in region.weights if zone.delay):
        firsts += [low, high + 1]
    return np.unique(np.clip(firsts, -region.delay, region.delay))


def heaviest_weight(region: Region) -> float:
    """The largest weight that any sidelobe of the region has."""
    if not region.weights:
        return 1.0
    delays = delay_classes(region)
    delays = delays[delays != 0] if region.M == 1 else delays
    return float(cell_weights(region, delays, doppler_edges(region)).max())


def _inside(values: Array, span: tuple[float, float] | None) -> Array:
    return np.ones(len(values), bool) if span is None else (values >= span[0]) & (values <= span[1])


def is_symmetric(region: Region, in_delay: bool) -> bool:
    """Whether every weight stays the same when Doppler changes sign, and with it the delay."""
    if not region.weights:
        return True
    delays, edges = delay_classes(region), doppler_edges(region)
    delays, edges = np.union1d(delays, -delays), np.union1d(edges, -edges)
    delays = np.union1d(delays, np.clip(1 - delays, -region.delay, region.delay))
    dopplers = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    mirrored = cell_weights(region, -delays if in_delay else delays, -dopplers)
    return bool((cell_weights(region, delays, dopplers) == mirrored).all())
