"""Errors that name the line of the user's code at which something went wrong."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqngd_engine.disk.numba_cache import cleared_after
from sqngd_engine.errors import InputError

# The modules that are run from a user's files have names that start so.
MODULE_PREFIX = "_sqngd_source_"
MAX_MESSAGE_LENGTH = 1000
SIGNALLED = (130, 143)  # the exit statuses after Ctrl-C and SIGTERM


class MethodError(InputError):
    """A fault in a user's method. The message ends with its file and line."""


def _fault_at(message: str, file: str, line: int | None) -> MethodError:
    place = Path(file).name + (f", line {line}" if line else "")
    return MethodError(f"{' '.join(message.split())[:MAX_MESSAGE_LENGTH]} ({place})")


@contextmanager
def blaming(file: str, line: int | None = None) -> Iterator[None]:
    """Give any error from the block its deepest line in the user's code, or else this one."""
    try:
        yield
    except MethodError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and error.code in SIGNALLED:
            raise
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        if isinstance(error, SyntaxError) and error.filename and Path(error.filename).suffix:
            raise _fault_at(kind + error.msg, error.filename, error.lineno) from error
        places = [
            (frame.f_code.co_filename, number)
            for frame, number in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename == file
            or str(frame.f_globals.get("__name__")).startswith(MODULE_PREFIX)
        ]
        message = f"{kind}{error}".removesuffix(": ")
        if isinstance(error, ModuleNotFoundError):
            message += "; install it on every node, or put it beside the method as one .py file"
        if cleared_after(error):
            message += "; numba's cache was damaged and is now cleared, so run it again"
        raise _fault_at(message, *(places[-1] if places else (file, line))) from error
