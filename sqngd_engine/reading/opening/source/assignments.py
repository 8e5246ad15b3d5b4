"""The literals of JSON, YAML, Python, C, MATLAB and their like, as named arrays."""

import re
import string
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Caveat, Contents, check_count, weightiest
from sqngd_engine.reading.opening.source import literals, syntax, values
from sqngd_engine.reading.opening.source.program import NEVER_RUN, Step, doubts, size_of
from sqngd_engine.reading.opening.source.syntax import UNKNOWN, Language, Node, flat_text
from sqngd_engine.reading.opening.source.values import Block, Expression, Literal, Statement, Value
from sqngd_engine.reading.text.cells import looks_like_string, number, quoted
from sqngd_engine.reading.text.rows import at_line

# A list that starts with a value, or a string or a tuple that is assigned.
_LITERAL = re.compile(
    r"""[\[{]\s*(?:["'\[{(]|[-+.\w*/']+(?:\s*[,;:]\s*|\s+)[-+.\w"'\[{(])"""
    r"""|\]\s*\[|\((?:\s*[-+.\d]+\s*,){2}|(?:[=:]|<-|#define \w+ )\s*\w*\(?["'(]"""
)
_ADDS = re.compile(r"\.(?:append|extend|insert|push|push_back|add|update|reverse|pop|sort|remove)$")
_BASE64 = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"
_LONGEST_ARGUMENT = 4  # a list this short in a formula or a call is a size or a range


def read_source(text: str, suffix: str) -> Contents | None:
    """None if most of what the text holds lies outside any literal, as in a table."""
    language = syntax.LANGUAGES.get(suffix, UNKNOWN)
    if language is UNKNOWN and not _LITERAL.search(text):
        return None
    check_count(max(text.count(","), len(text) // 64), "the text")
    sized = re.sub(r"array<[\w:<> ]{1,40}, *(\w+)> *(\w+)", r"array \2[\1]", text)  # C++ as C
    nodes, fault = syntax.parse(sized, language)
    within, outside = _digits_in_and_outside_literals(nodes, language)
    if outside > within or (language is UNKNOWN and not within):
        return None
    found = _Variables()
    found.add_all(literals.statements(nodes, language), "", None)
    stated = found.names_with_data()
    if not stated and language is UNKNOWN:
        return None
    if fault:
        raise InputError(fault)
    if not stated:
        raise InputError(
            f"it states no list of numbers and no string of bits or hex, {NEVER_RUN}; "
            "save the values that it makes as .npy, .mat or CSV"
        )
    return found.contents(language.name, text)


def _digits_in_and_outside_literals(nodes: list[Node], language: Language) -> tuple[int, int]:
    """Outside are the statements of mostly digits and signs, as the lines of a table are."""
    within = outside = 0
    for piece in literals.pieces(nodes, language):
        text, lists = flat_text(piece), flat_text(piece, only="[{")
        digits = len(re.findall(r"[\d+-]", text))
        *target, value = syntax.split(piece, "assign")
        kinds = "".join(node.kind[0] for node in value)  # t for text, s for a string
        assigned = target and (language is not UNKNOWN or re.fullmatch(r"t?\(t?|s+", kinds))
        is_tuple = kinds in ("(", "t(") and text.count(",") > 1
        if assigned or is_tuple or 2 * len(lists) > len(text) or (lists and target):
            within += digits
        elif digits > len(re.findall(r"[g-hk-zG-HK-Z]", text)):
            is_setting = (
                target and kinds == "t" and re.fullmatch(r"\s*[-+\w.*/^]+\s*", value[0].text)
            )
            outside += 0 if is_setting and digits < 16 else digits
    return within, outside


def read_yaml(text: str) -> Contents | None:
    """None if it is no YAML. PyYAML's own tree would take ten times as long as its events."""
    import yaml

    nested: list[list[Any]] = [[]]
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.ScalarEvent):
                nested[-1].append(event.value)
            elif isinstance(event, yaml.AliasEvent):
                raise InputError("it has YAML aliases, which are not read; write the values out")
            elif isinstance(event, yaml.CollectionStartEvent):
                if len(nested) > syntax.DEEPEST:
                    raise InputError("its lists are nested too deeply; check the file")
                nested.append([])
            elif isinstance(event, yaml.CollectionEndEvent):
                items = nested.pop()
                held = [_scalar(item) if isinstance(item, str) else item for item in items]
                pairs = map(Statement, map(str, items[::2]), held[1::2], repeat(0))
                is_list = isinstance(event, yaml.SequenceEndEvent)
                nested[-1].append(values.gathered(held) if is_list else Block(list(pairs)))
    except yaml.YAMLError:
        return None
    if len(nested[0]) != 1 or isinstance(nested[0][0], str):
        return None
    found = _Variables()
    found.add("", nested[0][0], 0, None)
    return found.contents("YAML")


@lru_cache(maxsize=1 << 12)
def _scalar(text: str) -> Value:
    value = None if looks_like_string(text) else number(text)
    return values.from_string(text) if value is None else value


def _weight(value: Value) -> int:
    """About how many chips the value holds."""
    if isinstance(value, np.ndarray):
        return _weight(value.ravel().tolist()) if value.dtype.kind == "U" else value.size
    if isinstance(value, str):
        return len(value) if looks_like_string(value) or _is_base64(value) else 0
    if isinstance(value, Block):
        return _weight([statement.value for statement in value.statements])
    if isinstance(value, Expression):
        return _weight(value.inner)
    return sum(map(_weight, value)) if isinstance(value, list) else 1


def _is_base64(text: str) -> bool:
    mixed = all(re.search(kind, text) for kind in ("[G-Z]", "[g-w]", "[0-9]"))
    return mixed and re.fullmatch(r"[A-Za-z0-9+/]{80,}={0,2}", text) is not None


def _is_label(value: Value) -> bool:
    """A number, or a string too unlike a code to be a damaged one."""
    if isinstance(value, str) and not _weight(value):
        return 3 * len(re.findall(r"[\da-fA-F+-]", value)) < 2 * len(value)
    return isinstance(value, complex)


class _Variables:
    """Collects what statements assign. A struct's field is `name.field`, an item `name{k}`."""

    def __init__(self) -> None:
        self._found: dict[str, list[Literal]] = defaultdict(list)
        self._scalars: dict[str, float] = {}
        self._steps: list[Step] = []
        self._outright: list[Literal] = []

    def names_with_data(self) -> int:
        return sum(_weight([each.array for each in found]) > 1 for found in self._found.values())

    def add_all(self, statements: list[Statement], parent: str, caveat: Caveat | None) -> None:
        for k, statement in enumerate(statements, 1):
            own, adds = _ADDS.subn("", statement.name)
            if not (statement.assigns or adds) and isinstance(statement.value, Expression):
                own = f"@{statement.line}"
            elif not own and isinstance(statement.value, Block) and len(statements) > 1:
                own = f"{{{k}}}"  # a record on each line
            name = own if not parent else f"{parent}.{own}" if own else f"{parent}{{{k}}}"
            before = len(self._outright)
            self.add(name, self._shaped(statement), statement.line, caveat)
            if own and not (isinstance(statement.value, Block) and statement.value.is_code):
                self._steps.append((name, statement, self._outright[before:]))

    def _shaped(self, statement: Statement) -> Value:
        """C lets one flat list fill `codes[M][N]`."""
        value, sizes = statement.value, statement.subscripts
        flat = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind != "U"
        if not (isinstance(value, np.ndarray) and flat and statement.declares and len(sizes) == 2):
            return value
        N = size_of(sizes[1], self._scalars)
        whole = N > 0 and value.size % N == 0
        return value.reshape(-1, N) if whole else Expression(sizes[1], statement.line, [value])

    def add(self, name: str, value: Value, line: int, caveat: Caveat | None) -> None:
        if isinstance(value, Block):
            self.add_all(value.statements, *(("", None) if value.is_code else (name, caveat)))
        elif isinstance(value, Expression):
            cause = f"{at_line(value.line)}{quoted(value.text)} is a formula, {NEVER_RUN}"
            inner = [each for each in value.inner if _weight(each) > _LONGEST_ARGUMENT]
            # An empty array keeps the place of what is not known, so that a set is seen to lack it.
            for each in inner or [np.empty(0)]:
                self.add(name, each, value.line, Caveat("ask", cause))
        elif isinstance(value, str) and _is_base64(value):
            digits = value.rstrip("=")
            bits = "".join(f"{_BASE64.index(digit):06b}" for digit in digits)
            cause = f"{at_line(line)}{quoted(value)} may be a code in base64, or anything else"
            self.add(name, f"0b{bits}", line, Caveat("ask", cause))
        elif isinstance(value, list):
            self._add_list(name, value, line, caveat)
        elif not isinstance(value, complex):
            self._found[name].append(literal := Literal(np.asarray(value), line, caveat))
            self._outright += [literal] * (caveat is None and _weight(value) > 1)
        elif not caveat and np.isfinite(value):
            self._scalars[name] = value.real

    def _add_list(self, name: str, items: list[Value], line: int, caveat: Caveat | None) -> None:
        """A list that is no array: a damaged one, a record, or codes that differ in length."""
        numbers = [item for item in items if isinstance(item, complex)]
        held = [item for item in items if not _is_label(item)]
        if 2 * len(numbers) > max(len(items), _weight(items), 4):
            stray = next(item for item in items if not isinstance(item, complex))
            at, shown = (stray.line, stray.text) if isinstance(stray, Expression) else (line, stray)
            what = (
                f"{quoted(str(shown))} is not a number" if len(str(shown)) else "a value is missing"
            )
            self.add(name, np.array(numbers), line, Caveat("refuse", at_line(at) + what))
        elif len(held) == 1 and len(items) <= 4:  # such as (7, "+++--+-")
            self.add(name, held[0], line, caveat)
        elif held and all(isinstance(item, str) and not _is_base64(item) for item in items):
            self.add(name, np.array(items), line, caveat)
        elif _weight(held):
            for k, item in enumerate(items, 1):
                self.add(f"{name}{{{k}}}", item, line, caveat)
        else:
            self.add(name, Expression("[…]", line), line, caveat)

    def contents(self, format: str, program: str = "") -> Contents:
        """Values of one name are numbered. One that has no name of its own goes by its line."""
        for doubted, caveat in doubts(self._steps, self._scalars, program):
            for each in doubted:
                each.caveat = weightiest([each.caveat, caveat])
        alone = self.names_with_data() == 1
        named: dict[str, Literal] = {}
        for name, found in self._found.items():
            main = [each for each in found if each.outright]
            main = main or [each for each in found if each.array.size] or found[:1]
            rows = values.gathered([each.array for each in main]) if not name else None
            if isinstance(rows, np.ndarray) and len(main) > 1 and rows.ndim <= 2:
                named[name if alone else f"@{main[0].line}"] = replace(main[0], array=rows)
            else:
                stem = name if name or alone else f"@{main[0].line}"
                for k, each in enumerate(main, 1):
                    named[f"{stem}{{{k}}}" if len(main) > 1 else stem] = each
            taken = set(map(id, main))
            named |= {f"{name}@{each.line}": each for each in found if id(each) not in taken}
        B = next((v for name, v in self._scalars.items() if name.rpartition(".")[2] == "B"), None)
        arrays = {name: each.array for name, each in named.items()}
        caveats = {name: each.caveat for name, each in named.items() if each.caveat}
        return Contents(format, arrays, B=B, caveats=caveats)
