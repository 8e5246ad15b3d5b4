"""The region's norm, plus a penalty on whatever rises near a constraint's limit."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from torch import Tensor

from sqngd_engine.kernels.backend import Scalar
from sqngd_engine.kernels.sidelobes import Measure
from sqngd_engine.scoring.constraints.constraint import Constraint, Kernel

RETUNE_EVERY = 16  # evaluations; L-BFGS needs a few on one objective
LARGEST_CHANGE = 1.5  # of the penalty's weight at one retuning
WEIGHTS = (1e-4, 1e5)  # beyond these one of the two terms drowns in the other's rounding
# By the highest order that it serves: how far under the limit the penalty starts. The finer the
# norm that the region is measured by, the closer.
GAPS = {8: 0.12, 32: 0.06, math.inf: 0.03}
MARGIN = 0.994  # the peak jitters by about this much from one retuning to the next
LEAST_AIM = 0.9  # of the limit, so that one poor reading cannot cost the region much depth


class Objective(Protocol):
    """What a descent minimises: a `Sidelobes`, which explains each part, or one with penalties."""

    def set_codes(self, x: Tensor) -> None: ...
    def set_filters(self, h: Tensor) -> None: ...
    def measure(self, p: int, codes: bool = False, filters: bool = False) -> Measure: ...
    def measure_matched(self, x: Tensor, p: int) -> Measure: ...
    def retune(self) -> bool: ...


@dataclass
class Penalty:
    """What one stage of a run hands on to the next, for one constraint.

    peak: the evaluator's, for the design that was ranked last.
    aim: the peak that the kernel's grid may reach, over the limit. The true one lies a bit higher.
    weight: the penalty's weight, over the squared norm of the region and the squared limit.
    """

    constraint: Constraint
    aim: float
    peak: float = 0.0
    weight: float = 1.0


class Penalised:
    """Measures √(‖inner‖² + weight · Σ max(0, |a| − threshold)²), over a constraint's amplitudes a.

    `inner` is the region's norm, with any other constraint's penalty. Only the amplitudes near the
    limit enter the sum, so it takes no depth from the region for those that are low enough
    already. `retune` moves the weight until their peak rests on the limit.
    """

    def __init__(self, inner: Objective, kernel: Kernel, penalty: Penalty) -> None:
        self._inner, self._kernel, self._penalty = inner, kernel, penalty
        self._limit = penalty.constraint.limit
        self._weight: float | None = None
        self._count, self._gap, self._floor = 0, 0.0, 0.0
        self._norm: Scalar = 0.0
        self._excess: Scalar = 0.0

    def set_codes(self, x: Tensor) -> None:
        self._inner.set_codes(x)
        self._kernel.set_codes(x)

    def set_filters(self, h: Tensor) -> None:
        self._inner.set_filters(h)
        self._kernel.set_filters(h)

    def measure(self, p: int, codes: bool = False, filters: bool = False) -> Measure:
        self._place_threshold(p)
        return self._joined(
            self._inner.measure(p, codes, filters), self._kernel.measure(2, codes, filters)
        )

    def measure_matched(self, x: Tensor, p: int) -> Measure:
        self._place_threshold(p)
        return self._joined(self._inner.measure_matched(x, p), self._kernel.measure_matched(x, 2))

    def retune(self) -> bool:
        """Call after each evaluation. True if the objective has changed; this reads the device."""
        changed = self._inner.retune()
        self._count += 1
        if self._count % RETUNE_EVERY or self._weight is None:
            return changed
        threshold, excess = self._kernel.threshold, float(self._excess)
        ratio = excess / (threshold * self._gap / (1 - self._gap))
        change = min(max(ratio, 1 / LARGEST_CHANGE), LARGEST_CHANGE)
        unit = float(self._norm) / self._limit**2
        self._penalty.weight = min(max(self._weight * change / unit, WEIGHTS[0]), WEIGHTS[1])
        self._weight = self._penalty.weight * unit
        # Where the limit is out of reach, press on the highest amplitudes and not on all of them.
        self._floor = (threshold + excess) * (1 - 2 * self._gap)
        return True

    def correct_aim(self, x: Tensor, h: Tensor) -> None:
        """Allow for how far the kernel's grid missed the peak. (x, h) must be ranked last."""
        if isinstance(self._inner, Penalised):
            self._inner.correct_aim(x, h)
        if self._penalty.peak:
            self.set_codes(x)
            self.set_filters(h)
            seen = float(self._kernel.peak()) / self._penalty.peak
            self._penalty.aim = MARGIN * min(1.0, max(LEAST_AIM, seen))

    def _place_threshold(self, p: int) -> None:
        fixed, aim = self._penalty.constraint.gap, self._penalty.aim * self._limit
        self._gap = fixed or next(gap for highest, gap in GAPS.items() if p <= highest)
        self._kernel.threshold = (aim if fixed else max(aim, self._floor)) * (1 - self._gap)

    def _joined(self, inner: Measure, measured: tuple[Any, ...]) -> Measure:
        excess = Measure(*measured)
        self._norm, self._excess = math.e ** (2 * inner.log_norm), excess.peak
        if self._weight is None:
            self._weight = self._penalty.weight * float(self._norm) / self._limit**2
        total = self._norm + self._weight * math.e ** (2 * excess.log_norm)
        share = self._norm / total
        grad_x, grad_h = (
            None if own is None else own * share + (0 if other is None else other * (1 - share))
            for own, other in zip(inner[2:], excess[2:], strict=True)
        )
        log = total.log() if isinstance(total, Tensor) else math.log(total)
        return Measure(log / 2, inner.peak, grad_x, grad_h)
