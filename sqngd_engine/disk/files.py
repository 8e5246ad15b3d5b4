"""Paths from a caller, and writing a file so that it is either whole or absent."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqngd_engine.errors import InputError


def as_path(value: object, key: str) -> Path:
    """With `~` expanded, as a shell would have done."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"give a path, as a str or a Path, not {type(value).__name__}", key)
    return Path(os.path.expanduser(value))


@contextmanager
def write_atomically(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`; once the block ends, sync it and move it into place."""
    target = Path(path)
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        # The temporary name would mean nothing to a user, and a full disk names no file at all.
        if error.errno and error.filename in (temporary, str(temporary), None):
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise
    finally:
        if temporary.exists():
            temporary.unlink()


def write_bytes(path: Path, data: bytes) -> Path:
    """Write atomically, into a folder made on demand."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with write_atomically(path) as temporary:
        temporary.write_bytes(data)
    return path


def write_text(path: Path, text: str) -> Path:
    """The same for text: in UTF-8, with the same line ends on every system."""
    return write_bytes(path, text.encode("utf-8", "replace"))
