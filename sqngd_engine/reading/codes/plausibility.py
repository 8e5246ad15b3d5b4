"""Warnings about codes that were read without fault but look like something else."""

import numpy as np

from sqngd_engine.arrays import Array

# A pattern counts once it would come by chance less often than once in 2 ** this many sets.
_EVIDENT_BITS = 16
_SHORTEST_RAMP = 8


def suspicions(values: Array, x: Array, places: list[int]) -> list[str]:
    """`values` are the file's own numbers, `x` the chips, `places` the codes' rows in the file."""
    found = [_ramps(x, places), _zero_tail(values), _stray_chip(values), _oversampling(values)]
    return [warning for warning in found if warning]


def _ramps(x: Array, places: list[int]) -> str | None:
    steps = x[:, 1:] * x[:, :-1].conj()
    even = np.flatnonzero(np.abs(steps - steps[:, :1]).max(axis=1) < 1e-3)
    if not len(even) or x.shape[1] < _SHORTEST_RAMP:
        return None
    return (
        f"the phase of code {places[even[0]] + 1} is constant or moves in equal steps; if that is "
        "an amplitude, a time or an index, leave it out with --select"
    )


def _zero_tail(values: Array) -> str | None:
    M, N = values.shape
    used = np.flatnonzero(values.any(axis=0))
    zeros = N - 1 - int(used[-1]) if len(used) else 0
    # Codes of a shift register hold a run of as many equal chips as it has stages.
    if zeros < 2 or zeros * M < max(_EVIDENT_BITS / 2 if M == 1 else _EVIDENT_BITS, np.log2(N) + 2):
        return None
    return f"every code ends in {zeros} zeros; if they are padding, pass --length {N - zeros}"


def _oversampling(values: Array) -> str | None:
    changes = np.nonzero(np.diff(values))[1] + 1
    samples = int(np.gcd.reduce([values.shape[1], *np.unique(changes)]))
    if samples < 2 or len(changes) < 4 or values.size * (1 - 1 / samples) < _EVIDENT_BITS:
        return None
    return f"each value stands {samples} times; if these are samples, save one for each chip"


def _stray_chip(values: Array) -> str | None:
    """A number or a score beside each code turns bits into indices of a larger alphabet."""
    for edge, rest, advice in (
        (values[:, 0], values[:, 1:], "first chip; if that is a label, pass --skip-columns 1"),
        (values[:, -1], values[:, :-1], "last chip; if that is no chip, remove it"),
    ):
        usual = np.unique(rest)
        strays = edge[~np.isin(edge, usual)]
        if len(strays) and len(usual) > 1 and rest.size >= _EVIDENT_BITS / 2 * len(usual):
            return f"the value {strays[0]:g} occurs only as a {advice}"
    return None


def duplicates(codes: dict[int, Array], B: int) -> list[str]:
    """Codes that differ by a constant phase, a sign among them, correlate just as fully."""
    first: dict[bytes, int] = {}
    found = []
    for m, code in codes.items():
        earlier = first.setdefault(((code - code[0]) % B).tobytes(), m)
        if earlier != m:
            but = "" if code[0] == codes[earlier][0] else " but for a constant phase"
            found.append(f"codes {earlier + 1} and {m + 1} are duplicates{but}")
    if not found:
        return []
    more = f", and {len(found) - 5} more" if len(found) > 5 else ""
    return [f"{'; '.join(found[:5])}{more} (counting from 1), so the cross peak is the mainlobe"]
