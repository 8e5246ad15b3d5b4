"""Changes to a spec from outside its file: `--set grid.B=8`, or `overrides={"grid.B": 8}`."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import yaml

from pipeline.spec.document import Entry, fold, json_text
from pipeline.spec.text import MAX_BYTES, MAX_DEPTH, Flag, compose, scalar
from sqngd_engine.errors import InputError
from sqngd_engine.interface.values import of_type

# Texts as the flag takes them, or a dict from dotted keys to Python's values.
Overrides = str | Iterable[str] | Mapping[str, Any] | None

_EXAMPLE = "write it like grid.B=8 or options.sqngd.iterations=300"
_ALSO_IN_GRIDS = ("options", "time_limit")


@dataclass(frozen=True)
class Override:
    flag: Flag
    path: tuple[str, ...]
    value: yaml.Node


def read_overrides(given: Overrides) -> list[Override]:
    of_type("overrides", given, Iterable | None, 'a dict, such as {"grid.B": 8}')
    if isinstance(given, Mapping):
        flags = [Flag(str(key), json_text(value)) for key, value in given.items()]
    else:
        flags = [_flag(text) for text in ([given] if isinstance(given, str) else given or [])]
    overrides: dict[tuple[str, ...], Override] = {}
    for flag in flags:
        path = tuple(map(fold, re.sub(r"\[(\d+)\]", r".\1", flag.key).split(".")))
        if not all(path) or len(path) > MAX_DEPTH:
            raise InputError(f"{flag.key[:60]!r} is no key of a spec; {_EXAMPLE}", "--set")
        if path in overrides:
            raise InputError(f"{flag.key} is given twice; keep one, or give a list", "--set")
        overrides[path] = Override(flag, path, _value(flag))
    return list(overrides.values())


def overridden(document: Entry, overrides: Iterable[Override]) -> Entry:
    """The document as if it had been edited. Nodes are copied, since an alias may share them."""
    for override in overrides:
        if override.path[0] in _ALSO_IN_GRIDS:  # A grid's own value would win over the flag's.
            document = replace(document, node=_without(document, ("grid", *override.path)))
        document = replace(document, node=_with(document, override.path, override))
    return document


def as_typed(overrides: Iterable[Override]) -> str:
    """The flags as a shell takes them."""
    return " ".join(f"--set {shlex.quote(one.flag.setting)}" for one in overrides)


def _flag(text: str) -> Flag:
    key, equals, value = str(text).partition("=")
    if not equals:
        raise InputError(f"{str(text)[:60]!r} is not KEY=VALUE; {_EXAMPLE}", "--set")
    return Flag(key.strip(), value.strip())


def _value(flag: Flag) -> yaml.Node:
    """Only a bracket or a quote makes it YAML, so that a name or a path needs no second quotes."""
    if not flag.value:
        raise InputError(f"{flag.key} has no value; {_EXAMPLE}", "--set")
    if len(flag.value) > MAX_BYTES:
        raise InputError(f"the value of {flag.key} is too long; use a range", "--set")
    return compose(flag.value, flag) if flag.value[0] in "[{'\"" else scalar(flag.value, flag)


def _with(entry: Entry | None, path: tuple[str, ...], override: Override) -> yaml.Node:
    """In a list, a number picks one item, and a key goes into every item."""
    if not path:
        return override.value
    key, mark = path[0], override.value.start_mark
    if entry is not None and key.isdecimal() and (entry.is_list or entry.key == "grid"):
        items = entry.axis()
        if len(key) > 9 or int(key) >= len(items):
            raise replace(entry, node=override.value).refusal(
                f"it has no item {key[:20]}; they count from 0 to {len(items) - 1}"
            )
        nodes = [item.node for item in items]
        nodes[int(key)] = _with(items[int(key)], path[1:], override)
        return _refilled(entry, nodes) if entry.is_list else nodes[0]
    if entry is not None and _is_list_of_mappings(entry):
        return _refilled(entry, [_with(item, path, override) for item in entry.entries()])
    label = scalar(override.flag.key.split(".")[-1] if len(path) == 1 else key, override.flag)
    label = label if fold(label.value) == key else scalar(key, override.flag)
    if entry is None or not entry.is_mapping:
        return yaml.MappingNode("", [(label, _with(None, path[1:], override))], mark, mark)
    pairs = {fold(name.text()): (name.node, value) for name, value in entry.pairs()}
    label = pairs[key][0] if key in pairs else label
    pairs[key] = (label, _with(entry.mapping().get(key), path[1:], override))
    return _refilled(entry, list(pairs.values()))


def _without(entry: Entry, path: tuple[str, ...]) -> yaml.Node:
    if _is_list_of_mappings(entry):
        return _refilled(entry, [_without(item, path) for item in entry.entries()])
    if not entry.is_mapping or path[0] not in (fields := entry.mapping()):
        return entry.node
    pairs = {fold(name.text()): (name.node, value) for name, value in entry.pairs()}
    if path[1:]:
        pairs[path[0]] = (pairs[path[0]][0], _without(fields[path[0]], path[1:]))
    else:
        del pairs[path[0]]
    return _refilled(entry, list(pairs.values()))


def _is_list_of_mappings(entry: Entry) -> bool:
    items = entry.node.value if entry.is_list else []
    return bool(items) and all(isinstance(item, yaml.MappingNode) for item in items)


def _refilled(entry: Entry, items: list[Any]) -> yaml.Node:
    """A copy of a list with these nodes, or of a mapping with these pairs."""
    return type(entry.node)("", items, entry.node.start_mark, entry.node.end_mark)
