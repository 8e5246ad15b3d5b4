"""What a family of codes is asked for, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.interface.limits import MAX_LENGTH, MAX_TAPS
from sqngd_engine.problem import Problem
from sqngd_engine.problem.zones import cell_weights, doppler_edges, heaviest_weight

FARTHEST = 16  # a length of more times the one asked for is no help, and slow to find


class Request(NamedTuple):
    """The part of a problem that picks the codes. They must serve the delays up to `delay`."""

    M: int
    N: int
    B: int
    delay: int
    periodic: bool

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """With weights, `delay` reaches only as far as the heaviest weight does."""
        delay = problem.delay
        if problem.weights:
            edges = [end for zone in problem.weights for end in zone.delay or ()]
            near = np.add.outer([-delay, delay, *edges], [-1, 0, 1])
            delays = np.unique(near.clip(-delay, delay))
            weights = cell_weights(problem, delays, doppler_edges(problem)).max(axis=0)
            delay = int(np.abs(delays[weights >= heaviest_weight(problem)]).max())
        return cls(problem.M, problem.N, problem.B, delay, problem.periodic)


class Family(ABC):
    @abstractmethod
    def fits(self, request: Request) -> bool:
        """Whether the family has such codes. This builds none, so it is quick."""

    @abstractmethod
    def refuse(self, request: Request) -> None:
        """Raise the `InputError` that says why it has none, and which sizes are nearest."""

    @abstractmethod
    def codes(self, request: Request, seed: int) -> Array:
        """(M, N) phase indices."""


def nearest_lengths(request: Request, works: Callable[[int], bool], least: int = 2) -> list[int]:
    """The next length below N that works and the next above, of those from `least` on."""
    N, longest = request.N, min(MAX_LENGTH, MAX_TAPS // request.M)
    start = max(N + 1, least)
    below = range(N - 1, max(2, least) - 1, -1)
    above = range(start, min(FARTHEST * start, longest + 1))
    return [n for side in (below, above) for n in islice(filter(works, side), 1)]


def either(values: list[int]) -> str:
    return " or ".join(map(str, values))
