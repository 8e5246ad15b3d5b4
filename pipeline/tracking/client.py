"""Write runs through MLflow's client, to a server or to any database that MLflow supports.

A run takes several requests, and any of them can be the last. It stays RUNNING until it is whole,
so the next sync finds it by its key and finishes it.
"""

import logging
import math
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.terminal.processes import environment
from pipeline.tracking.destination import quiet_mlflow, shown
from pipeline.tracking.patience import Patience
from pipeline.tracking.runs import (
    EXPERIMENT_TAG,
    PASSING_TAGS,
    REMOVED,
    SYNC_TAG,
    DeletedExperimentError,
    Experiment,
    Point,
    Run,
    StoredRun,
    TrackingError,
)
from pipeline.tracking.trial_runs import is_same_run

# With MLflow's defaults a dead server blocks a call for many minutes, and a repeated request
# could create a run twice. A value that the user has set wins.
_SETTINGS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT": "60",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}
# After an answer of 429, which means that the request was not carried out. MLflow's client does not
# pass on the server's Retry-After, so these add up to outlast the usual limit by the minute.
RATE_LIMIT_PAUSES = (1, 2, 4, 8, 16, 32, 60)
_RATE_LIMITED = re.compile(r"too many 429|error code 429|429 Client Error|REQUEST_LIMIT_EXCEEDED")
_PAGE = 250
_ALL_STAGES = 3  # mlflow.entities.ViewType.ALL


class ClientExperiment(Experiment):
    """`artifacts` is where a new experiment keeps its files; None leaves that to the server."""

    def __init__(
        self,
        uri: str,
        name: str,
        tags: Mapping[str, str],
        artifacts: Path | None,
        repair: bool,
        patience: Patience,
    ) -> None:
        quiet_mlflow()
        from mlflow import MlflowClient

        logging.getLogger("mlflow.store.db.utils").setLevel(logging.ERROR)
        self._name, self._patience = name, patience
        # Opening a database may first build its tables, which takes as long as many requests.
        self._client = client = self._ask(MlflowClient, uri, size=40 if artifacts else 0)
        found = self._find()
        self._tags: dict[str, str] = dict(found.tags if found else tags)
        if found is None:
            location = artifacts.as_uri() if artifacts else None
            self._id = self._ask(client.create_experiment, name, location, dict(tags))
            return
        self._id = found.experiment_id
        if found.lifecycle_stage != "active":
            if not repair:
                raise DeletedExperimentError(name)
            self._ask(client.restore_experiment, self._id)

    def write(self, runs: Iterable[Run]) -> None:
        known = self.known
        for run in runs:
            run_id = self._update(known[run.key], run) if run.key in known else self._create(run)
            known[run.key] = StoredRun(run_id, run.stamp)

    def remove(self, keys: Iterable[str]) -> None:
        known = self.known
        for key in keys:
            run = known[key].removed()
            self._ask(self._client.set_tag, run.run_id, SYNC_TAG, f"{key} {run.stamp}")
            self._ask(self._client.delete_run, run.run_id)
            known[key] = run

    def set_tags(self, tags: Mapping[str, str]) -> None:
        for key, value in tags.items() - self._tags.items():
            self._ask(self._client.set_experiment_tag, self._id, key, value)
            self._tags[key] = value

    def _ask(self, call: Callable[..., Any], *arguments: Any, size: float = 1, **more: Any) -> Any:
        """Make a request that costs the server `size` ordinary ones."""
        unset = {name: value for name, value in _SETTINGS.items() if name not in os.environ}
        try:
            with environment(unset), self._patience.request(size):
                return _within_rate_limit(partial(call, *arguments, **more))
        except Exception as error:  # MLflow lets the errors of every driver it uses through.
            raise self._explained(error) from error

    def _explained(self, error: Exception) -> TrackingError:
        text = " ".join(str(error).split())
        if "must be in the 'active' state" in text and "experiment" in text:
            return DeletedExperimentError(self._name)
        if _RATE_LIMITED.search(text):
            return TrackingError("it keeps answering 429, too many requests")
        if "timed out" in text or "timeout exception" in text:
            return TrackingError("it does not answer in time")
        if re.search("Connection(Error| refused| aborted)", text):
            return TrackingError("it cannot be reached")
        return TrackingError(shown(text)[:300] or type(error).__name__)

    def _find(self) -> Any:
        """By name, or else by its tag, which survives renaming."""
        named = self._ask(self._client.get_experiment_by_name, self._name)
        if named is not None:
            return named
        ours = self._ask(
            self._client.search_experiments,
            _ALL_STAGES,
            filter_string=f"tags.`{EXPERIMENT_TAG}` LIKE '%'",
        )
        return next((one for one in ours if one.tags[EXPERIMENT_TAG] == self._name), None)

    def _listed(self, prefix: str) -> dict[str, StoredRun]:
        known: dict[str, StoredRun] = {}
        twins = []
        for run in self._search(f"tags.`{SYNC_TAG}` LIKE '{prefix}%'"):
            info, tag = run.info, run.data.tags[SYNC_TAG]
            key, found = StoredRun.read(info.run_id, tag, info.status, info.lifecycle_stage)
            # A request that had timed out can still create its run later. The better one stays.
            pair = sorted(
                {known.get(key, found), found},
                key=lambda k: (k.deleted, k.deleted_by_user, not k.stamp, k),
            )
            known[key] = pair[0]
            twins += [k.run_id for k in pair[1:] if not k.deleted and k.run_id != pair[0].run_id]
        for run_id in twins:
            self._ask(self._client.delete_run, run_id)
        return known

    def _search(self, condition: str) -> Iterator[Any]:
        token = None
        while True:
            search = partial(self._client.search_runs, [self._id], condition, _ALL_STAGES, _PAGE)
            page = self._ask(search, page_token=token, size=1 if token is None else 10)
            yield from page
            if not (token := page.token):
                return

    def _create(self, run: Run) -> str:
        made = self._ask(self._client.create_run, self._id, run.start, run.all_tags())
        self._fill(made.info.run_id, run, run.params, run.points, {})
        return str(made.info.run_id)

    def _update(self, known: StoredRun, run: Run) -> str:
        run_id = known.run_id
        if known.deleted:
            self._ask(self._client.restore_run, run_id)
        self._ask(self._client.update_run, run_id, "RUNNING")
        old = self._ask(self._client.get_run, run_id).data
        before = old.tags[SYNC_TAG].removesuffix(REMOVED).rpartition(" ")[2]
        ran_again = run.key.startswith("trial:") and not is_same_run(before, run.stamp)
        if ran_again and "wpsl_db" in old.metrics:
            return self._replace(run_id, old.tags, run)
        for key in set(PASSING_TAGS) & old.tags.keys() - run.tags.keys():
            self._ask(self._client.delete_tag, run_id, key)
        # MLflow can neither change a param nor delete a metric; NaN says that one no longer holds.
        params = {key: value for key, value in run.params.items() if key not in old.params}
        gone = old.metrics.keys() - {point.key for point in run.points}
        now = int(time.time() * 1000)
        points = [*run.points, *(Point(key, math.nan, now, 0) for key in sorted(gone))]
        self._fill(run_id, run, params, points, run.all_tags())
        return run_id

    def _replace(self, run_id: str, tags: Mapping[str, str], run: Run) -> str:
        """MLflow cannot delete a curve's points, so a new run takes over, with the user's tags."""
        kept = {key: value for key, value in tags.items() if key not in PASSING_TAGS}
        new_id = self._create(replace(run, tags={**kept, **run.tags}))
        self._ask(self._client.delete_run, run_id)
        return new_id

    def _fill(
        self,
        run_id: str,
        run: Run,
        params: Mapping[str, str],
        points: Iterable[Point],
        tags: Mapping[str, str],
    ) -> None:
        from mlflow.entities import Metric, Param, RunTag

        self._ask(
            self._client.log_batch,
            run_id,
            metrics=[Metric(*point) for point in points],
            params=[Param(*param) for param in params.items()],
            tags=[RunTag(*tag) for tag in tags.items()],
            synchronous=True,
        )
        with tempfile.TemporaryDirectory(prefix="sqngd-") as scratch:
            for name, source in run.artifacts.items():
                place, _, name = name.rpartition("/")
                path = Path(scratch, name)
                if isinstance(source, str):
                    path.write_text(source, "utf-8")
                elif source.exists():  # The user may have deleted designs for room.
                    shutil.copyfile(source, path)
                else:
                    continue
                self._ask(self._client.log_artifact, run_id, str(path), place or None, size=2)
        if run.status != "RUNNING":
            self._ask(self._client.set_terminated, run_id, run.status, run.end)


def _within_rate_limit(request: Callable[[], Any]) -> Any:
    for pause in RATE_LIMIT_PAUSES:
        try:
            return request()
        except Exception as error:
            if not _RATE_LIMITED.search(str(error)):
                raise
        time.sleep(pause)
    return request()
