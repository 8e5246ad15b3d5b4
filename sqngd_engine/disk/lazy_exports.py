"""A package's public names, each imported on first use so that importing the package is instant.

The package lists them once, as imports under `if TYPE_CHECKING:`. Editors and type checkers follow
those lines, and this module reads the same lines when the program runs.
"""

import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from sqngd_engine.disk.siblings import import_ours


def lazy_exports(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The package's `__getattr__`, which also serves `__all__`, and its `__dir__`."""

    def get(name: str) -> object:
        modules = _modules_by_name(package)
        if name == "__all__":
            return sorted(modules)
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_ours(modules[name]), name)

    def names() -> list[str]:
        own = (name for name in vars(sys.modules[package]) if name.startswith("__"))
        return [*_modules_by_name(package), *own]

    return get, names


@cache
def _modules_by_name(package: str) -> dict[str, str]:
    import ast

    text = Path(str(sys.modules[package].__file__)).read_text("utf-8")
    return {
        alias.name: str(line.module)
        for block in ast.parse(text).body
        if isinstance(block, ast.If) and ast.unparse(block.test) == "TYPE_CHECKING"
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }
