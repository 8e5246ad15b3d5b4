"""The cap on the sidelobes outside the region, and the warning of ghosts where there is no cap."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import erfc

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem, Zone
from sqngd_engine.scoring.constraints.constraint import Constraint, Kernel, Levels
from sqngd_engine.scoring.peaks import outside_peak

BASIS_ERROR = 0.005  # of the cap: what a Doppler vector that is left out may add to a cell
GHOST_DB = 6.0  # above what random codes have outside the region


class Cap(Constraint):
    """No sidelobe beyond `delay`, over the Doppler interval, may be above `outside_db`."""

    field, figure = "outside_db", "outside_achieved_db"
    name, full_name = "the cap", "the cap outside the region"

    @property
    def limit(self) -> float:
        problem = self.problem
        if problem.outside_db is None or problem.delay == problem.last_delay:
            return math.inf
        return problem.N * 10 ** (problem.outside_db / 20)

    def peak(self, x: Array, h: Array) -> float:
        return outside_peak(self.problem, x, h) or 0.0

    def kernel(self, sidelobes: Callable[[Problem, float], Kernel]) -> Kernel:
        region = Zone(delay=(-self.problem.delay, self.problem.delay), weight=0)
        outside = self.workload().replace(weights=[region])
        return sidelobes(outside, BASIS_ERROR * self.limit / math.sqrt(self.problem.N))

    def workload(self) -> Problem:
        return self.problem.replace(delay="all", outside_db=None, receiver="fir")

    @staticmethod
    def missed(rows: Any) -> Any:
        return rows[Cap.figure].astype(float) > rows[Cap.field].astype(float)

    def cautions(self, levels: Levels) -> list[str]:
        outside, cap = levels[self.figure], self.problem.outside_db
        if outside is None:
            return []
        if cap is not None and outside > cap:
            return [
                f"outside_db {cap:g} is missed by {outside - cap:.2f} dB: the peak outside the "
                f"region is {outside:.2f} dB. With progressive, raise outside_db, snrl_db, N or "
                "effort"
            ]
        if cap is None and outside > (usual := random_outside_db(self.problem)) + GHOST_DB:
            return [
                f"a lobe outside the region reaches {outside:z.1f} dB, where random codes have "
                f"{usual:.1f} dB, so a target beyond it leaves a ghost; outside_db caps such lobes"
            ]
        return []

    def design_cautions(self) -> list[str]:
        if self.problem.outside_db is None or self.limit < math.inf:
            return []
        return [
            "outside_db caps nothing, since the region holds all delays; give a smaller delay "
            "or range, or leave it out"
        ]


def random_outside_db(problem: Problem) -> float:
    """The median peak of random codes with matched filters, outside the region.

    A sidelobe of n terms is close to Gaussian, with variance n. Half of all sets have a lobe above
    the level that is expected to be crossed ln 2 times (Rice's formula, along Doppler).
    """
    M, N = problem.M, problem.N
    last = N // 2 if problem.periodic else N - 1
    delays = np.arange(min(problem.delay + 1, last), last + 1)
    terms = np.full(len(delays), N) if problem.periodic else N - delays
    low, high = 0.0, float(N)
    for _ in range(30):
        level = (low + high) / 2
        z = level / np.sqrt(terms)
        at_zero = erfc(z / math.sqrt(2)) if problem.B == 2 else np.exp(-z * z)
        width = problem.doppler * terms / N * (1 if problem.B == 2 else 2)
        crossings = at_zero + width * math.sqrt(math.pi / 3) * z * np.exp(-z * z)
        expected = M**2 * crossings[terms >= level].sum()
        low, high = (level, high) if expected > math.log(2) else (low, level)
    return 20 * math.log10(high / N)
