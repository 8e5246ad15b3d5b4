"""What a constraint declares: how far a design misses it, what a descent presses on, its words."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem

if TYPE_CHECKING:
    from torch import Tensor

Levels = Mapping[str, Any]  # a design's figures by name


class Kernel(Protocol):
    """The amplitudes that a constraint limits. `kernels.sidelobes.Sidelobes` explains each part."""

    threshold: float

    def set_codes(self, x: "Tensor") -> None: ...
    def set_filters(self, h: "Tensor") -> None: ...
    def measure(self, p: int, codes: bool = False, filters: bool = False) -> Any: ...
    def measure_matched(self, x: "Tensor", p: int) -> Any: ...
    def peak(self) -> Any: ...


class Constraint(ABC):
    """A design meets a constraint if its `peak` is at most the `limit`."""

    field: ClassVar[str]  # of the problem, which states it
    figure: ClassVar[str]  # of `Scores`, which shows whether it is met
    name: ClassVar[str]  # as in "meets the cap"
    full_name: ClassVar[str]
    on_filters: ClassVar[bool] = True  # whether the filters have any part in meeting it
    # How far under its aim a penalty starts, as a share. With None it stays close under the peak.
    gap: ClassVar[float | None] = None

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    @abstractmethod
    def limit(self) -> float:
        """An amplitude, or infinity if the problem sets none."""

    @property
    def first_aim(self) -> float:
        """The share of the limit at which a descent aims, as its grid misses some of the peak."""
        return 0.97

    @abstractmethod
    def peak(self, x: Array, h: Array) -> float:
        """The largest of the amplitudes that it limits, as the evaluator finds it."""

    @abstractmethod
    def kernel(self, sidelobes: Callable[[Problem, float], Kernel]) -> Kernel:
        """The same amplitudes for a descent, which puts a penalty on those near the limit.

        `sidelobes` makes the kernel of a problem's region, with a tolerance as in `make_kernel`.
        """

    @staticmethod
    @abstractmethod
    def missed(rows: Any) -> Any:
        """Which rows of a table of results miss it. One that does not state it never does."""

    @abstractmethod
    def cautions(self, levels: Levels) -> list[str]:
        """What to tell the user of a design. It is asked even if the problem sets no limit."""

    def bound(self, delay: int) -> float:
        """A sidelobe that it forces on some delay up to this one, at zero Doppler."""
        return 0.0

    def design_cautions(self) -> list[str]:
        """What to tell a user who had a design made for the problem."""
        return []

    def workload(self) -> Problem | None:
        """If its penalty is costly: a problem without it, on which a descent takes as much work."""
        return None
