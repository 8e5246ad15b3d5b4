"""The settings that every compiled loop shares."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from numba import config, njit
from numba.extending import register_jitable

from sqngd_engine.disk.caches import user_cache
from sqngd_engine.disk.numba_cache import heal_on_use

_SETTINGS = {
    # Reordering sums is what lets the loops vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    # A function that is called, and not inlined, exists twice: alone, and optimised once more
    # beside its caller. A process that compiles runs the first, and one that loads the cache runs
    # the second. They add in different orders, so one seed would give two designs.
    "forceinline": True,
}


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is left to the user's code: our loops use types that Python lacks."""
    config.reload_config()
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = disabled


def _compile(function: Callable[..., Any], **settings: Any) -> Any:
    loop = _cached(partial(_jit_enabled()(njit), function, **_SETTINGS, **settings))
    heal_on_use(loop)
    loop.compile = _jit_enabled()(loop.compile)
    return loop


def _cached(jit: Callable[..., Any]) -> Any:
    """numba raises if it can write its cache neither beside the source nor in the home."""
    with suppress(RuntimeError):
        return jit(cache=True)
    if folder := user_cache():
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
        with suppress(RuntimeError):
            return jit(cache=True)
    return jit(cache=False)


compiled: Any = _compile
# For loops that allocate nothing: counting references would cost more than a short row does.
lean = partial(_compile, _nrt=False)
# For parts of such loops that Python never calls. They compile sooner, having no entry for it.
nested = register_jitable(_nrt=False, **_SETTINGS)
