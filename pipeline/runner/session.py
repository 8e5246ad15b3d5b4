"""Starting Ray on this machine without touching the network, or attaching to a cluster."""

import atexit
import inspect
import ipaddress
import json
import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.runner import internals
from pipeline.runner.address import cannot_attach, find_head
from pipeline.runner.janitor import cleaning_up_after
from pipeline.runner.lifeline import ClusterLostError, Lifeline, in_thread
from pipeline.runner.options import JOB_VARIABLE, host_and_port
from pipeline.runner.placement import Node
from pipeline.terminal.interrupts import interrupt_as_terminated, keeping_handlers
from pipeline.terminal.processes import environment
from sqngd_engine.disk.caches import user_cache
from sqngd_engine.errors import InputError
from sqngd_engine.running.devices import GPU_DRIVERS

# Ray puts Unix sockets about 65 characters below its folder, and their paths end at 103.
LONGEST_SCRATCH_PARENT = 20
OBJECT_STORE_BYTES = 512 * 2**20
START_ATTEMPTS = 3
DISCONNECT_SECONDS = 5  # from a cluster that is lost

_TOKEN_HELP = (
    "set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH, or copy the head's ~/.ray/auth_token here; "
    "set RAY_AUTH_MODE as on the head: to token, or to disabled where there is none"
)
# Ray would abort this process a minute after the head's end. `Lifeline` raises instead.
_NO_ABORT = {"RAY_gcs_rpc_server_reconnect_timeout_s": str(20 * 86400)}
# The second is how long Ray looks for this machine among a cluster's nodes.
_IMPORT_SETTINGS = _NO_ABORT | {"RAY_gcs_server_request_timeout_seconds": "10"}
_DRIVER_SETTINGS = _NO_ABORT | {
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_OVERRIDE_JOB_RUNTIME_ENV": "1",  # a job may have set SQNGD_METHODS too
}
_CARD_SCRIPT = (
    "import json; from sqngd_engine.running.devices import card_count, card_fault; "
    "print(json.dumps([card_fault(index) for index in range(card_count() or 1)]))"
)


@dataclass(frozen=True)
class Session:
    """`scratch` is a folder that goes with the session. Wait for Ray through `lifeline`."""

    scratch: Path
    lifeline: Lifeline


def import_ray() -> None:
    """Call this before importing anything that imports Ray."""
    with environment(_IMPORT_SETTINGS):
        import_module("ray")


def is_embedded(address: str | None) -> bool:
    """Whether `ray_session` would start a Ray of its own."""
    return address is None and not _is_connected()


def _is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def ray_session(address: str | None) -> Iterator[Session]:
    """Be connected to Ray during the block.

    A connection that the calling program has made already is used, and left open.
    """
    with ExitStack() as stack:
        if _is_connected():
            session = Session(stack.enter_context(scratch_folder()), _lifeline())
        else:
            head = address and find_head(address)
            import_ray()
            stack.enter_context(environment(_DRIVER_SETTINGS))
            stack.enter_context(internals.as_a_plain_driver())
            session = _attach(stack, head) if head else _start(stack)
        import ray

        try:
            yield session
        except (ray.exceptions.RpcError, ray.exceptions.RaySystemError) as error:
            raise ClusterLostError(f"the connection to Ray broke ({_brief(error)})") from None


@contextmanager
def quiet_settings() -> Iterator[None]:
    """Make the Ray that starts in the block bind loopback, report nothing and demand a token."""
    settings = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_enable_metrics_collection": "0",  # these two feed only the dashboard
        "RAY_task_events_report_interval_ms": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ADDRESS": None,
        JOB_VARIABLE: None,
    }
    try:
        with environment(settings), internals.on_loopback():
            internals.read_environment_again()
            yield
    finally:
        internals.read_environment_again()


@contextmanager
def private_home(scratch: Path) -> Iterator[None]:
    """A Ray head asks cloud metadata services where it is, unless its home holds this file."""
    home = scratch / "home"
    home.mkdir()
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    kept = {
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": str(user_cache() or scratch),
    }
    with environment(kept | {"HOME": str(home), "TMPDIR": str(scratch)}):
        yield


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder with a short, plain path, which goes even if this process is killed."""
    parent = os.path.realpath(tempfile.gettempdir())
    if len(parent) > LONGEST_SCRATCH_PARENT or not parent.isascii() or " " in parent:
        parent = os.path.realpath("/tmp")
    folder = Path(tempfile.mkdtemp(prefix="sqngd-", dir=parent))
    with cleaning_up_after(folder):
        yield folder


def _start(stack: ExitStack) -> Session:
    """Ray gives its own processes a fixed few seconds to come up, which a busy machine can miss."""
    import ray

    machine = local_node()
    stack.enter_context(quiet_settings())
    stack.enter_context(environment(_hiding_faulty_cards()))
    for _ in range(START_ATTEMPTS):
        with ExitStack() as attempt:
            scratch = attempt.enter_context(scratch_folder())
            try:
                with private_home(scratch):
                    lifeline = _connect(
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
            host = ray.nodes()[0]["NodeManagerAddress"]
            if not ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
                raise InputError(
                    f"Ray {ray.__version__} listens on {host}, and not on loopback alone; install "
                    "an earlier release, or start Ray yourself and give --address"
                )
            stack.push(attempt.pop_all())
            return Session(scratch, lifeline)
    raise InputError(
        f"Ray did not start in {START_ATTEMPTS} attempts ({cause}); check this machine's load and "
        f"free memory, and the space in {scratch.parent}"
    )


def _attach(stack: ExitStack, address: str) -> Session:
    import ray

    scratch = stack.enter_context(scratch_folder())
    internals.read_environment_again()
    try:
        return Session(scratch, _connect(stack, address=address))
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"the cluster at {address} needs its token, and none or another was found; "
            f"{_TOKEN_HELP}",
            "--address",
        ) from None
    except (OSError, RuntimeError, ValueError) as error:
        advice = "check that the head is up, and that this machine is one of its nodes"
        raise cannot_attach(address, f"{_brief(error.__cause__ or error)}; {advice}") from None


def _brief(error: BaseException) -> str:
    return " ".join(str(error).split())[:300]


def _connect(stack: ExitStack, **settings: Any) -> Lifeline:
    import ray

    if plug_ins := os.environ.get("SQNGD_METHODS"):
        settings["runtime_env"] = {"env_vars": {"SQNGD_METHODS": plug_ins}}
    settings["job_config"] = ray.job_config.JobConfig()
    internals.keep_paths(settings["job_config"], sys.path)
    lifeline = Lifeline({})
    stack.callback(lambda: _disconnect(ray.shutdown, lifeline))
    with keeping_handlers():
        try:
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **settings)
        except SystemExit as stop:  # from the SIGTERM handler that `ray.init` installs
            if stop.code == signal.SIGTERM:
                interrupt_as_terminated()
            raise
    lifeline = _lifeline()  # which the callback above sees too
    return lifeline


def _disconnect(shutdown: Callable[..., None], lifeline: Lifeline) -> None:
    waits = "wait_for_processes" in inspect.signature(shutdown).parameters
    settings = {"wait_for_processes": True} if waits else {}
    if not lifeline.is_abandoned:
        shutdown(**settings)
        return
    internals.never_connect_unasked()
    if not wait([in_thread(lambda: shutdown(**settings))], DISCONNECT_SECONDS).done:
        atexit.unregister(shutdown)  # which would block as this call does


def _lifeline() -> Lifeline:
    import ray

    context = ray.get_runtime_context()
    own = next(node for node in ray.nodes() if node["NodeID"] == context.get_node_id())
    return Lifeline(
        {
            "Ray's head": host_and_port(context.gcs_address),
            "this machine's Ray node": (own["NodeManagerAddress"], own["NodeManagerPort"]),
        }
    )


def local_node() -> Node:
    """This machine, as embedded Ray is given it.

    Left to itself, Ray counts cores that Slurm or taskset forbid, and GPUs that torch cannot use.
    """
    import_ray()
    cores = internals.cores_within_quota()
    if hasattr(os, "sched_getaffinity"):
        cores = min(cores, len(os.sched_getaffinity(0)))
    return Node("local", socket.gethostname(), max(cores, 1), local_card_faults().count(None))


def local_card_faults() -> list[str | None]:
    """For each of this machine's cards, why it cannot be used, or None."""
    return _try_cards() if any(Path(driver).exists() for driver in GPU_DRIVERS) else []


@cache
def _try_cards() -> list[str | None]:
    """In a process of its own, since one that has used a card holds some of its memory."""
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-c", _CARD_SCRIPT]
    tried = subprocess.run(command, env=os.environ | paths, capture_output=True, text=True)
    if tried.returncode:
        return [f"torch crashed as it tried the cards ({tried.stderr.strip()[-200:]})"]
    return json.loads(tried.stdout.splitlines()[-1])


def _hiding_faulty_cards() -> dict[str, str]:
    faults = local_card_faults()
    if all(faults) or not any(faults):
        return {}
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = visible.split(",") if visible else map(str, range(len(faults)))
    sound = [name for name, fault in zip(names, faults, strict=False) if fault is None]
    return {"CUDA_VISIBLE_DEVICES": ",".join(sound)}
