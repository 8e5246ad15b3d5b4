"""Hosting the workers in Ray Tune, through its public interface.

A Tune trial is a worker, which lives as long as its place has work. With a Tune trial for each
design, Tune would keep replacing processes, and would scan every past design at each step.
"""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ray import tune
from ray.tune.search import Searcher

from pipeline.runner.dispatch import Dispatcher
from pipeline.runner.nodes import NODE_LABEL
from pipeline.runner.trainable import Designer
from pipeline.terminal.processes import environment

# The store is the record, so Tune keeps and prints none of its own.
SETTINGS = {
    "TUNE_MAX_PENDING_TRIALS_PG": "1000000",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_PRINT_ALL_TRIAL_ERRORS": "0",
    "TUNE_RESULT_BUFFER_LENGTH": "1",
    "TUNE_RESULT_DIR": None,  # Tune refuses to start while either of these two is set
    "RAY_AIR_LOCAL_CACHE_DIR": None,
    "RAY_AIR_NEW_OUTPUT": "0",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
}


@contextmanager
def tune_settings() -> Iterator[None]:
    logger = logging.getLogger("ray.tune")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with environment(SETTINGS):
            yield
    finally:
        logger.setLevel(level)


def host(dispatcher: Dispatcher, scratch: Path) -> Exception | None:
    """Run workers while the dispatcher needs them. Returns Tune's error if it gives up first."""
    relay = _Relay(dispatcher)
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as storage:
        tuner = tune.Tuner(
            tune.with_resources(Designer, _resources),
            tune_config=tune.TuneConfig(search_alg=_Openings(dispatcher), num_samples=-1),
            run_config=tune.RunConfig(
                name="sqngd",
                storage_path=storage,
                callbacks=[relay],
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                verbose=0,
                progress_reporter=_Silence(),
            ),
        )
        try:
            tuner.fit()
        except _OverError:
            pass
        except Exception as error:
            return error
    if relay.error:
        raise relay.error
    return None


def _resources(config: dict[str, Any]) -> Any:
    return tune.PlacementGroupFactory(
        [{"CPU": config["cpu"], "GPU": config["gpu"]}],
        bundle_label_selector=[{NODE_LABEL: config["node"]}],
    )


class _OverError(Exception):
    """Ends `fit`, which then frees every place, even one that another job has kept it from."""


class _Silence(tune.ProgressReporter):
    """Tune's own would leave an empty display in a notebook, even at verbosity 0."""

    def should_report(self, trials: Any, done: bool = False) -> bool:
        return False


class _Openings(Searcher):
    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__()
        self._dispatcher = dispatcher

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles this for a restore that is never asked for

    def suggest(self, trial_id: str) -> dict[str, Any] | None:
        if (opening := self._dispatcher.next_opening()) is None:
            return None
        number, slot = opening
        demand = slot.demand
        return {"worker": number, "node": slot.node.id, "cpu": demand.cpu, "gpu": demand.gpu}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """`_Relay` tells the dispatcher."""


class _Relay(tune.Callback):
    """Keeps the dispatcher's own errors, such as a full disk, which Tune would turn into text."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.error: Exception | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {}

    def on_step_begin(self, **_: Any) -> None:
        with self._keeping_errors():
            if self.error is None and self._dispatcher.needs_workers():
                return
        self._dispatcher.dismiss_all()  # or Tune would wait for their steps to end
        raise _OverError

    def on_trial_result(self, trial: Any, result: dict[str, Any], **_: Any) -> None:
        with self._keeping_errors():
            self._dispatcher.reported(trial.config["worker"], result.pop("report"))

    def on_trial_error(self, trial: Any, **_: Any) -> None:
        text = ""
        with suppress(OSError, TypeError):
            text = Path(trial.error_file).read_text(errors="replace")
        with self._keeping_errors():
            self._dispatcher.died(trial.config["worker"], text)

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.error = error
