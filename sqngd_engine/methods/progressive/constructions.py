"""The classical codes that fit a problem, and the filters of those that might win."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from sqngd_engine.descent.filters import WHOLE_ORDERS, design_filters, polish
from sqngd_engine.descent.ranker import Ranker
from sqngd_engine.methods.classical import FAMILIES
from sqngd_engine.methods.classical.arithmetic import divisors
from sqngd_engine.methods.classical.family import Request
from sqngd_engine.methods.random_codes import random_codes
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Ranked, Task, Work
from sqngd_engine.running.schedule import Budget, ProgressCounter
from sqngd_engine.scoring.constraints import Rank


class ShortFit(NamedTuple):
    """A short fit of filters. A full one gains up to `margin_db` + (gained / `scale_db`)³ more.

    It gains little where the sidelobes stay high, and much where they have already fallen far.
    """

    iterations: int
    orders: tuple[int, ...]
    margin_db: float
    scale_db: float
    violation_db: float  # what a full fit may take off a violation, beyond this one


# The margins cover what full fits gained on 300 random problems.
SHORT_FITS = (
    ShortFit(80, (2, 4, 16), 3, 10, 8),
    ShortFit(400, WHOLE_ORDERS, 1.5, 14, 3),
)
ENDLESS_MARGIN_DB = 40  # a fit that falls this fast may be heading for an exact zero
# A descent can linger near the matched filter, so a fit that has not left it says less.
LINGERING, LINGERING_MARGIN_DB = 0.94, 4


@dataclass
class Construction:
    """A family's codes at a seed. `random_level` is that of random codes with matched filters."""

    name: str
    seed: int
    matched: Ranked
    random_level: float
    rank: Rank
    fits_done: int = 0

    def might_beat(self, rival: Rank) -> bool:
        """Whether more work on the filters could take it ahead of that rank."""
        if not self.fits_done or self.fits_done > len(SHORT_FITS):
            return not self.fits_done
        fit = SHORT_FITS[self.fits_done - 1]
        violation, level = self.rank
        if violation:  # which must come down first, and ends at 1
            return violation * 10 ** (-fit.violation_db / 20) < max(rival.violation, 1)
        if self.matched.violation:  # the fit went into meeting the constraints, and says little
            return True
        gained = 20 * math.log10(max(self.random_level, self.matched.level) / max(level, 1e-300))
        margin = fit.margin_db + (gained / fit.scale_db) ** 3
        margin += LINGERING_MARGIN_DB * (level > LINGERING * self.matched.level)
        return margin > ENDLESS_MARGIN_DB or self.rank.scaled(10 ** (-margin / 20)) < rival

    def next_fit(self, task: Task, samples: int | None) -> Work:
        """A longer run on the filters than the last. The final one is the family's own method."""
        task, stage = replace(task, seed=self.seed, clock=Clock()), self.fits_done
        self.fits_done += 1
        if stage == len(SHORT_FITS):
            return (yield from design_filters(task, self.matched.codes, samples=samples))
        ranker, fit = Ranker(task, samples), SHORT_FITS[stage]
        start = ranker.rank(self.matched.codes)
        budget = Budget(ProgressCounter(task.clock), fit.iterations)
        yield from polish(ranker, budget, start, fit.orders)


def _fitting_families(task: Task) -> list[tuple[str, Request]]:
    """Each family that fits, with all B phases and with each smallest divisor of B that fits."""
    whole, found = Request.of(task.problem), []
    for name, family in FAMILIES.items():
        if family.fits(whole):
            least: list[int] = []
            for B in divisors(whole.B)[1:-1]:
                if all(B % smaller for smaller in least) and family.fits(whole._replace(B=B)):
                    least.append(B)
            found += [(name, whole._replace(B=B)) for B in (whole.B, *least)]
    return found


def constructions(task: Task, samples: int | None) -> Iterator[Construction]:
    """The different codes that the families give, at seed 0 and at the task's."""
    if not (families := _fitting_families(task)):
        return
    ranker, seen = Ranker(task, samples), set()
    random_level = Ranker(task, samples).rank(random_codes(task.problem, task.seed)).level
    for seed in dict.fromkeys((0, task.seed)):
        for name, request in families:
            codes = FAMILIES[name].codes(request, seed).astype(int) * (task.problem.B // request.B)
            if (key := (seed, codes.tobytes())) not in seen:
                seen.add(key)
                matched = ranker.rank(codes)
                yield Construction(name, seed, matched, random_level, matched.rank)
