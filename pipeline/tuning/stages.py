"""A study's three stages as one stream of trials: the search, the shortlist and the final check.

Each stage has seeds of its own. The later two follow from the stored trials alone, so they keep no
state, and resume as a sweep does.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from statistics import fmean
from typing import Any

from pipeline.trials.plan import Trial
from pipeline.trials.schema import OK
from pipeline.tuning.candidates import StudyCandidate, as_read, valid_levels
from pipeline.tuning.search import Search
from pipeline.tuning.verdict import Comparison, compare


class Stages:
    """`on_shortlist` and `on_check` are given their stage's trials before any of them runs.

    Once the trials are in, `shortlist` is in order of merit, and its first is the finalist.
    """

    def __init__(
        self,
        search: Search,
        on_shortlist: Callable[[list[Trial]], None] = lambda trials: None,
        on_check: Callable[[list[Trial]], None] = lambda trials: None,
    ) -> None:
        self.search, self.spec, self.rows = search, search.spec, search.rows
        self.shortlist: list[StudyCandidate] = []
        self._later = self._later_stages(on_shortlist, on_check)
        self._awaited: set[str] = set()

    def expected_trials(self) -> int:
        """A rough count of those that are still to run."""
        spec, seeds = self.spec, {*self.spec.shortlist_seeds, *self.spec.fresh_seeds}
        done = sum(
            row["study"] == spec.name and row["seed"] in seeds and row["status"] == OK
            for row in self.rows.values()
        )
        return self.search.expected_trials() + max(spec.shortlist_size + spec.check_size - done, 0)

    def refill(self) -> list[Trial]:
        """The trials that can start now. A stage begins when the one before it has ended."""
        if (trials := self.search.refill()) or self.search.is_under_way:
            return trials
        while not self._awaited and (stage := next(self._later, None)) is not None:
            trials = [one for one in stage if self.rows.get(one.id, {}).get("status") != OK]
            self._awaited = {trial.id for trial in trials}
        return trials

    def on_stored(self, trial: Trial, row: dict[str, Any]) -> None:
        if trial.id in self._awaited:
            self._awaited.remove(trial.id)
            self.rows[trial.id] = as_read(row)
        else:
            self.search.on_stored(trial, row)

    def shortlist_level(self, candidate: StudyCandidate) -> float | None:
        """Its mean WPSL on the shortlist's seeds, if it gave a valid design on each."""
        trials = self._shortlist_trials(candidate) if candidate in self.shortlist else []
        levels = valid_levels(trials, self.rows)
        return fmean(levels) if levels and len(levels) == len(trials) else None

    def comparison(self) -> Comparison:
        return compare(*self._sides(), self.rows)

    def _later_stages(
        self, on_shortlist: Callable[[list[Trial]], None], on_check: Callable[[list[Trial]], None]
    ) -> Iterator[list[Trial]]:
        self.shortlist = self.search.leaders()[: self.spec.shortlist]
        if len(self.shortlist) > 1:
            trials = [trial for one in self.shortlist for trial in self._shortlist_trials(one)]
            on_shortlist(trials)
            yield trials
            self.shortlist.sort(key=self._merit)
        sides = self._sides() if self.shortlist else ()
        trials = list({trial.id: trial for trial in chain(*sides)}.values())
        on_check(trials)
        yield trials

    def _shortlist_trials(self, candidate: StudyCandidate) -> list[Trial]:
        return self.spec.trials_on(self.spec.shortlist_seeds, candidate.values)

    def _merit(self, candidate: StudyCandidate) -> tuple[int, float, int]:
        """The most valid designs, then the lowest mean over both stages, then the earliest."""
        levels = valid_levels([*candidate.trials, *self._shortlist_trials(candidate)], self.rows)
        return -len(levels), fmean(levels), candidate.number

    def _sides(self) -> tuple[list[Trial], list[Trial]]:
        spec = self.spec
        defaults = spec.trials_on(spec.fresh_seeds, spec.defaults)
        return defaults, spec.trials_on(spec.fresh_seeds, self.shortlist[0].values)
