"""The keys of a spec, and where one belongs that stands in the wrong place."""

from collections.abc import Collection
from dataclasses import replace

from pipeline.spec.document import Entry, fold
from pipeline.spec.methods import SpecMethods
from pipeline.spec.overrides import Override
from pipeline.trials.schema import PROBLEM_COLUMNS

SPEC_KEYS = ("name", "grid", "options", "resources", "time_limit", "kill_after")
GRID_KEYS = (*PROBLEM_COLUMNS, "method", "seed", "options", "time_limit")


def misplaced_at_top(key: str) -> str | None:
    if key in ("search", "candidates"):
        return "this is a tuning spec, so run it with `sqngd tune`"
    if key == "methods":
        return "list them under `grid:` as `method:`, your own by its file, like my_method.py"
    return "indent it under `grid:`" if key in map(fold, GRID_KEYS) else None


def misplaced_in_grid(key: str) -> str | None:
    if key in SPEC_KEYS:
        return "it belongs at the top level, without indentation"
    if key in ("epsilon", "c", "r_n", "iterations", "effort", "doppler_samples"):
        return f"a method's option goes under `options:`, like `METHOD: {{{key}: ...}}`"
    return None


def check_place(override: Override, methods: SpecMethods, top_keys: Collection[str]) -> None:
    """Refuse a flag such as `--set B=8` with the flag that was meant."""
    if meant := _meant(override.path, methods, top_keys):
        entry = Entry(override.value, override.flag.key, None)
        raise entry.refusal(f"unknown key; write {replace(override.flag, key=meant)}")


def _meant(path: tuple[str, ...], listed: SpecMethods, top_keys: Collection[str]) -> str | None:
    in_grids = {fold(key): key for key in GRID_KEYS}
    if path[0] not in top_keys and path[0] in in_grids:
        return ".".join(["grid", in_grids[path[0]], *path[1:]])
    if path[0] == "grid" and path[1:]:
        if path[1] in in_grids or path[1].isdecimal():
            return None
        if path[1] in top_keys and path[1] != "grid":
            return ".".join(path[1:])
    elif path[0] in top_keys and path[0] not in ("options", "resources"):
        return None
    rest = path[1:] if path[0] in top_keys else path
    if not rest:
        return None
    methods = listed.all()
    if rest[0] in (fold(method.name) for method in methods):
        return None if path[0] in ("options", "resources") else ".".join(["options", *rest])
    for method in methods:
        if rest[0] in map(fold, method.options.model_fields):
            return ".".join(["options", method.name, *rest])
    is_resource = methods and rest[0] in ("cpu", "gpu")
    return ".".join(["resources", methods[0].name, *rest]) if is_resource else None
