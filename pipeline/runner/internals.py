"""Every use of Ray's private modules, which keep it on loopback and its output quiet.

Each is skipped on a release of Ray that lacks it. Only listening on loopback is essential, and
`session` checks that after the start.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any
from unittest.mock import patch

from sqngd_engine.disk import siblings

_CHANGED = (ImportError, AttributeError, TypeError)


@contextmanager
def _replacing(target: str, value: object) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(*_CHANGED):
            stack.enter_context(patch(f"ray._private.{target}", value))
        yield


def on_loopback() -> AbstractContextManager[None]:
    return _replacing("ray_constants.ENABLE_RAY_CLUSTER", False)


def read_environment_again() -> None:
    """Ray reads its settings and its token only once, which may have been before they were set."""
    with suppress(*_CHANGED):
        core = import_module("ray._raylet")
        core.AuthenticationTokenLoader.instance().reset_cache()
        core.Config.initialize("")


@contextmanager
def as_a_plain_driver() -> Iterator[None]:
    """No paragraph for each worker that dies, and no new environment for each under `uv run`."""
    with (
        _replacing("worker.print_to_stdstream", lambda *_, **__: None),
        _replacing("ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
    ):
        yield


def never_connect_unasked() -> None:
    """A thread that calls Ray after the disconnection would otherwise start a Ray of its own."""
    with suppress(*_CHANGED):
        vars(import_module("ray._private.auto_init_hook"))["enable_auto_connect"] = False


def keep_paths(job_config: Any, searched: Iterable[str]) -> None:
    """Ray puts the current folder first on each worker's path, even where the driver ignores it.

    A `pipeline.py` or `numba.py` of the user's would then be imported instead of the real one.
    Where the driver's own path holds a `pipeline` or `dashboards`, our folder goes before it.
    """
    allowed = {os.path.abspath(path) for path in searched}
    ours = [str(siblings.ROOT)] if any(map(siblings.hider, siblings.SIBLINGS)) else []

    class Filtered(list[str]):
        def extend(self, paths: Iterable[str]) -> None:
            super().extend(path for path in paths if path in allowed)
            super().extend(ours)  # a worker puts each in front of those before it

    job_config._py_driver_sys_path = Filtered(ours)


def cores_within_quota() -> int:
    """This machine's cores, or fewer in a container."""
    with suppress(*_CHANGED):
        utils = import_module("ray._private.utils")
        return int(utils.get_num_cpus(override_docker_cpu_warning=True))
    return os.cpu_count() or 1
