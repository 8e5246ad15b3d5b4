"""Where to keep what is slow to make again, even if the install and the home are read-only."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def user_cache() -> Path | None:
    """The user's cache folder, or else a private one among the temporary files, or else None."""
    with suppress(OSError, RuntimeError):
        return _writable(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"))
    with suppress(OSError, AttributeError):
        folder = _writable(Path(tempfile.gettempdir(), f"sqngd-cache-{os.getuid()}"))
        found = folder.lstat()  # numba runs what it finds there, so nobody else may write to it
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o22:
            return folder
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(b"0")  # A full disk still takes an empty file.
    return folder.absolute()
