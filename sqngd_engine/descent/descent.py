"""L-BFGS on the sidelobes' norm, over the free phases and the filters together."""

import math

import torch
from torch import Tensor

from sqngd_engine.arrays import Array
from sqngd_engine.descent.alphabet import alphabet_of
from sqngd_engine.descent.lbfgs import MEMORY, Lbfgs
from sqngd_engine.descent.parametrisation import Parametrisation
from sqngd_engine.descent.penalty import Objective

FILTERS_MEMORY = 16  # with the codes fixed no lock spoils the pairs, so older ones still serve


class Descent:
    """Minimises ‖w·A‖_p². The square, unlike the logarithm, keeps its curvature when a lock raises
    the level, so what L-BFGS has learned stays of use from one round to the next.
    """

    def __init__(
        self, variables: Parametrisation, kernel: Objective, start: Tensor, phases_move: bool = True
    ) -> None:
        self.variables, self.kernel, self._phases_move = variables, kernel, phases_move
        self.search = Lbfgs(variables.backend, start, MEMORY if phases_move else FILTERS_MEMORY)
        self._alphabet = alphabet_of(variables.problem, variables.backend)
        self._phases = self.search.point[: variables.chips]
        variables.decode(start)
        kernel.set_codes(variables.x)

    def step(self, p: int) -> None:
        """One evaluation."""
        self._evaluate(p)
        if self.kernel.retune():
            self.search.restart()

    def _evaluate(self, p: int) -> None:
        variables, kernel = self.variables, self.kernel
        variables.decode(self.search.trial)
        if variables.matched:
            log_norm, _, grad_x, grad_h = kernel.measure_matched(variables.x, p)
        else:
            if self._phases_move:
                kernel.set_codes(variables.x)
            kernel.set_filters(variables.h)
            log_norm, _, grad_x, grad_h = kernel.measure(p, self._phases_move, True)
        value = math.exp(2 * log_norm) if isinstance(log_norm, float) else torch.exp(2 * log_norm)
        gradient = variables.backpropagate(grad_x, grad_h, 2 * value, self.search.free)
        self.search.advance(value, gradient)

    def lock(self, count: int) -> None:
        """Fix the phases that lie nearest the alphabet on it, until `count` are fixed."""
        nearest = self._alphabet.nearest(self._phases)
        self.search.lock(count, nearest, self._phases - nearest, far=10)
        self.take_gains()

    def unlock(self, chips: Array, rotations: Array) -> None:
        """Free these phases, which must all be locked, and rotate each a little."""
        backend = self.variables.backend
        chosen = backend.tensor(chips)
        self._phases.index_add_(0, chosen, backend.tensor(rotations))
        self.search.free.index_fill_(0, chosen, 1)
        self.search.locked -= len(chips)
        self.take_gains()
        self.search.forget()

    def take_gains(self) -> None:
        """Give each locked chip the gain of its state. Call after the point has been changed."""
        if (gains := self._alphabet.gains(self._phases)) is not None:
            self.variables.set_gains(gains + self.search.free[: len(gains)] * (1 - gains))

    def value(self, p: int) -> float:
        """The objective at the best point. This reads from the device."""
        self.search.restart()
        self._evaluate(p)
        return self.search.value

    def design(self) -> tuple[Tensor, Tensor | None]:
        """The phase indices nearest to the best point, and its filters; None if matched."""
        variables = self.variables
        variables.decode(self.search.point)
        codes = self._alphabet.indices(self._phases).view(variables.x.shape)
        return codes, None if variables.matched else variables.filters()
