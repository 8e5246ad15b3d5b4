"""`pipeline` and `dashboards` are common names, so a user's own files can hide our packages."""

import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).parents[2]
SIBLINGS = ("dashboards", "pipeline")  # each may import those before it


def import_ours(module: str) -> ModuleType:
    """Import a module of ours. Only the packages that it needs must be free of other owners."""
    package = module.partition(".")[0]
    if package in SIBLINGS:
        claim(SIBLINGS[: SIBLINGS.index(package) + 1])
    return import_module(module)


def forget_current_folder() -> None:
    """`python -m` searches it first, where a user's `numba.py` would hide the real one."""
    if not sys.flags.safe_path and Path(sys.path[0]).resolve() == Path.cwd() != ROOT.resolve():
        del sys.path[0]


def hider(name: str) -> Path | None:
    """The file or folder that a search of `sys.path` finds in place of our package."""
    spec = PathFinder.find_spec(name)
    if spec is None:  # an editable install is found by other means, after the path
        return None
    return _unless_ours(name, next(iter(spec.submodule_search_locations or []), spec.origin))


def claim(names: Iterable[str] = SIBLINGS, *, at_any_cost: bool = False) -> None:
    """Make `import name` give our package, or raise an ImportError that says what is in its way.

    A module that the user's program could import keeps its name, unless `at_any_cost`. The running
    script, and a folder without Python files, are no such module.
    """
    for name in names:
        if loaded := sys.modules.get(name):
            places = [*getattr(loaded, "__path__", []), getattr(loaded, "__file__", None), name]
            found = _unless_ours(name, next(filter(None, places)))
        else:
            found = hider(name)
        if found is None:
            continue
        if not at_any_cost and (loaded or _is_importable(found)):
            raise ImportError(
                f"{found} hides the package `{name}`, which is a part of sqngd. Rename it, as to "
                f"my_{found.name}, and start Python again; or use the `sqngd` command, which "
                "works beside it"
            )
        _load(name)


def _unless_ours(name: str, place: str | None) -> Path | None:
    path = Path(place or name).absolute()
    return None if path.resolve() == (ROOT / name).resolve() else path


def _is_importable(path: Path) -> bool:
    if path.is_dir():
        return any(path.glob("*.py"))
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    return script is None or Path(script).resolve() != path.resolve()


def _load(name: str) -> None:
    spec = PathFinder.find_spec(name, [str(ROOT)])
    if spec is None or spec.loader is None:
        raise ImportError(f"{ROOT / name} is missing; install sqngd again")
    sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
