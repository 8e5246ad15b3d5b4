"""Making SIGTERM unwind like Ctrl-C, and remembering which of the two came."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)

_received: list[int] = []


def _interrupt(number: int, frame: FrameType | None) -> None:
    _received.append(number)
    raise KeyboardInterrupt


@contextmanager
def keeping_handlers() -> Iterator[None]:
    """Put the signal handlers back as they were. `ray.init` replaces that of SIGTERM."""
    before = {number: signal.getsignal(number) for number in SIGNALS}
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def catching_signals() -> Iterator[None]:
    with keeping_handlers():
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                signal.signal(number, _interrupt)
        try:
            yield
        finally:
            _received.clear()


def interrupt_as_terminated() -> None:
    _interrupt(signal.SIGTERM, None)


def raise_if_interrupted() -> None:
    """An exception from a handler is lost when it lands in a finaliser, so loops also ask."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def stopping_cleanly(out: Path | None = None, advice: str = "") -> Iterator[None]:
    """For a command: unwind on Ctrl-C or SIGTERM, say how to go on, and exit with 130 or 143."""
    with catching_signals():
        try:
            yield
        except KeyboardInterrupt:
            resume = f"What has finished is in {out}; the same command does the rest."
            print(f"Interrupted. {resume if out else advice}".rstrip(), file=sys.stderr)
            raise SystemExit(128 + (_received[0] if _received else signal.SIGINT)) from None
