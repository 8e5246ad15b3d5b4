"""The best matched codes so far, for the searches that work out their own peaks at zero Doppler."""

import math

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.descent.ranker import Ranker
from sqngd_engine.running.contract import Candidate
from sqngd_engine.scoring.bounds import tightest_bound

ROUNDING = 1e-9  # what double precision may add to a peak


class Incumbent:
    """`peak` is the lowest that a search has reported, and `best` the best by the ranker."""

    def __init__(self, ranker: Ranker, best: Candidate) -> None:
        self.best, self.peak, self._ranker = best, math.inf, ranker
        bound = tightest_bound(ranker.task.problem, matched=True)
        self._floor = (bound.peak if bound else 0.0) + ROUNDING

    @property
    def at_bound(self) -> bool:
        return self.peak <= self._floor

    def offer(self, codes: Array, peak: float) -> None:
        if peak < self.peak - ROUNDING:
            self.peak, found = peak, self._ranker.rank(np.array(codes, np.int64))
            self.best = found if found.beats(self.best) else self.best
