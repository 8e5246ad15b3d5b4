"""L-BFGS on the real and imaginary parts of the taps, so that each can be locked to an integer."""

import math

import numpy as np
import torch
from torch import Tensor

from sqngd_engine.arrays import Array, matched_filters, on_host
from sqngd_engine.descent.lbfgs import Lbfgs
from sqngd_engine.descent.penalty import Objective
from sqngd_engine.kernels.backend import Scalar
from sqngd_engine.kernels.jit import compiled
from sqngd_engine.kernels.sidelobes import Sidelobes
from sqngd_engine.problem.hardware import has_real_taps, largest_part

F = np.float32
STIFFNESS = 2.0  # of the penalties: about the sidelobes' curvature in their stiffest directions
DAMPING = 0.5  # of a multiplier's update, as the descent between two has not converged


class TapDescent:
    """Minimises ‖w·A‖_p², in units in which noise of unit energy costs 1, plus three penalties:

    - a mainlobe changes in height;
    - a filter uses more than the share `allowance` of the SNR loss;
    - a part exceeds `limit`, which is the value of the largest integer.

    `Parametrisation` holds the first two exactly, but cannot lock a tap. So here they are held by
    the method of multipliers, which `update_multipliers` drives.
    """

    def __init__(self, kernel: Sidelobes, x: Array, h: Array, held: int = 0) -> None:
        """h must keep to the SNR loss, with ‖h‖² = N. Its last `held` taps are only rounded."""
        problem, backend = self._problem, self._backend = kernel.problem, kernel.backend
        assert problem.filter_bits is not None
        self._top, self._x = largest_part(problem.filter_bits), backend.tensor(x)
        self._matched = backend.tensor(matched_filters(x, h.shape[1]) / math.sqrt(problem.N))
        self.search = Lbfgs(backend, backend.tensor(h.ravel().view(float)))
        self._free = self.search.free
        self._free[1::2] = not has_real_taps(problem)
        self._free.view(problem.M, -1)[:, 2 * (h.shape[1] - held) :] = 0
        self.parts = problem.M * (h.shape[1] - held) * (1 if has_real_taps(problem) else 2)
        self.limit, self.allowance = float(np.abs(h.view(float)).max()), 1.0
        self._mainlobes = self._split(self._filters(self.search.point))[1].abs()
        self._shifts, self._misses = backend.zeros(2, 2, problem.M, 1)

    @property
    def rounding_cost(self) -> float:
        """What plain rounding would add to the objective."""
        return self.parts * (self.limit / self._top) ** 2 / 12

    def aim_at(self, kernel: Sidelobes, objective: Objective, p: int, noise: Array) -> None:
        """Descend on `objective`, which is built on `kernel`. The sidelobes of `noise`, a random
        value for each part, set the units.
        """
        self._objective, self._p = objective, p
        objective.set_codes(self._x)
        kernel.set_filters(self._filters(self._backend.tensor(noise) * self._free))
        self._unit = math.exp(2 * float(kernel.measure(p).log_norm)) / self.parts
        self.search.forget()

    def step(self) -> None:
        """One evaluation."""
        z = self.search.trial
        self._objective.set_filters(self._filters(z))
        log_norm, _, _, gradient = self._objective.measure(self._p, filters=True)
        assert gradient is not None
        sidelobes = math.e ** (2 * log_norm) / self._unit
        slope = self.allowance * math.sqrt(self._problem.least_mainlobe**-2 - 1)
        flat = torch.view_as_real(gradient).view(-1).mul_(sidelobes / STIFFNESS)
        if self._backend.fused:
            parts = (
                z,
                flat,
                torch.view_as_real(self._matched),
                self._mainlobes,
                self._shifts,
                self._misses,
            )
            penalty: Scalar = _fused_penalty(*(part.numpy() for part in parts), slope, self.limit)
        else:
            penalty = self._penalty(z, flat, slope)
        self.search.advance(
            sidelobes + STIFFNESS * penalty, flat.mul_(self._free).mul_(2 * STIFFNESS)
        )
        if self._objective.retune():
            self.search.restart()

    def update_multipliers(self) -> None:
        """Call after `limit` or `allowance` has changed."""
        self._shifts.lerp_(self._misses, DAMPING)
        self.search.restart()

    def lock(self, count: int) -> None:
        """Fix the parts that lie nearest an integer on it, until `count` are fixed."""
        within, step = self.search.point.clamp(-self.limit, self.limit), self.limit / self._top
        nearest = (within / step).round_().mul_(step)
        self.search.lock(count, nearest, within - nearest, far=10 * step)

    def integers(self) -> Array:
        """The filters, once every part is locked."""
        filters = on_host(self._filters(self.search.point.clamp(-self.limit, self.limit))).astype(
            complex
        )
        return np.round(filters * (self._top / self.limit)) + 0.0

    def _penalty(self, z: Tensor, gradient: Tensor, slope: float) -> Tensor:
        """The sum of the three squares. Half of its gradient is added to `gradient`."""
        across, along = self._split(self._filters(z))
        length = torch.linalg.vector_norm(torch.view_as_real(across), dim=(1, 2))[:, None] + 1e-20
        height, (gain, loss) = along.abs(), self._misses
        torch.add(height - self._mainlobes, self._shifts[0], out=gain)
        torch.clamp_min(length - slope * height + self._shifts[1], 0, out=loss)
        over = z - z.clamp(-self.limit, self.limit)
        rows = self._filters(gradient.add_(over)).addcmul_(across, loss / length)
        rows.addcmul_(self._matched, along.sgn() * (gain - slope * loss))
        return self._misses.square().sum() + torch.dot(over, over)

    def _filters(self, z: Tensor) -> Tensor:
        return torch.view_as_complex(z.view(self._problem.M, -1, 2))

    def _split(self, h: Tensor) -> tuple[Tensor, Tensor]:
        """The part of h orthogonal to the matched filters, and its component along them."""
        along = torch.linalg.vecdot(self._matched, h)[:, None]
        return torch.addcmul(h, along, self._matched, value=-1), along


@compiled
def _fused_penalty(
    z: Array,
    gradient: Array,
    matched: Array,
    mainlobes: Array,
    shifts: Array,
    misses: Array,
    slope: float,
    limit: float,
) -> float:
    M, L, total = len(matched), matched.shape[1], 0.0
    for m in range(M):
        h, out = z[2 * L * m : 2 * L * (m + 1)], gradient[2 * L * m : 2 * L * (m + 1)]
        x = matched[m].reshape(-1)
        re = im = energy = over = F(0)
        for i in range(L):
            re += x[2 * i] * h[2 * i] + x[2 * i + 1] * h[2 * i + 1]
            im += x[2 * i] * h[2 * i + 1] - x[2 * i + 1] * h[2 * i]
        for i in range(L):
            energy += (h[2 * i] - re * x[2 * i] + im * x[2 * i + 1]) ** 2
            energy += (h[2 * i + 1] - re * x[2 * i + 1] - im * x[2 * i]) ** 2
        height, length = math.hypot(re, im), math.sqrt(energy) + 1e-20
        gain = misses[0, m, 0] = height - mainlobes[m, 0] + shifts[0, m, 0]
        loss = misses[1, m, 0] = max(0.0, length - slope * height + shifts[1, m, 0])
        own = F(loss / length)
        pull = F((gain - slope * loss) / height) - own
        for i in range(L):
            out[2 * i] += pull * (re * x[2 * i] - im * x[2 * i + 1])
            out[2 * i + 1] += pull * (re * x[2 * i + 1] + im * x[2 * i])
        for i in range(2 * L):
            excess = h[i] - min(max(h[i], F(-limit)), F(limit))
            out[i] += own * h[i] + excess
            over += excess * excess
        total += gain * gain + loss * loss + over
    return total
