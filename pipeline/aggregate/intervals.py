"""What a few seeds can support: 95% intervals from Student's t, for any number of rows at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from sqngd_engine.arrays import Array

CONFIDENCE = 0.95
POWER = 0.8  # the chance that the seeds advised for a tie do settle it
NEGLIGIBLE_DB = 0.1  # no seeds are advised for telling a smaller gap from none
WIN, TIE, LOSS, UNTESTED = "win", "tie", "loss", "untested"
_TAIL = (1 - CONFIDENCE) / 2
_ROUNDING = 1e-6  # equal designs can differ by this much in their last digits


@dataclass(frozen=True)
class Estimate:
    """Means, each with its variance, its degrees of freedom and the seeds behind it.

    The variance is NaN where a single seed leaves it unknown.
    """

    mean: Array
    variance: Array
    freedom: Array
    seeds: Array

    @classmethod
    def of(cls, mean: ArrayLike, deviation: ArrayLike, seeds: ArrayLike) -> Self:
        """From each sample's mean, standard deviation and size."""
        mean, deviation, seeds = (np.asarray(v, dtype=float) for v in (mean, deviation, seeds))
        return cls(mean, _quotient(deviation**2, seeds), seeds - 1, seeds)

    @classmethod
    def by_row(cls, values: pd.Series, row: pd.Series, rows: int) -> Self:
        """The mean of the values of each of the rows 0, 1, ... It is unknown if one is infinite."""
        known = values.mask(np.isinf(values).groupby(row).transform("any"))
        found = known.groupby(row).agg(["mean", "std", "count"]).reindex(range(rows))
        return cls.of(*found.to_numpy().T)

    @classmethod
    def over_problems(cls, means: pd.Series, trials: pd.DataFrame) -> Self:
        """Means over problems, with the jackknife's variance: leave out each seed in turn, and see
        how far the mean moves. So a seed that is lucky on every problem counts once.

        Each trial has the `row` of its mean, its `seed`, the number of `seeds` on its problem and
        its `deviation` from their mean. A row counts as having the harmonic mean of its problems'
        seeds, so that many seeds on one problem do not vouch for the others. On one problem this is
        the plain mean's estimate.
        """
        row, seeds = trials["row"], trials["seeds"]
        problems = (1 / seeds).groupby(row).sum().round()
        moves = pd.DataFrame(
            {"pull": trials["deviation"] / (seeds - 1).clip(1), "gone": seeds == 1}
        )
        moves = moves.groupby([row, trials["seed"]]).sum()
        left = moves["gone"].rsub(problems, level="row").clip(1)
        squares = ((moves["pull"] / left) ** 2).groupby("row")
        variance = squares.sum() * (1 - 1 / squares.size())
        harmonic = (problems / (1 / seeds**2).groupby(row).sum()).clip(2)
        columns = (means, variance, harmonic - 1, harmonic)
        return cls(*(column.reindex(means.index).to_numpy(dtype=float) for column in columns))

    def take(self, rows: ArrayLike) -> "Estimate":
        """Those of the given rows. Row −1 is unknown."""
        columns = (self.mean, self.variance, self.freedom, self.seeds)
        return Estimate(*(np.append(column, np.nan)[np.asarray(rows)] for column in columns))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The difference of independent means, with Welch's degrees of freedom."""
        variance = self.variance + other.variance
        shares = sum(_quotient(one.variance**2, one.freedom) for one in (self, other))
        freedom = np.where(variance > 0, _quotient(variance**2, np.asarray(shares)), 1)
        return Estimate(
            self.mean - other.mean, variance, freedom, np.minimum(self.seeds, other.seeds)
        )

    def interval(self, shown: ArrayLike, tries: ArrayLike = 1) -> tuple[Array, Array]:
        """The low and high ends, widened where needed to hold the figure that is `shown`.

        Where that figure is the best of several `tries`, the interval holds for all of them at
        once (Bonferroni).
        """
        half = stdtrit(self.freedom, 1 - _TAIL / np.asarray(tries)) * np.sqrt(self.variance)
        shown = np.asarray(shown, dtype=float)
        return np.minimum(self.mean - half, shown), np.maximum(self.mean + half, shown)

    def more_seeds(self, tries: ArrayLike = 1) -> Array:
        """How many to add on each side, for a gap in dB of the present size to be called."""
        return seeds_to_settle(self.mean, np.sqrt(self.variance), self.seeds, tries)


def _quotient(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.nan)


def verdicts(low: ArrayLike, high: ArrayLike) -> Array:
    """Whether each interval of a gain lies above zero, below it, or holds it."""
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    cases = [np.isnan(low), low > _ROUNDING, high < -_ROUNDING]
    return np.select(cases, [UNTESTED, WIN, LOSS], TIE).astype(object)


def mean_interval(values: Sequence[float]) -> tuple[float, float, float]:
    """The mean of two or more values, and the low and high ends of its interval."""
    estimate = Estimate.of(np.mean(values), np.std(values, ddof=1), len(values))
    low, high = estimate.interval(estimate.mean)
    return float(estimate.mean), float(low), float(high)


def seeds_to_settle(
    gap_db: ArrayLike, error_db: ArrayLike, seeds: ArrayLike, tries: ArrayLike = 1
) -> Array:
    """The seeds to add to `seeds`, whose standard error is `error_db`, to resolve the gap.

    It is the normal approximation, plus Guenther's (1981) allowance for Student's t. Where the
    seeds do not differ at all, more of them cannot help, and it is 0.
    """
    error, seeds = np.asarray(error_db, dtype=float), np.asarray(seeds, dtype=float)
    z = ndtri(1 - _TAIL / np.asarray(tries))
    gap = np.maximum(np.abs(gap_db), NEGLIGIBLE_DB)
    needed = seeds * ((z + ndtri(POWER)) * error / gap) ** 2 + z**2 / 2
    return np.where(error <= _ROUNDING, 0, np.maximum(np.ceil(needed - seeds), 1))
