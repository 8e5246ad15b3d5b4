"""Whether the finalist beats the defaults on seeds that played no part in choosing it."""

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from pipeline.aggregate.intervals import (
    CONFIDENCE,
    LOSS,
    TIE,
    UNTESTED,
    WIN,
    mean_interval,
    seeds_to_settle,
    verdicts,
)
from pipeline.aggregate.phrases import left_open
from pipeline.terminal.counts import counted
from pipeline.trials.plan import Trial
from pipeline.tuning.candidates import Rows, valid_levels
from pipeline.tuning.spec import MAX_FRESH_SEEDS


@dataclass(frozen=True)
class Comparison:
    """Each side's WPSL by fresh seed, as a mean over the problems.

    `asked` seeds were run. A seed on which a side gave an invalid design is missing from it.
    """

    default_db: dict[int, float]
    finalist_db: dict[int, float]
    asked: int

    @property
    def seeds(self) -> list[int]:
        return [seed for seed in self.default_db if seed in self.finalist_db]

    @property
    def gains(self) -> list[float]:
        return [self.default_db[seed] - self.finalist_db[seed] for seed in self.seeds]

    @property
    def call(self) -> str:
        """What Student's interval of the paired gains says: win, tie, loss or untested."""
        return str(verdicts(*mean_interval(self.gains)[1:])) if self.seeds[1:] else UNTESTED

    @property
    def finalist_wins(self) -> bool:
        if not self.default_db:
            return len(self.finalist_db) == self.asked
        return self.call == WIN and len(self.finalist_db) >= len(self.default_db)

    @property
    def more_seeds(self) -> int:
        """How many more seeds would settle a tie; 0 if every seed gives the same gain."""
        if self.call != TIE:
            return 0
        error = stdev(self.gains) / math.sqrt(len(self.seeds))
        return int(seeds_to_settle(fmean(self.gains), error, len(self.seeds)))

    def figures(self) -> dict[str, Any]:
        if self.call == UNTESTED:
            return {"gain_is_significant": False}
        gain, low, high = mean_interval(self.gains)
        old, new = self._means()
        return {
            "default_wpsl_db": old,
            "finalist_wpsl_db": new,
            "best_wpsl_db": new if self.finalist_wins else old,
            "gain_db": gain,
            "gain_spread_db": max(self.gains) - min(self.gains),
            "gain_interval_db": [low, high],
            "gain_is_significant": self.finalist_wins,
            "more_fresh_seeds": self.more_seeds,
        }

    def verdict(self, options: str | None) -> str:
        """`options` describes the finalist, and is None if that is the defaults."""
        if self.call == UNTESTED:
            if self.finalist_wins:
                return (
                    f"The winner, {options}, gave valid designs on all {self.asked} fresh seeds, "
                    "and the defaults on none."
                )
            return "The gain is unknown, so keep the defaults: too few fresh designs were valid."
        count, (old, new) = len(self.seeds), self._means()
        seeds = f"{count}{f' of {self.asked}' if count < self.asked else ''} fresh seeds"
        if options is None:
            return f"No gain: no candidate beat the defaults, which give {old:.2f} dB on {seeds}."
        gain, low, high = mean_interval(self.gains)
        interval = f"{CONFIDENCE:.0%} interval {low:z.2f} to {high:z.2f} dB"
        levels = f"{options}, gives {new:.2f} dB and the defaults {old:.2f} dB on {seeds}"
        if self.finalist_wins:
            return f"Gain of {gain:.2f} dB ({interval}): the winner, {levels}."
        figures = f"The finalist, {levels}: a gain of {gain:z.2f} dB ({interval})"
        if self.call == WIN:
            return f"Keep the defaults, whose designs are valid more often. {figures}."
        if self.call == LOSS:
            return f"No gain, so keep the defaults. {figures}."
        return f"No gain beyond chance, so keep the defaults. {figures}.{self._advice()}"

    def _means(self) -> tuple[float, float]:
        old = fmean(self.default_db[seed] for seed in self.seeds)
        return old, fmean(self.finalist_db[seed] for seed in self.seeds)

    def _advice(self) -> str:
        more = self.more_seeds
        if self.asked + more > MAX_FRESH_SEEDS:
            still_open = left_open(*mean_interval(self.gains)[1:])
            return f" {still_open}; four times the fresh seeds would about halve it."
        advice = f"would settle a gap of this size: set fresh_seeds to {self.asked + more}."
        return f" About {counted(more, 'more fresh seed')} {advice}" if more else ""


def compare(defaults: list[Trial], finalist: list[Trial], rows: Rows) -> Comparison:
    def by_seed(side: list[Trial]) -> dict[int, float]:
        problems = defaultdict(list)
        for trial in side:
            problems[trial.seed].append(trial)
        levels = {seed: valid_levels(trials, rows) for seed, trials in problems.items()}
        return {seed: fmean(db) for seed, db in levels.items() if len(db) == len(problems[seed])}

    return Comparison(by_seed(defaults), by_seed(finalist), len({one.seed for one in defaults}))
