"""Settings for the whole suite, and the guard that keeps its own sockets on loopback."""

import ipaddress
import os
import sys

import pytest
from hypothesis import settings

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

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


@pytest.fixture(autouse=True)
def loopback_only():
    """Fail a test that aimed beyond loopback, even if the code under test hid the refusal."""
    yield
    aimed_at, outside_addresses[:] = list(outside_addresses), []
    assert not aimed_at
