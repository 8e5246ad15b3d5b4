"""The order in which a sweep's trials run, so that its first results can already be compared."""

from collections import Counter
from typing import Any

from pipeline.trials.plan import Trial


def in_running_order(trials: list[Trial]) -> list[Trial]:
    """A first seed everywhere before any second, and problem by problem, the small ones first.

    A matched-filter method runs at 0 dB of SNR loss, so it comes just before the problems that
    differ from its own in that loss alone, and with which it is compared.
    """
    seeds_seen, first_seen = Counter[Any](), dict[Any, int]()

    def place(trial: Trial) -> tuple[float, ...]:
        problem = trial.problem
        number = first_seen.setdefault(problem, len(first_seen))
        series = (number, trial.method, trial.variant, trial.time_limit)
        seeds_seen[series] += 1
        size = (problem.M * problem.N, problem.M, problem.B, problem.doppler, problem.delay)
        return seeds_seen[series], *size, problem.snrl_db, number

    return sorted(trials, key=place)
