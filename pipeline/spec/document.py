"""A YAML document whose every value knows its key and line, so that a refusal can name both."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from pipeline.spec.text import MAX_DEPTH, UNDECODABLE, Flag, SpecError, located
from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.interface.values import real_number, whole_number
from sqngd_engine.methods import registered
from sqngd_engine.problem.states import states_to_dict

MAX_TRIALS = 250_000
MAX_NESTED_VALUES = 2000  # aliases can make a few lines stand for billions of values
RANGE_EXAMPLE = "write a list like [1, 5, 9], or a range like {from: 1, to: 9, count: 3}"

_WORDS = (
    dict.fromkeys(("", "~", "null", "none"))
    | dict.fromkeys(("true", "yes", "on"), True)
    | dict.fromkeys(("false", "no", "off"), False)
)
_WHOLE = re.compile(r"[-+]?\d{1,30}(_\d{3}){0,9}", re.ASCII)
_REAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)
_SEVERAL = re.compile(r"[-+]?[\w.]+(\s*[,;]\s*[-+]?[\w.]+)+")
_DASHES = str.maketrans("−–", "--")


def json_text(values: Any) -> str:
    """A program's values as text of a spec. Arrays and ranges stand for lists."""
    functions: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if callable(value):
            if functions.setdefault(name := registered(value), value) is not value:
                raise InputError(f"two of the methods are called {name}; rename one", "method")
            return name
        if getattr(getattr(value, "dtype", None), "kind", None) == "c":
            return states_to_dict(value)
        if hasattr(value, "tolist") or hasattr(value, "to_dict"):
            return value.tolist() if hasattr(value, "tolist") else value.to_dict()
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, range):
            if value[MAX_TRIALS:]:  # It will be refused, so it is not written out.
                return {"from": value[0], "to": value[-1], "step": value.step}
            return list(value)
        raise InputError(f"{value!r} cannot stand in a spec; use numbers, text, lists and dicts")

    return json.dumps(values, default=plain, ensure_ascii=False)


@dataclass(frozen=True)
class Entry:
    node: yaml.Node
    key: str
    source: str | None
    folder: Path = Path()  # where the paths that the document names start from

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_null(self) -> bool:
        return not (self.is_mapping or self.is_list) and self._scalar() is None

    @property
    def flag(self) -> Flag | None:
        """The `--set` that gave this value, if one did."""
        origin: object = self.node.start_mark.name
        return origin if isinstance(origin, Flag) else None

    def refusal(self, message: str) -> InputError:
        line = self.node.start_mark.line + 1
        return located(message, self.flag or self.source, line, self.key or None)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this entry's key and line to any InputError from the block."""
        try:
            yield
        except SpecError:
            raise
        except InputError as error:
            raise self.refusal(error.message) from None

    def mapping(
        self,
        allowed: Iterable[str] | None = None,
        required: Iterable[str] = (),
        hint: Callable[[str], str | None] = lambda key: None,
    ) -> dict[str, "Entry"]:
        """The entries under their proper keys, whatever letter case the file has."""
        names = None if allowed is None else {fold(name): name for name in allowed}
        found: dict[str, Entry] = {}
        for label, value in self.pairs():
            name = fold(label.text())
            if names is not None and name not in names:
                fix = hint(name) or choices_hint(label.text(), names.values())
                if _REAL.match(label.text()):  # as in {N: 32, 64} and {N: range(1, 5)}
                    fix = f"within braces a comma ends the value, so {RANGE_EXAMPLE}"
                raise self._child(label.node, label.text()).refusal(f"unknown key; {fix}")
            name = names[name] if names else name
            found[name] = self._child(value, name)
        for name in required:
            if name not in found:
                raise self._child(self.node, name).refusal(f"missing; add a line with `{name}:`")
        return found

    def entries(self) -> list["Entry"]:
        """The items of a list."""
        if not self.is_list:
            raise self.refusal(f"{self.shown()} is not a list; write one like [1, 2]")
        self._refuse_decimal_commas()
        return [Entry(item, self.key, self.source, self.folder) for item in self.node.value]

    def axis(self) -> list["Entry"]:
        """The items of a list, or the single value."""
        if self.node.value in ("", []):
            raise self.refusal("it is empty; give a value or a list of values, or remove the key")
        return self.entries() if self.is_list else [self]

    def text(self) -> str:
        """The value as it was written."""
        if self.is_mapping or self.is_list:
            raise self.refusal(f"{self.shown()} does not fit here; give one value, or quote it")
        if UNDECODABLE in self.node.value:
            raise self.refusal(
                f"{self.shown()} holds a character in an unknown encoding; save the file as UTF-8"
            )
        if re.search("[\ud800-\udfff]", self.node.value):
            raise self.refusal("it holds half of a surrogate pair; write the character itself")
        return self.node.value.strip()

    def path(self, part: str | None = None) -> Path:
        """A file names a path from its own folder, and a flag from the working folder.

        `part` is the path, if the value holds more.
        """
        return (Path() if self.flag else self.folder) / Path(part or self.text()).expanduser()

    def plain(self) -> Any:
        """The value in Python's types, with keys in lower case."""
        remaining = MAX_NESTED_VALUES

        def convert(entry: Entry, depth: int) -> Any:
            nonlocal remaining
            remaining -= 1
            if remaining < 0 or depth > MAX_DEPTH:
                raise self.refusal(f"it holds more than {MAX_NESTED_VALUES} values; use fewer")
            if entry.is_mapping:
                return {key: convert(item, depth + 1) for key, item in entry.mapping().items()}
            if entry.is_list:
                return [convert(item, depth + 1) for item in entry.entries()]
            value = entry._scalar()
            if isinstance(value, str) and _SEVERAL.fullmatch(value):
                raise entry.refusal(
                    f"{value!r} is not one value; write a decimal with a point, a large number "
                    "without commas, and several values in brackets, like [0.1, 0.5]"
                )
            return value

        return convert(self, 0)

    def number(self, low: float, high: float, why: str = "") -> float:
        value = self.plain()
        with self.blamed():
            return real_number("", value, low, high, why)

    def whole(self, low: int, high: int, why: str = "") -> int:
        value = self.plain()
        with self.blamed():
            return whole_number("", value, low, high, why)

    def _scalar(self) -> Any:
        """YAML 1.1 takes 1e-5 for text and 010 for eight, so numbers are read here instead."""
        text = self.text()
        if text[:1] in "“‘„" and text[-1:] in "”’“":
            text = text[1:-1]
        word = text.lower().translate(_DASHES)
        if _WHOLE.fullmatch(word):
            return int(word)
        if _REAL.fullmatch(word):
            return float(word)
        return _WORDS.get(word, text)

    def pairs(self, depth: int = 0) -> list[tuple["Entry", yaml.Node]]:
        """Keys and values, with those of a `<<` merge first so that the mapping's own win."""
        if not self.is_mapping:
            raise self.refusal(
                f"{self.shown()} does not fit here; give `key: value` pairs, "
                "with a space after each colon"
            )
        merged: dict[str, tuple[Entry, yaml.Node]] = {}
        own: dict[str, tuple[Entry, yaml.Node]] = {}
        for key, value in self.node.value:
            label = Entry(key, self.key, self.source)
            name = fold(label.text())
            if name == "<<":
                parents = Entry(value, self.key, self.source).axis()
                if depth >= 4 or len(parents) > 4 or merged:
                    raise label.refusal("too many `<<` merges; write the keys out")
                for parent in reversed(parents):
                    merged |= {fold(pair[0].text()): pair for pair in parent.pairs(depth + 1)}
            elif name in own:
                line = own[name][0].node.start_mark.line + 1
                first = "" if label.flag else f", first on line {line}"
                raise self._child(key, label.text()).refusal(
                    f"it is given twice{first}; keep one, or make it a list"
                )
            else:
                own[name] = (label, value)
        return list((merged | own).values())

    def _refuse_decimal_commas(self) -> None:
        """In [0,1, 0,5] or [512, 1,200], some commas are not meant to part the items."""
        gaps = [
            (left, right, right.start_mark.index - left.end_mark.index)
            for left, right in pairwise(self.node.value)
        ]
        if not getattr(self.node, "flow_style", False) or all(gap == 1 for _, _, gap in gaps):
            return
        for left, right, gap in gaps:
            joined = f"{left.value},{right.value}" if gap == 1 and left.id == "scalar" else ""
            if re.fullmatch(r"-?(0,\d+|\d,\d{3}|\d+,0\d+)", joined) and ".seed" not in self.key:
                raise self.refusal(
                    f"{joined} could be one number or two; write a decimal with a point, a large "
                    "number without commas, and a space after each comma between values"
                )

    def _child(self, node: yaml.Node, name: str) -> "Entry":
        name = name[:60]
        return Entry(node, f"{self.key}.{name}" if self.key else name, self.source, self.folder)

    def shown(self) -> str:
        if self.is_mapping or self.is_list:
            return "a mapping" if self.is_mapping else "a list"
        return repr(self.node.value[:60]) if self.node.value else "an empty value"


def fold(key: str) -> str:
    """The form in which keys are compared: `SNRL-dB` is `snrl_db`."""
    return re.sub(r"[-\s]+", "_", key.strip().strip("“”‘’").lower())
