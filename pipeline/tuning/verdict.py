"""Whether the winner beats the defaults on seeds that played no part in choosing it."""

import math
from dataclasses import dataclass
from statistics import fmean, stdev

from pipeline.plan import Trial
from pipeline.tuning.candidates import Rows, is_valid

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Comparison:
    """For each fresh seed that both sides finished, their WPSL as a mean over the problems."""

    seeds: list[int]
    default_db: list[float]
    winner_db: list[float]
    asked: int

    @property
    def gains(self) -> list[float]:
        return [old - new for old, new in zip(self.default_db, self.winner_db, strict=True)]

    @property
    def interval(self) -> tuple[float, float]:
        """Student's confidence interval for the mean of the paired gains."""
        from scipy.stats import t

        count = len(self.seeds)
        half = t.ppf((1 + CONFIDENCE) / 2, count - 1) * stdev(self.gains) / math.sqrt(count)
        return fmean(self.gains) - float(half), fmean(self.gains) + float(half)

    def figures(self) -> dict[str, object]:
        if len(self.seeds) < 2:
            return {}
        return {
            "fresh_seeds": self.seeds,
            "default_wpsl_db": fmean(self.default_db),
            "best_wpsl_db": fmean(self.winner_db),
            "gain_db": fmean(self.gains),
            "gain_spread_db": max(self.gains) - min(self.gains),
            "gain_interval_db": list(self.interval),
            "gain_is_significant": self.interval[0] > 0,
        }

    def verdict(self, defaults_won: bool) -> str:
        count = len(self.seeds)
        if count < 2:
            return "The gain is unknown: too few trials on fresh seeds gave a valid design."
        seeds = f"{count}{f' of {self.asked}' if count < self.asked else ''} fresh seeds"
        old, new = fmean(self.default_db), fmean(self.winner_db)
        if defaults_won:
            return f"No gain: no candidate beat the defaults, which give {old:.2f} dB on {seeds}."
        low, high = self.interval
        figures = (
            f"the winner gives {new:.2f} dB and the defaults {old:.2f} dB on {seeds}. "
            f"The gain ranges from {min(self.gains):z.2f} to {max(self.gains):z.2f} dB over them, "
            f"and its {CONFIDENCE:.0%} interval is {low:z.2f} to {high:z.2f} dB."
        )
        if low > 0:
            return f"Gain of {old - new:.2f} dB: {figures}"
        if high < 0:
            return f"No gain, so keep the defaults: {figures}"
        return f"No gain beyond chance: {figures} More fresh_seeds would narrow it."


def compare(defaults: list[list[Trial]], winner: list[list[Trial]], rows: Rows) -> Comparison:
    """Each side has a list of trials for each problem, seed by seed."""

    def level(trials: tuple[Trial, ...]) -> float | None:
        if all(trial.id in rows and is_valid(rows[trial.id]) for trial in trials):
            return fmean(rows[trial.id]["wpsl_db"] for trial in trials)
        return None

    comparison = Comparison([], [], [], len(defaults[0]))
    for old, new in zip(zip(*defaults, strict=True), zip(*winner, strict=True), strict=True):
        old_db, new_db = level(old), level(new)
        if old_db is not None and new_db is not None:
            comparison.seeds.append(old[0].seed)
            comparison.default_db.append(old_db)
            comparison.winner_db.append(new_db)
    return comparison
