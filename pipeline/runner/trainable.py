"""The Ray Tune trainable: a worker that runs one trial after another, as the driver assigns them.

The driver answers a report before Tune asks for the next step, and an actor takes one caller's
calls in order. So `assign` and `cut` always arrive between the two steps that they are meant for.
"""

import pickle
import threading
import time
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import ray
from ray import tune

from pipeline.runner.execution import execute
from pipeline.store import Outcome
from pipeline.trials.plan import Trial
from sqngd_engine.running.devices import card_fault
from sqngd_engine.running.result import Progress

# A step without a trial is a nap. It grows with the wait, so that idle workers spare the driver.
SHORTEST_NAP, LONGEST_NAP, NAP_SHARE = 0.01, 2.0, 0.25


@dataclass(frozen=True)
class Ready:
    """The first report. `actor` is the handle by which the driver reaches the worker."""

    actor: Any


@dataclass(frozen=True)
class AtRung:
    """The trial waits at its rung of that number, counted from 0."""

    number: int
    wpsl_db: float


@dataclass(frozen=True)
class Done:
    """`gpu_fault` says why the GPU that Ray gave the worker went unused."""

    outcome: Outcome
    gpu_fault: str | None


Report = Ready | AtRung | Done | None


class Designer(tune.Trainable):
    def setup(self, config: dict[str, Any]) -> None:
        self._threads = max(1, int(config["cpu"]))
        self._has_gpu = config["gpu"] > 0
        self._assigned: bytes | None = None
        self._at_rung = self._cut = False
        self._reports, self._verdicts = SimpleQueue[Report](), SimpleQueue[bool]()
        self._idle_since = time.monotonic()

    def assign(self, pickled_trial: bytes) -> None:
        """The next step unpickles it, since Tune hears only of a step's errors."""
        self._assigned, self._cut = pickled_trial, False

    def cut(self) -> None:
        """End the run at the rung where it is waiting, and keep its best design so far."""
        self._cut = True

    def step(self) -> dict[str, Report]:
        if self.iteration == 0:
            return {"report": Ready(ray.get_runtime_context().current_actor)}
        if self._at_rung:
            self._verdicts.put(self._cut)
        elif self._assigned is None:
            nap = NAP_SHARE * (time.monotonic() - self._idle_since)
            time.sleep(min(max(nap, SHORTEST_NAP), LONGEST_NAP))
            return {"report": None}
        else:
            trial, self._assigned = pickle.loads(self._assigned), None
            if trial.rungs:
                threading.Thread(target=self._run, args=[trial], daemon=True).start()
            else:
                self._run(trial)
        report = self._reports.get()
        self._at_rung, self._idle_since = isinstance(report, AtRung), time.monotonic()
        return {"report": report}

    def _run(self, trial: Trial) -> None:
        passed = 0

        def wait_at_rungs(progress: Progress) -> bool:  # with the engine's clock paused
            nonlocal passed
            while passed < len(trial.rungs) and progress.fraction >= trial.rungs[passed] - 1e-9:
                self._reports.put(AtRung(passed, progress.wpsl_db))
                passed += 1
                if self._verdicts.get():
                    return True
            return False

        outcome = execute(trial, self._threads, self._has_gpu, wait_at_rungs)
        unused = self._has_gpu and outcome.row.get("device") == "cpu"
        self._reports.put(Done(outcome, card_fault(0) if unused else None))
