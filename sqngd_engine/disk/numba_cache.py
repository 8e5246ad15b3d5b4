"""Checksums beside numba's cached code, so that a damaged cache is compiled again.

numba trusts its files. An empty or cut one raises at every load, and a garbled one runs as machine
code. Each function has an index, "FILE.FUNCTION-LINE.py311.nbi", and data files that end in ".nbc".
"""

import glob
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any


def heal_on_use(function: Any) -> None:
    """Make a function of `numba.njit(cache=True)` outlive a damaged cache and a full disk."""
    from numba.core.errors import NumbaError

    if not function.stats.cache_path or "compile" in vars(function):
        return
    load_or_compile, file = function.compile, Path(function.py_func.__code__.co_filename)
    name = function.__qualname__.replace("<", "").replace(">", "")
    folder, names = Path(function.stats.cache_path), f"{glob.escape(file.stem)}.{name}-*.nbi"

    def compile(signature: Any) -> Any:
        # Loading may fail, and then saving. After that the code is in memory.
        for _ in ("load", "save"):
            try:
                with _checked(folder, names):
                    return load_or_compile(signature)
            except NumbaError:
                raise
            except Exception:  # a full disk, or a whole file that names a class since renamed
                for index in folder.glob(names):
                    index.with_suffix(".crc").unlink(missing_ok=True)
        return load_or_compile(signature)

    function.compile = compile


@contextmanager
def healing_file(file: Path) -> Iterator[None]:
    """Run a file in this block: functions with a signature are loaded as they are defined."""
    import numba

    folder = None
    with suppress(RuntimeError, AttributeError):  # no place for a cache; NUMBA_DISABLE_JIT
        in_that_file = FunctionType((lambda: 0).__code__.replace(co_filename=str(file)), {})
        folder = Path(numba.njit(in_that_file, cache=True).stats.cache_path)
    with _checked(folder, f"{glob.escape(file.stem)}.*.nbi"):
        yield


def cleared_after(error: BaseException) -> bool:
    """For the functions that nothing here saw in time: clear a cache that has raised this error."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        in_numba = frame.f_globals.get("__name__") == "numba.core.caching"
        if in_numba and (folder := getattr(frame.f_locals.get("self"), "cache_path", None)):
            with suppress(OSError), _checked(Path(folder), "*.nbi"):
                return not isinstance(error, OSError)
    return False


@contextmanager
def _checked(folder: Path | None, names: str) -> Iterator[None]:
    """Before the block, delete what has no true checksum. After it, note those of what it saved."""
    for index in list(folder.glob(names)) if folder else ():
        if not _is_whole(index):
            for path in _files_of(index):
                path.unlink(missing_ok=True)
    yield
    for index in list(folder.glob(names)) if folder else ():
        with suppress(OSError):
            if not _is_whole(index):
                index.with_suffix(".crc").write_bytes(_checksum(index))


def _is_whole(index: Path) -> bool:
    try:
        return index.with_suffix(".crc").read_bytes() == _checksum(index)
    except OSError:
        return False


def _checksum(index: Path) -> bytes:
    return b" ".join(b"%08x" % zlib.crc32(path.read_bytes()) for path in _files_of(index))


def _files_of(index: Path) -> list[Path]:
    return [index, *sorted(index.parent.glob(f"{glob.escape(index.stem)}.*.nbc"))]
