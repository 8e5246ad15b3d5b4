"""One sequence of low periodic autocorrelation; for M > 1, evenly spaced cyclic shifts of it.

Two shifts that lie s chips apart correlate at delay τ as the sequence does with itself at τ + s.
So the set is as good as the sequence at every delay below the spacing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET
from sqngd_engine.methods.classical.family import Family, Request, either, nearest_lengths


@dataclass(frozen=True)
class Shifts(Family):
    """`phases(N)` is the least alphabet, or 0 where the sequence does not exist.

    `sequence(request, seed)` gives its N phase indices. Its autocorrelation has `peaks` evenly
    spaced peaks in a period, the mainlobe among them.
    """

    title: str
    lengths: str
    phases: Callable[[int], int]
    sequence: Callable[[Request, int], Array]
    peaks: int = 1

    def fits(self, request: Request) -> bool:
        apart = request.M == 1 or self._spacing(request.M, request.N) > request.delay
        return apart and self._exists(request.N, request.B)

    def refuse(self, request: Request) -> None:
        M, N, B, delay, periodic = request
        needed = self.phases(N)
        if not needed:
            lengths = nearest_lengths(request, lambda n: self._exists(n, B))
            ways = [f"N = {either(lengths)}"] if lengths else []
            closest = nearest_lengths(request, lambda n: self.phases(n) > 0)
            ways += [f"N = {n} with B = {self.phases(n)}" for n in closest if n not in lengths]
            advice = f"use {', or '.join(ways)}"
            raise InputError(f"{self.title} have {self.lengths} chips, not {N}; {advice}", "N")
        if B % needed:
            ways = [f"B = {needed}"] if needed <= MAX_ALPHABET else []
            if lengths := nearest_lengths(request, lambda n: self._exists(n, B)):
                ways.append(f"N = {either(lengths)} with this B")
            raise InputError(
                f"{self.title} of {N} chips need {needed} phases or a multiple, not {B}; "
                f"use {', or '.join(ways) or 'a smaller N'}",
                "B",
            )
        spacing = self._spacing(M, N)
        ways = [f"delay = {spacing - 1} or less"] if spacing else []
        ways.append(f"M = {max(1, N // self.peaks // (delay + 1))}")
        if delay < (N // 2 if periodic else N - 1):  # a region of all delays would grow with N
            least = M * self.peaks * (delay + 1)
            ways += [
                f"N = {n}" for n in nearest_lengths(request, lambda n: self._exists(n, B), least)
            ]
        raise InputError(
            f"a set of {self.title} is cyclic shifts of one, and {M} shifts meet at a delay of "
            f"{spacing}, inside the region; use {', or '.join(ways)}",
            "delay" if spacing else "M",
        )

    def codes(self, request: Request, seed: int) -> Array:
        sequence, spacing = self.sequence(request, seed), self._spacing(request.M, request.N)
        return np.array([np.roll(sequence, m * spacing) for m in range(request.M)])

    def _exists(self, N: int, B: int) -> bool:
        return (needed := self.phases(N)) > 0 and B % needed == 0

    def _spacing(self, M: int, N: int) -> int:
        return N // self.peaks // M


def rotated(codes: Array, seed: int) -> Array:
    """Started at a random chip, unless the seed is 0. That keeps every periodic correlation."""
    start = np.random.default_rng(seed).integers(codes.shape[-1]) if seed else 0
    return np.roll(codes, -start, axis=-1)
