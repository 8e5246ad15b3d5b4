"""The search itself. It feeds the runner with trials, and stops the poor ones early."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from pipeline.trials.plan import Trial
from pipeline.trials.schema import OK
from pipeline.tuning.candidates import (
    FINISHED,
    RUNNING,
    StudyCandidate,
    load_candidates,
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
        self.spec, self.rows = spec, rows
        self.candidates = load_candidates(path, spec)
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
        return sorted(finished, key=lambda one: one.sort_key(self.rows))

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
        self.rows[trial.id] = row
        candidate = self._launched[trial.id]
        self._judge_finished_rungs(candidate)
        if candidate.state(self.rows) == FINISHED and candidate is self.leaders()[0]:
            self._on_lead(candidate)

    def stops(self, trial: Trial, number: int, wpsl_db: float) -> bool:
        """Whether a trial ends at its rung of that number, where it has that level."""
        candidate = self._launched[trial.id]
        member = [one.id for one in candidate.trials].index(trial.id)
        rung = self.spec.halving.within(member)[number]
        earlier = candidate.finished_levels(self.rows)[:member]
        self._judge(candidate, rung, fmean([*earlier, wpsl_db]))
        return candidate.stopped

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
        else:
            self._judge_finished_rungs(candidate)
        return True

    def _advance(self, candidate: StudyCandidate) -> list[Trial]:
        self._judge_finished_rungs(candidate)
        if candidate.state(self.rows) != RUNNING:
            self._open.remove(candidate)
            return []
        halving, finished = self.spec.halving, len(candidate.finished_levels(self.rows))
        trials = [
            replace(trial, rungs=tuple(rung - member for rung in halving.within(member)))
            for member, trial in enumerate(candidate.trials)
            if trial.id not in self._launched
            and not self._is_done(trial)
            and halving.may_start(member, finished)
        ]
        self._launched |= {trial.id: candidate for trial in trials}
        return trials

    def _judge_finished_rungs(self, candidate: StudyCandidate) -> None:
        levels = candidate.finished_levels(self.rows)
        for rung in self.spec.halving.rungs:
            if rung == int(rung) and rung <= len(levels):
                self._judge(candidate, rung, fmean(levels[: int(rung)]))

    def _judge(self, candidate: StudyCandidate, rung: float, level: float) -> None:
        if candidate.stopped or rung in candidate.levels:
            return
        rivals = [one.levels[rung] for one in self.candidates if rung in one.levels]
        candidate.levels[rung] = level
        # The defaults always finish, since the finalist is measured against them.
        may_stop = candidate.number > 0 and candidate.state(self.rows) == RUNNING
        candidate.stopped = may_stop and self.spec.halving.stops(level, rivals)
        save_candidates(self._path, self.spec, self.candidates)
