"""The Ray Tune trainable: a worker that runs one trial after another, as the driver assigns them.

The driver answers a report before Tune asks for the next step, and an actor takes one caller's
calls in order. So `assign` always arrives between the two steps that it is meant for.
"""

import pickle
import time
from dataclasses import dataclass
from typing import Any

import ray
from ray import tune

from pipeline.runner.execution import execute
from pipeline.store import Outcome
from sqngd_engine.running.devices import card_fault

# A step without a trial is a nap. It grows with the wait, so that idle workers spare the driver.
SHORTEST_NAP, LONGEST_NAP, NAP_SHARE = 0.01, 2.0, 0.25


@dataclass(frozen=True)
class Ready:
    """The first report. `actor` is the handle by which the driver reaches the worker."""

    actor: Any


@dataclass(frozen=True)
class Done:
    """`gpu_fault` says why the GPU that Ray gave the worker went unused."""

    outcome: Outcome
    gpu_fault: str | None


Report = Ready | Done | None


class Designer(tune.Trainable):
    def setup(self, config: dict[str, Any]) -> None:
        self._threads = max(1, int(config["cpu"]))
        self._has_gpu = config["gpu"] > 0
        self._assigned: bytes | None = None
        self._idle_since = time.monotonic()

    def assign(self, pickled_trial: bytes) -> None:
        """The next step unpickles it, since Tune hears only of a step's errors."""
        self._assigned = pickled_trial

    def is_alive(self) -> None:
        """Asking a worker that has died raises the cause of its death."""

    def step(self) -> dict[str, Report]:
        if self.iteration == 0:
            return {"report": Ready(ray.get_runtime_context().current_actor)}
        if self._assigned is None:
            nap = NAP_SHARE * (time.monotonic() - self._idle_since)
            time.sleep(min(max(nap, SHORTEST_NAP), LONGEST_NAP))
            return {"report": None}
        trial, self._assigned = pickle.loads(self._assigned), None
        outcome = execute(trial, self._threads, self._has_gpu)
        unused = self._has_gpu and outcome.row.get("device") == "cpu"
        self._idle_since = time.monotonic()
        return {"report": Done(outcome, card_fault(0) if unused else None)}
