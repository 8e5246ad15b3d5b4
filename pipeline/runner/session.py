"""Starting Ray on this machine without touching the network, or attaching to a cluster."""

import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pipeline.interrupts import interrupt_as_terminated, keeping_handlers
from pipeline.runner.janitor import cleaning_up_after
from pipeline.runner.options import host_and_port
from pipeline.runner.placement import Node
from sqngd_engine.errors import InputError

# Ray puts Unix sockets about 65 characters below its folder, and their paths end at 103.
LONGEST_SCRATCH_PARENT = 20
OBJECT_STORE_BYTES = 512 * 2**20
CONNECT_SECONDS = 10
START_ATTEMPTS = 3
GPU_DRIVERS = ("/dev/nvidiactl", "/dev/dxg", "/dev/kfd")  # NVIDIA, WSL and AMD

_TOKEN_HELP = (
    "set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH, or copy the head's ~/.ray/auth_token here; "
    "for a cluster that runs without tokens, set RAY_AUTH_MODE=disabled"
)


def is_embedded(address: str | None) -> bool:
    """Whether `ray_session` would start a Ray of its own."""
    return address is None and not ("ray" in sys.modules and sys.modules["ray"].is_initialized())


@contextmanager
def ray_session(address: str | None) -> Iterator[Path]:
    """Be connected to Ray during the block, and yield a scratch folder that goes with it.

    A connection that the calling program has made already is used, and left open.
    """
    import ray

    with ExitStack() as stack:
        if ray.is_initialized():
            scratch = stack.enter_context(scratch_folder())
        else:
            stack.enter_context(_without_notices())
            scratch = _start(stack) if address is None else _attach(stack, address)
        try:
            yield scratch
        except (ray.exceptions.RpcError, ray.exceptions.RaySystemError) as error:
            raise InputError(
                f"the connection to Ray was lost ({_brief(error)}); what has finished is stored, "
                "so run the same command again once the cluster is back"
            ) from None


@contextmanager
def quiet_settings() -> Iterator[None]:
    """Make the Ray that starts in the block bind loopback, report nothing and demand a token."""
    from ray._private import ray_constants
    from ray._private.authentication.authentication_token_setup import AuthenticationTokenLoader

    settings = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_enable_metrics_collection": "0",  # these two feed only the dashboard
        "RAY_task_events_report_interval_ms": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ADDRESS": None,
    }
    # Ray reads the first of these once, as it is imported.
    multi_node, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        with environment(settings):
            AuthenticationTokenLoader.instance().reset_cache()
            yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = multi_node
        AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _without_notices() -> Iterator[None]:
    """Ray prints a paragraph to standard output for each worker that dies. We say it in a line."""
    from ray._private import worker

    printer, worker.print_to_stdstream = worker.print_to_stdstream, lambda *_, **__: None
    try:
        yield
    finally:
        worker.print_to_stdstream = printer


@contextmanager
def private_home(scratch: Path) -> Iterator[None]:
    """A Ray head asks cloud metadata services where it is, unless its home holds this file."""
    home = scratch / "home"
    home.mkdir()
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    kept = {
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),
    }
    with environment(kept | {"HOME": str(home), "TMPDIR": str(scratch)}):
        yield


@contextmanager
def environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in settings}
    apply(settings)
    try:
        yield
    finally:
        apply(before)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder with a short, plain path, which goes even if this process is killed."""
    parent = os.path.realpath(tempfile.gettempdir())
    if len(parent) > LONGEST_SCRATCH_PARENT or not parent.isascii() or " " in parent:
        parent = os.path.realpath("/tmp")
    folder = Path(tempfile.mkdtemp(prefix="sqngd-", dir=parent))
    with cleaning_up_after(folder):
        yield folder


def _start(stack: ExitStack) -> Path:
    """Ray gives its own processes a fixed few seconds to come up, which a busy machine can miss."""
    machine = local_node()
    stack.enter_context(quiet_settings())
    for _ in range(START_ATTEMPTS):
        with ExitStack() as attempt:
            scratch = attempt.enter_context(scratch_folder())
            try:
                with private_home(scratch):
                    _connect(
                        attempt,
                        address="local",
                        num_cpus=machine.cpus,
                        num_gpus=machine.gpus,
                        include_dashboard=False,
                        object_store_memory=OBJECT_STORE_BYTES,
                        _temp_dir=str(scratch),
                    )
            except Exception as error:  # Ray raises the bare class
                cause = _brief(error)
                continue
            stack.push(attempt.pop_all())
            return scratch
    raise InputError(
        f"Ray did not start in {START_ATTEMPTS} attempts ({cause}); check this machine's load and "
        f"free memory, and the space in {scratch.parent}"
    )


def _attach(stack: ExitStack, address: str) -> Path:
    import ray

    scratch = stack.enter_context(scratch_folder())
    try:
        if address == "auto":
            address = ray._private.services.canonicalize_bootstrap_address(address) or address
        # Ray itself would retry for minutes.
        socket.create_connection(host_and_port(address), CONNECT_SECONDS).close()
        _connect(stack, address=address)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"the cluster at {address} needs its token, and none or another was found; "
            f"{_TOKEN_HELP}",
            "--address",
        ) from None
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = _brief(error.__cause__ or error)
        raise InputError(
            f"cannot attach to a Ray cluster at {address} ({cause}); check that the head is up, "
            "and that this machine is one of its nodes",
            "--address",
        ) from None
    return scratch


def _brief(error: BaseException) -> str:
    return " ".join(str(error).split())[:300]


def _connect(stack: ExitStack, **settings: Any) -> None:
    import ray

    if plug_ins := os.environ.get("SQNGD_METHODS"):
        settings["runtime_env"] = {"env_vars": {"SQNGD_METHODS": plug_ins}}
    settings["job_config"] = job = ray.job_config.JobConfig()
    job._py_driver_sys_path = _DriversOwnPaths()
    stack.callback(ray.shutdown, wait_for_processes=True)
    with keeping_handlers():
        try:
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **settings)
        except SystemExit as stop:  # from the SIGTERM handler that `ray.init` installs
            if stop.code == signal.SIGTERM:
                interrupt_as_terminated()
            raise


class _DriversOwnPaths(list[str]):
    """Ray puts the current folder first on each worker's path, even where the driver ignores it.

    A `pipeline.py` or `numba.py` of the user's would then be imported instead of the real one.
    """

    def extend(self, paths: Iterable[str]) -> None:
        searched = {os.path.abspath(path) for path in sys.path}
        super().extend(path for path in paths if path in searched)


def local_node() -> Node:
    """This machine, as embedded Ray is given it.

    Left to itself, Ray counts cores that Slurm or taskset forbid, and GPUs that torch cannot use.
    """
    from ray._private.utils import get_num_cpus

    cores = int(get_num_cpus(override_docker_cpu_warning=True))
    if hasattr(os, "sched_getaffinity"):
        cores = min(cores, len(os.sched_getaffinity(0)))
    return Node("local", socket.gethostname(), max(cores, 1), _cuda_devices())


def _cuda_devices() -> int:
    if not any(Path(device).exists() for device in GPU_DRIVERS):
        return 0  # which spares the import of torch
    import torch

    return torch.cuda.device_count() if torch.cuda.is_available() else 0
