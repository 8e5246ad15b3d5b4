"""MATLAB files are parsed in a process of their own, which here need not start Python anew."""

import faulthandler
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from sqngd_engine.reading.opening import matlab


def forked(command, **settings):
    import scipy.io  # noqa: F401  so that each child has it already

    readable, writable = os.pipe()
    if not (child := os.fork()):
        status = 1
        try:
            faulthandler.disable()
            with open(writable, "w") as sys.stdout:
                status = matlab._answer_parent(command[-1])
        finally:
            os._exit(status)
    os.close(writable)
    with open(readable, "rb") as pipe:
        printed = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return subprocess.CompletedProcess(command, status, printed)


@pytest.fixture(autouse=True)
def quick_matlab_reader(request, monkeypatch):
    """The test of a crash, and the tests outside this folder, start the real process."""
    if sys.platform == "linux" and "crash" not in request.node.name:
        stand_in = SimpleNamespace(run=forked, DEVNULL=subprocess.DEVNULL)
        monkeypatch.setattr(matlab, "subprocess", stand_in)
