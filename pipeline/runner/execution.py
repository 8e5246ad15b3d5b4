"""Running one trial on a worker. Whatever the method does wrong comes back as a failed row."""

import json
import math
import socket
import sys
import traceback
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.runner.versions import LoadedVersions
from pipeline.store.writing import Outcome
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED, OK
from sqngd_engine.calls.design import design
from sqngd_engine.methods.custom.blame import MethodError
from sqngd_engine.methods.custom.own_files import ImportLog
from sqngd_engine.running.devices import card_fault
from sqngd_engine.running.result import Result

MAX_ERROR_LENGTH = 1000

_loaded, _imports = LoadedVersions(), ImportLog()


def execute(trial: Trial, threads: int, has_gpu: bool) -> Outcome:
    """With `has_gpu`, Ray has made that card the only one in sight, and torch uses it if it can."""
    _loaded.text()  # before the trial too, which may import more of the source
    with _imports.watching(trial.source):
        outcome = _attempt(trial, threads, has_gpu)
    imported = trial.source and json.dumps(_imports.hashes(trial.source), sort_keys=True)
    code = {"versions": _loaded.text(), "imported_files": imported}
    return replace(outcome, row=outcome.row | code)


def _attempt(trial: Trial, threads: int, has_gpu: bool) -> Outcome:
    row = trial.row() | {"host": socket.gethostname(), "threads": threads}
    try:
        method = trial.load_method()
        if method.revision != trial.revision:
            raise RuntimeError(
                f"the worker has revision {method.revision} of {trial.method}, not {trial.revision}"
            )
        result = design(
            trial.problem,
            method,
            seed=trial.seed,
            options=trial.options,
            time_limit=trial.time_limit,
            device="cuda" if has_gpu and card_fault(0) is None else "cpu",
            threads=threads,
        )
        return _outcome(row, result)
    except (Exception, SystemExit) as error:
        return Outcome(row | {"status": FAILED, "error": describe_error(error)})
    finally:
        if has_gpu and "torch" in sys.modules:
            with suppress(RuntimeError):  # after a CUDA error, which the row already names
                sys.modules["torch"].cuda.empty_cache()


def describe_error(error: BaseException) -> str:
    """The kind of error, its message, and where it was raised."""
    if isinstance(error, MethodError):  # It says both already.
        return str(error).encode(errors="replace").decode()
    message = " ".join(str(error).split())[:MAX_ERROR_LENGTH].encode(errors="replace").decode()
    if isinstance(error, MemoryError):
        text = f"MemoryError: out of memory. {message}".strip()
    else:
        text = f"{type(error).__name__}: {message}"
    frames = traceback.extract_tb(error.__traceback__)
    return (
        f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else text
    )


def _outcome(row: dict[str, Any], result: Result) -> Outcome:
    if math.isnan(result.scores.wpsl_db):
        raise FloatingPointError("the design scores NaN")
    ran = {name: value for name, value in result.to_dict().items() if name not in row}
    history = {
        name: getattr(result.history, name).tolist() for name in ("iteration", "seconds", "wpsl_db")
    }
    return Outcome(row | ran | {"status": OK}, result.design.to_bytes(), history)
