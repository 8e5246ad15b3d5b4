"""The user's own files that a method imports, beyond those in its `Source`."""

import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from sqngd_engine.disk.numba_cache import heal_on_use
from sqngd_engine.disk.siblings import ROOT, SIBLINGS
from sqngd_engine.methods.custom.blame import MODULE_PREFIX
from sqngd_engine.running.source import Source, hash_of

_NOT_OWN = [Path(os.__file__).parent, *(ROOT / one for one in ("sqngd", "sqngd_engine", *SIBLINGS))]


def file_hash(path: Path) -> str:
    return hash_of([_text(path)])


class ImportLog:
    """Which of the user's files each method has run in this process, however it imported them."""

    def __init__(self) -> None:
        self._texts: dict[Path, str] = {}  # as they were when they ran
        self._run_by: dict[str, set[Path]] = defaultdict(set)
        self._source: Source | None = None
        self._has_hook = False  # One can never be removed, so only a user's method gets it.

    @contextmanager
    def watching(self, source: Source | None) -> Iterator[None]:
        if source and not self._has_hook:
            self._has_hook = True
            sys.addaudithook(self._on_event)
        self._source = source
        try:
            yield
        finally:
            self._source = None

    def hashes(self, source: Source) -> dict[str, str]:
        """By path, from the method's folder for a file within it, so that the folder may move."""
        files = self._run_by[source.hash]
        # A module runs only once. One that another method imported first counts if it is named.
        unread = [*(text for _, text in source.files), *(self._texts[path] for path in files)]
        while unread and (others := self._texts.keys() - files):
            words = set(re.findall(r"\w+", unread.pop()))
            named = {path for path in others if _module_name(path) in words}
            files |= named
            unread += [self._texts[path] for path in named]
        folder = os.path.join(source.folder, "")
        return {str(path).removeprefix(folder): hash_of([self._texts[path]]) for path in files}

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Python reports "exec" for each module's code, and "import" for a compiled extension."""
        if event not in ("exec", "import") or (source := self._source) is None:
            return
        file = getattr(arguments[0], "co_filename", None) if event == "exec" else arguments[1]
        if file and _is_own(file) and MODULE_PREFIX not in file:
            with suppress(OSError):
                path = Path(file).resolve()
                if path not in (Path(source.folder, name) for name, _ in source.files):
                    self._texts[path] = _text(path)
                    self._run_by[source.hash].add(path)


def heal_users_caches(method: Callable[..., Any]) -> None:
    """Those of numba, for the functions in the method's package and in the user's other files."""
    if "numba" not in sys.modules:
        return
    from numba.extending import is_jitted

    package = str(getattr(method, "__module__", "")).partition(".")[0]
    for name, module in list(sys.modules.items()):
        names = vars(module) if type(module) is ModuleType else {}  # A lazy one would be loaded.
        is_users = name.startswith(MODULE_PREFIX) or name.partition(".")[0] == package
        if is_users or _is_own(names.get("__file__") or ""):
            for function in filter(is_jitted, list(names.values())):
                heal_on_use(function)


@cache
def _is_own(file: str) -> bool:
    """Whether it is neither Python's, nor installed, nor ours."""
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return os.path.isfile(file) and not (installed or any(map(Path(file).is_relative_to, _NOT_OWN)))


def _module_name(path: Path) -> str:
    return path.parent.name if path.stem == "__init__" else path.name.partition(".")[0]


def _text(path: Path) -> str:
    """With plain line ends, so that another editor's do not count as an edit."""
    return path.read_text("utf-8-sig", "backslashreplace")
