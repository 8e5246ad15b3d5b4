"""The search itself. It feeds the runner with trials, and drops the poor candidates early."""

import math
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

from pipeline.trials.plan import Trial
from pipeline.trials.schema import OK, STOPPED
from pipeline.tuning.candidates import (
    FINISHED,
    RUNNING,
    StudyCandidate,
    as_read,
    load_study,
    save_candidates,
)
from pipeline.tuning.learning import propose
from pipeline.tuning.spec import StudySpec


class Search:
    """`rows` maps trial ids to stored rows, and is kept up to date.

    Each decision is on the disk before anything acts on it, so a killed search goes on from there.
    """

    def __init__(
        self,
        spec: StudySpec,
        path: Path,
        rows: dict[str, dict[str, Any]],
        on_lead: Callable[[StudyCandidate], None] = lambda candidate: None,
    ) -> None:
        self.spec, self.candidates = load_study(path, spec)
        self.rows = rows
        self.exhausted = False
        self._path, self._on_lead = path, on_lead
        self._launched: dict[str, StudyCandidate] = {}
        self._open = [candidate for candidate in self.candidates if self._is_open(candidate)]

    @property
    def is_under_way(self) -> bool:
        """After a `refill` that gave nothing: whether it waits for trials, or is over."""
        return bool(self._open)

    def leaders(self) -> list[StudyCandidate]:
        """The finished candidates, lowest first. On a tie the earlier leads, so the defaults do."""
        finished = [one for one in self.candidates if one.state(self.rows) == FINISHED]
        return sorted(finished, key=lambda one: fmean(one.levels(self.rows)))

    def common_trials(self) -> int:
        """How many of the first trials every finished or stopped candidate has run.

        A candidate that an earlier release stopped within its first trial is not counted.
        """
        judged = [one for one in self.candidates if one.state(self.rows) in (FINISHED, STOPPED)]
        return min(filter(None, (len(one.levels(self.rows)) for one in judged)), default=0)

    def expected_trials(self) -> int:
        left = max(self.spec.candidates - len(self.candidates), 0) + len(self._open)
        return math.ceil(left * self.spec.halving.expected_trials(len(self.spec.default_trials)))

    def refill(self) -> list[Trial]:
        """The next trials of the open candidates, or else the first of a new one."""
        while True:
            for candidate in list(self._open):
                if trials := self._advance(candidate):
                    return trials
            if not self._add_candidate():
                return []

    def on_stored(self, trial: Trial, row: dict[str, Any]) -> None:
        self.rows[trial.id] = as_read(row)
        candidate = self._launched[trial.id]
        self._judge(candidate)
        if candidate.state(self.rows) == FINISHED and candidate is self.leaders()[0]:
            self._on_lead(candidate)

    def _is_open(self, candidate: StudyCandidate) -> bool:
        """Also forgets trials that failed before the study resumed, so that they run again."""
        if not candidate.stopped:
            for trial in candidate.trials:
                if trial.id not in self._launched and not self._is_done(trial):
                    self.rows.pop(trial.id, None)
        return candidate.state(self.rows) == RUNNING

    def _is_done(self, trial: Trial) -> bool:
        return trial.id in self.rows and self.rows[trial.id]["status"] == OK

    def _add_candidate(self) -> bool:
        spec = self.spec
        if len(self.candidates) >= spec.candidates or len(self._open) >= spec.parallel:
            return False
        values = None if self.exhausted else propose(spec, self.candidates, self.rows)
        if values is None:
            self.exhausted = True
            return False
        candidate = StudyCandidate.of(spec, len(self.candidates), values)
        self.candidates.append(candidate)
        save_candidates(self._path, spec, self.candidates)
        if self._is_open(candidate):
            self._open.append(candidate)
        return True

    def _advance(self, candidate: StudyCandidate) -> list[Trial]:
        self._judge(candidate)
        if candidate.state(self.rows) != RUNNING:
            self._open.remove(candidate)
            return []
        allowed = candidate.trials[: self.spec.halving.next_rung(candidate.judged_at)]
        trials = [one for one in allowed if one.id not in self._launched and not self._is_done(one)]
        self._launched |= {trial.id: candidate for trial in trials}
        return trials

    def _judge(self, candidate: StudyCandidate) -> None:
        """At each rung that its stored trials have reached since it was last judged."""
        halving, rows = self.spec.halving, self.rows
        while candidate.state(rows) == RUNNING and (rung := halving.next_rung(candidate.judged_at)):
            if (level := candidate.mean_of_first(rung, rows)) is None:
                return
            others = (one for one in self.candidates if one is not candidate)
            rivals = [db for one in others if (db := one.mean_of_first(rung, rows)) is not None]
            # The defaults always finish, since the finalist is measured against them.
            candidate.stopped = candidate.number > 0 and halving.stops(level, rivals)
            candidate.judged_at = rung
            save_candidates(self._path, self.spec, self.candidates)
