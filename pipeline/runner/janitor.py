"""A process that outlives the driver, to end what is left of its Ray and remove its scratch folder.

After `kill -9` most of Ray's processes die with the driver, but its agents stay for a minute or
more, trying to report the death. This file runs as a script, and imports nothing from the package.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

PASSES = 50


@contextmanager
def cleaning_up_after(scratch: Path) -> Iterator[None]:
    """The cleaning is done when the block ends, or when this process does."""
    janitor = subprocess.Popen(
        [sys.executable, "-P", __file__, str(scratch), str(os.getpgrp())],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        janitor.communicate(b"x")


def _belongs(process: psutil.Process, scratch: str, group: int) -> bool:
    """Ray's processes name the folder in their arguments, until they retitle themselves."""
    command = " ".join(process.cmdline())
    if command.startswith("ray::"):
        return any(file.path.startswith(scratch) for file in process.open_files())
    return scratch in command and os.getpgid(process.pid) == group


def _clean(scratch: str, group: int) -> None:
    for _ in range(PASSES):
        found = False
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if _belongs(process, scratch + os.sep, group):
                    process.kill()
                    found = True
        if not found:
            break
        time.sleep(0.1)
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.buffer.read(1)
    _clean(sys.argv[1], int(sys.argv[2]))
