"""Ray Tune's event loop, fitted to a stream of trials. All use of Tune's internals is in this file.

`Tuner.fit` keeps every trial, scans them all at each step and snapshots them, so its cost grows
with the square of their number; the store makes all that needless. It also ends a worker whose
successor is not queued yet, which costs an import of torch, and it cannot end a hung trial.
"""

import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any, Protocol

import ray
from ray import tune
from ray.air.execution import PlacementGroupResourceManager
from ray.air.execution._internal import RayActorManager
from ray.train._internal.storage import StorageContext
from ray.tune.execution.tune_controller import TuneController
from ray.tune.experiment import Trial as TuneTrial
from ray.tune.schedulers import FIFOScheduler, TrialScheduler
from ray.tune.search import SearchAlgorithm
from ray.tune.utils.object_cache import _ObjectCache

from pipeline.plan import Trial
from pipeline.runner.placement import Slot
from pipeline.runner.trainable import Designer
from pipeline.schema import FAILED
from pipeline.store import Outcome

TRAINABLE = "sqngd"
NODE_LABEL = "ray.io/node-id"
IDLE_SECONDS = 30.0

Handle = Any  # Tune's own record of one attempt at a trial


class Listener(Protocol):
    def started(self, handle: Handle) -> None: ...
    def finished(self, handle: Handle, outcome: Outcome) -> None: ...
    def crashed(self, handle: Handle, error: BaseException) -> None: ...


class Controller(TuneController):
    """`launch` trials, then `step` until `listener` has heard of the end of each."""

    def __init__(self, scratch: Path) -> None:
        tune.register_trainable(TRAINABLE, Designer)
        super().__init__(
            search_alg=SearchAlgorithm(),
            scheduler=FIFOScheduler(),
            storage=StorageContext(scratch / "tune", scratch.name),
            reuse_actors=True,
        )
        self._actor_manager: Any = _Actors(PlacementGroupResourceManager())
        self._actor_cache = _IdleWorkers()
        self._max_pending_trials = 10**9
        self._print_trial_errors = False
        self._numbers = count()
        self._all_busy_at = time.monotonic()
        self._requests: dict[Slot, Any] = {}
        self._listener: Listener
        self._judge: Any = None

    def attend(self, listener: Listener, scheduler: Any = None) -> None:
        """`scheduler` is a Tune scheduler that sees the reports at rungs, and may stop a trial."""
        self._listener, self._judge = listener, scheduler

    def launch(self, trial: Trial, slot: Slot) -> Handle:
        name = f"{trial.id}-{next(self._numbers)}"
        handle = _LeanTrial(
            TRAINABLE,
            config={"trial": trial, "threads": max(1, int(slot.demand.cpu))},
            trial_id=name,
            storage=self._storage,
            placement_group_factory=self._request(slot),
            _setup_default_resource=False,
        )
        handle.storage.trial_dir_name = "unused"
        self.add_trial(handle)
        if self._judge is not None:
            self._judge.on_trial_add(self._wrapped(), handle)
        return handle

    def has_idle_worker(self, slot: Slot) -> bool:
        return slot in self._requests and self._actor_cache.has_cached_object(self._requests[slot])

    def has_worker(self, handle: Handle) -> bool:
        """False while Ray has not granted the trial's resources."""
        actor = self._trial_to_actor.get(handle)
        return actor is not None and self._actor_manager.is_actor_started(actor)

    def kill(self, handle: Handle) -> None:
        """End the trial's worker at once. The listener hears of it as a crash."""
        actors = self._actor_manager._live_actors_to_ray_actors_resources
        if (actor := self._trial_to_actor.get(handle)) in actors:
            ray.kill(actors[actor][0])

    def withdraw(self, handle: Handle) -> None:
        """Take back a trial that has no worker yet."""
        self._schedule_trial_stop(handle)
        self._forget(handle)

    def step(self) -> None:
        """Start what was launched, end idle workers that are in the way, and handle one event."""
        self._maybe_add_actors()
        if not self._actor_cache.num_cached_objects:
            self._all_busy_at = time.monotonic()
        elif (
            self._actor_manager.num_pending_actors
            or time.monotonic() - self._all_busy_at > IDLE_SECONDS
        ):
            self._cleanup_cached_actors(force_all=True)
        self._actor_manager.next(timeout=0.2)
        self._cleanup_stopping_actors()

    def close(self) -> None:
        self._actor_manager.cleanup()

    def _request(self, slot: Slot) -> Any:
        if slot not in self._requests:
            self._requests[slot] = tune.PlacementGroupFactory(
                [{"CPU": slot.demand.cpu, "GPU": slot.demand.gpu}],
                bundle_label_selector=[{NODE_LABEL: slot.node.id}],
            )
        return self._requests[slot]

    def _actor_started(self, tracked_actor: Any, log: str = "STARTED") -> None:
        super()._actor_started(tracked_actor, log)
        self._listener.started(self._actor_to_trial[tracked_actor])

    def _schedule_trial_reset(
        self, trial: Handle, new_config: Any, new_experiment_tag: str
    ) -> None:
        self._resetting_trials.add(trial)
        self._schedule_trial_task(
            trial,
            "reset_config",
            args=(new_config,),
            on_result=self._on_trial_reset,
            on_error=self._trial_task_failure,
        )

    def _schedule_trial_train(self, trial: Handle) -> None:
        # Straight to the actor manager, since Tune's wrapper would turn a full disk into TuneError.
        self._actor_manager.schedule_actor_task(
            self._trial_to_actor[trial],
            "train",
            on_result=lambda _, result: self._on_report(trial, result),
            on_error=lambda _, error: self._trial_task_failure(trial, error),
        )

    def _on_report(self, handle: Handle, result: dict[str, Any]) -> None:
        if result["done"]:
            # A CUDA error stays with its process, and would fail every later trial there.
            on_gpu = "GPU" in handle.placement_group_factory.required_resources
            spoilt = on_gpu and result["outcome"].row["status"] == FAILED
            self._schedule_trial_stop(handle, exception=RuntimeError() if spoilt else None)
            self._forget(handle)
            self._listener.finished(handle, result["outcome"])
            return
        judge = self._judge
        if judge and judge.on_trial_result(self._wrapped(), handle, result) == TrialScheduler.STOP:
            handle.temporary_state.ray_actor.cut.remote()
        self._schedule_trial_train(handle)

    def _trial_task_failure(self, trial: Handle, exception: Exception) -> None:
        if trial in self._live_trials:
            self._schedule_trial_stop(trial, exception=exception)
            self._forget(trial)
            self._listener.crashed(trial, exception)

    def _actor_failed(self, tracked_actor: Any, exception: Exception) -> None:
        self._started_actors.discard(tracked_actor)
        if (handle := self._actor_to_trial.get(tracked_actor)) is not None:
            self._trial_task_failure(handle, exception)

    def _forget(self, handle: Handle) -> None:
        self._trials.remove(handle)
        if handle in self._pending_trials_list:
            self._pending_trials_list.remove(handle)
        for group in (
            self._live_trials,
            self._stopped_trials,
            self._failed_trials,
            self._staged_trials,
            self._resetting_trials,
            self._trials_to_cache,
        ):
            group.discard(handle)
        if self._judge is not None:
            self._judge.on_trial_remove(self._wrapped(), handle)


class _LeanTrial(TuneTrial):
    """Does without the folder, and the two calls to the worker, that serve only Tune's own logs."""

    def init_local_path(self) -> None:
        pass

    def set_ray_actor(self, ray_actor: Any) -> None:
        self.temporary_state.ray_actor = ray_actor


class _Actors(RayActorManager):
    """Tune gives up altogether on errors that it does not expect, such as a kill for memory."""

    def _actor_task_failed(self, tracked_actor_task: Any, exception: Exception) -> None:
        if isinstance(exception, ray.exceptions.RayActorError):
            super()._actor_task_failed(tracked_actor_task, exception)
        elif tracked_actor_task._on_error:
            tracked_actor_task._on_error(tracked_actor_task._tracked_actor, exception)


class _IdleWorkers(_ObjectCache):
    """Keeps every worker that falls idle, until it is flushed."""

    def cache_object(self, key: Any, obj: Any) -> bool:
        self._cached_objects[key].append(obj)
        self._num_cached_objects += 1
        return True

    def flush_cached_objects(self, force_all: bool = False) -> Iterator[Any]:
        if self._num_cached_objects:
            yield from super().flush_cached_objects(force_all=True)
