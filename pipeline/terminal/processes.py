"""The environment of this process, and of the Python processes that it starts."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sqngd_engine.disk.siblings import ROOT


@contextmanager
def environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    """Set these variables during the block. None removes one."""
    before = {name: os.environ.get(name) for name in settings}
    _apply(settings)
    try:
        yield
    finally:
        _apply(before)


def start_module(*arguments: object, **variables: str) -> subprocess.Popen[bytes]:
    """Run one of our modules with pipes to its input and output, out of the reach of Ctrl-C."""
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        # -P keeps a folder of the user's that is named `pipeline` from being imported.
        [sys.executable, "-P", "-m", *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | variables | {"PYTHONPATH": paths},
        start_new_session=True,
    )


def _apply(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
