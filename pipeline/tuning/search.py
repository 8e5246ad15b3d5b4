"""The search itself. It feeds the runner with trials, and drops poor candidates round by round."""

from collections.abc import Callable
from pathlib import Path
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
        on_lead: Callable[[StudyCandidate, int], None] = lambda candidate, trials: None,
    ) -> None:
        self.spec, self.candidates = load_study(path, spec)
        self.rows = rows
        self.exhausted = False
        self._path, self._on_lead = path, on_lead
        self._rounds = self.spec.rounds  # the present one first
        self._launched: dict[str, StudyCandidate] = {}
        self._open = [candidate for candidate in self.candidates if self._is_open(candidate)]

    @property
    def is_under_way(self) -> bool:
        """After a `refill` that gave nothing: whether it waits for trials, or is over."""
        return bool(self._open)

    def leaders(self) -> list[StudyCandidate]:
        """The finished candidates, lowest first. On a tie the earlier leads, so the defaults do."""
        return [one for one in self._ranked(self.spec.rounds[-1]) if not one.stopped_at]

    def common_trials(self) -> int:
        """How many of the first trials every finished or stopped candidate has run.

        A candidate that an earlier release stopped within its first trial is not counted.
        """
        judged = [one for one in self.candidates if one.state(self.rows) in (FINISHED, STOPPED)]
        return min(filter(None, (len(one.levels(self.rows)) for one in judged)), default=0)

    def expected_trials(self) -> int:
        """A rough count of those that are still to run."""
        spec = self.spec
        if not self._open and (self.exhausted or len(self.candidates) >= spec.candidates):
            return 0
        total = spec.halving.total_trials(spec.candidates, spec.rounds[-1], spec.shortlist)
        return max(total - sum(len(one.levels(self.rows)) for one in self.candidates), 0)

    def refill(self) -> list[Trial]:
        """The next trials of the open candidates, or else of a new one, or of the next round."""
        while True:
            for candidate in list(self._open):
                if trials := self._advance(candidate):
                    return trials
            if not (self._add_candidate() or self._next_round()):
                return []

    def on_stored(self, trial: Trial, row: dict[str, Any]) -> None:
        self.rows[trial.id] = as_read(row)
        candidate, rung = self._launched[trial.id], self._rounds[0]
        if len(candidate.levels(self.rows)) >= rung and self._ranked(rung)[0] is candidate:
            self._on_lead(candidate, rung)

    def _ranked(self, rung: int) -> list[StudyCandidate]:
        """Those that have got so far, lowest first. On a tie the earlier leads."""
        levels = [(one.mean_of_first(rung, self.rows), one.number) for one in self.candidates]
        return [self.candidates[n] for _, n in sorted(it for it in levels if it[0] is not None)]

    def _is_open(self, candidate: StudyCandidate) -> bool:
        """Also forgets trials that failed before the study resumed, so that they run again."""
        if not candidate.stopped_at:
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
        wanted = candidate.trials[: self._rounds[0]]
        if candidate.state(self.rows) != RUNNING or all(map(self._is_done, wanted)):
            self._open.remove(candidate)
            return []
        trials = [one for one in wanted if one.id not in self._launched and not self._is_done(one)]
        self._launched |= {trial.id: candidate for trial in trials}
        return trials

    def _next_round(self) -> bool:
        """Once every candidate has ended this round, stop the poorer ones."""
        if self._open or len(self._rounds) == 1:
            return False
        ranked = self._ranked(rung := self._rounds.pop(0))
        for candidate in ranked[self.spec.halving.survivors(len(ranked), self.spec.shortlist) :]:
            # The defaults always finish, since the finalist is measured against them.
            if candidate.number and candidate.state(self.rows) == RUNNING:
                candidate.stopped_at = rung
        save_candidates(self._path, self.spec, self.candidates)
        self._open = [one for one in self.candidates if one.state(self.rows) == RUNNING]
        return True
