"""Settings for the whole suite, and the guard that keeps its own sockets on loopback."""

import gc
import ipaddress
import os
import sys

import pytest
from hypothesis import settings

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
# Each of pytest's workers has one core, where a library's idle threads would only spin.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Otherwise a tenth of the time goes into scanning the objects of the imported libraries.
gc.set_threshold(50_000, 20, 100)

# These take longest, so they start first, and the two workers end together.
LONGEST = ("test_tracking", "test_tune_command", "test_sweep_", "test_report", "test_page")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

outside_addresses = []


def is_loopback(host):
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def refuse_outside_addresses(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
        if not is_loopback(host):
            outside_addresses.append(host)
            raise ConnectionRefusedError(f"tests may use loopback only, not {host}")


sys.addaudithook(refuse_outside_addresses)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A worker takes a file at a time, but the engine's as one, to compile its loops once."""
    if not hasattr(config, "workerinput"):
        return

    def lot(item):
        if item.path.parent.name == "engine":
            return 0, "engine"
        ranks = (rank for rank, start in enumerate(LONGEST, 1) if item.path.name.startswith(start))
        return next(ranks, len(LONGEST) + 1), f"{item.path.parent.name}.{item.path.stem}"

    items.sort(key=lot)
    for item in items:
        item.add_marker(pytest.mark.xdist_group(lot(item)[1]))


@pytest.fixture(autouse=True, scope="session")
def no_waiting_for_the_disk():
    """No test cuts the power. A process that is killed loses nothing that it has written."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(autouse=True)
def loopback_only():
    """Fail a test that aimed beyond loopback, even if the code under test hid the refusal."""
    yield
    aimed_at, outside_addresses[:] = list(outside_addresses), []
    assert not aimed_at
