"""Speaking to whoever made the call: in flags to the command line, and in keywords to Python.

Messages are written with flags. A public call restates them, unless a command is listening.
"""

import inspect
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from sqngd_engine.errors import InputError, InputWarning

P = ParamSpec("P")
T = TypeVar("T")

_OUR_PACKAGES = ("sqngd_engine", "pipeline", "dashboards")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A whole command and a user's own text stay as they are.
_PIECES = re.compile(
    rf"(?P<kept>`[^`]*`|(?<![\w/])sqngd [a-z]+ [^`;\n]*|(?<!\w)(?:{_QUOTED}))"
    r"|(?<![^\s(])(?P<flag>--[a-z][a-z-]*[a-z]|-[BMN])(?![\w./-]*\w)"
    rf"(?: (?!(?:and|or|is|to)\b)(?P<value>{_QUOTED}|[^\s;()]*[^\s;(),:.]))?"
)
_KEYWORDS = {"--set": "overrides"}
_TEXTS = ("select", "variable", "filters", "trial")  # even where they look like numbers

_command: ContextVar[Callable[[str], None] | None] = ContextVar("command", default=None)


@contextmanager
def as_command(show: Callable[[str], None]) -> Iterator[None]:
    """In the block, advice names flags, and notes and warnings go to `show`."""
    token = _command.set(show)
    try:
        yield
    finally:
        _command.reset(token)


def note(text: str) -> None:
    """Say how an input was understood. Python's logger "sqngd" gets it, as INFO."""
    (_command.get() or logging.getLogger("sqngd").info)(text)


def warn(text: str) -> None:
    """Warn of a doubtful input, at the caller's own line."""
    if show := _command.get():
        show(f"warning: {text}")
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES:
        level, frame = level + 1, frame.f_back
    warnings.warn(restated(text), InputWarning, stacklevel=level)


def restated(text: str) -> str:
    """For Python, `pass --layout rows` becomes `pass layout='rows'`."""
    return text if _command.get() else _PIECES.sub(_as_keyword, text)


def advising(call: Callable[P, T]) -> Callable[P, T]:
    """Mark a public call, so that its errors name its keywords."""

    @wraps(call)
    def public(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return call(*arguments, **keywords)
        except InputError as error:
            error.text = restated(str(error))
            raise

    return public


def _as_keyword(piece: re.Match[str]) -> str:
    flag, value = piece["flag"], piece["value"]
    if piece["kept"]:
        return piece[0]
    name = _KEYWORDS.get(flag) or flag.lstrip("-").replace("-", "_")
    if value is None:
        return name if piece.start() == 0 else f"`{name}`"
    if value[0] not in "'\"" and (name in _TEXTS or not value.isdigit()):
        value = repr(value)
    return f"{name}=[{value}]" if flag == "--set" else f"{name}={value}"
