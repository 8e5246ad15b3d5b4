"""Choosing the codes among a file's variables. Numbered variables make one set."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import (
    CODE_NAMES,
    FILTER_NAMES,
    Caveat,
    Contents,
    base_name,
    weightiest,
)
from sqngd_engine.reading.questions import Answer, Question, Reading, answer
from sqngd_engine.reading.text.cells import looks_like_string, quoted
from sqngd_engine.reading.text.words import with_lengths

_ITEM = re.compile(r"(.*)(?:\{(\d{1,9})\}|(?:^|\.)(\d{1,9})(?=\.|$))(.*)")  # a{2}, a.2, {2}.code
_NUMBERED = re.compile(r"([^@]*?)[ _#-]?(?:(\d{1,9})|\[(\d{1,9})\])()")  # code2, PRN 2, c[2]
_REAL_PART = re.compile(r"(.*[._]|)(re|real)|(.*\.|)(i)", re.I)
_IMAGINARY = {"re": ("im",), "real": ("imag", "imaginary"), "i": ("q",)}
_LONGEST_SETTING = 3  # a shape, a range, or the taps of a shift register


@dataclass(frozen=True)
class Variable:
    """A set has `members`; its array is one of strings, or of one array for each code."""

    array: Array
    caveat: Caveat | None = None
    members: list[str] = field(default_factory=list)


def usable(contents: Contents) -> dict[str, Variable]:
    """What could be codes or filters: not scalars or prose. Sets come beside their members."""
    every = {
        name: Variable(
            np.char.decode(a, "latin-1") if a.dtype.kind == "S" else a, contents.caveats.get(name)
        )
        for name, a in contents.arrays.items()
    }
    found = {name: each for name, each in every.items() if _is_data(each.array, len(every) == 1)}
    found |= _complex_pairs(found)
    every |= found
    for name, numbers in _numbered(every, found).items():
        members = sorted(numbers, key=lambda member: numbers[member])
        joined = _set_of({member: every[member] for member in members}, numbers)
        if joined and name not in found:
            found[name] = joined
    return found


def _is_data(array: Array, alone: bool) -> bool:
    if array.dtype.kind == "U":
        codes = sum(len(text) > 1 and looks_like_string(text) for text in array.ravel().tolist())
        return array.size > 0 and (alone or 2 * codes >= array.size)
    return array.dtype.kind in "biufc" and array.size > 1


def _complex_pairs(found: dict[str, Variable]) -> dict[str, Variable]:
    """`x_re` and `x_im` make `x`; `I` and `Q` make `iq`."""
    lowered, pairs = {name.lower(): name for name in found}, {}
    for name, real in found.items():
        if match := _REAL_PART.fullmatch(name):
            stem, part = match[1] or match[3] or "", (match[2] or match[4]).lower()
            for other in filter(None, (lowered.get(stem.lower() + p) for p in _IMAGINARY[part])):
                a, b = real.array, found[other].array
                if a.shape == b.shape and {a.dtype.kind, b.dtype.kind} <= set("iuf"):
                    caveat = real.caveat or found[other].caveat
                    pairs[stem[:-1] or "iq"] = Variable(a + 1j * b, caveat, [name, other])
    return {name: pair for name, pair in pairs.items() if name not in found}


def _numbered(every: dict[str, Variable], found: dict[str, Variable]) -> dict[str, dict[str, int]]:
    """The variables whose names differ only in a number, if they hold data."""
    families: dict[str, dict[str, int]] = defaultdict(dict)
    parts = {member for each in found.values() for member in each.members}
    for name, each in every.items():
        match = _ITEM.fullmatch(name) or _NUMBERED.fullmatch(name)
        held = name in found or each.caveat or each.array.dtype.kind == "U" or each.array.ndim == 1
        if match and held and name not in parts:
            families[(match[1] + match[4]).strip(".")][name] = int(match[2] or match[3])
    # One code in a list speaks for the other items, but `x1` alone does not speak for `x2`.
    return {
        name: family
        for name, family in families.items()
        if len(family) > 1
        and len(family.keys() & found) > (0 if _ITEM.fullmatch(next(iter(family))) else 1)
    }


def _set_of(members: dict[str, Variable], numbers: dict[str, int]) -> Variable | None:
    """None unless all are single strings, or all are vectors."""
    caveat = weightiest([each.caveat for each in members.values()])
    arrays = {name: _one_code(each.array) for name, each in members.items() if each.array.size}
    if all(array.dtype.kind == "U" and not array.ndim for array in arrays.values()):
        strings = [str(array) for array in arrays.values()]
        strings = with_lengths(strings, [numbers.get(name, 0) for name in arrays], named=False)
        return Variable(np.array(strings), caveat, list(arrays))
    if not all(array.dtype.kind in "biufc" and array.ndim <= 1 for array in arrays.values()):
        return None
    rows = np.empty(len(arrays), object)
    for k, array in enumerate(arrays.values()):
        rows[k] = array
    return Variable(rows, caveat, list(arrays))


def _one_code(array: Array) -> Array:
    """Within a set, a list of machine words is one code."""
    array = np.squeeze(array)
    words = array.dtype.kind == "U" and array.ndim == 1 and np.char.startswith(array, "0x").all()
    return np.array(" ".join(array)) if words else array


def outermost(variables: dict[str, Variable]) -> list[str]:
    """The names that are no part of a set."""
    parts = {member for each in variables.values() for member in each.members}
    return [name for name in variables if name not in parts]


def choose_codes(variables: dict[str, Variable], reading: Reading) -> tuple[str, Variable]:
    if not variables:
        raise InputError("it holds no array of numbers with 2 or more elements; save the codes")
    if reading.variable is not None:
        name, chosen = reading.variable, _named(variables, reading.variable)
    else:
        name = _evident(variables, reading)
        chosen = variables[name]
    caveat = chosen.caveat or Caveat("warn", "")
    if caveat.action == "refuse":
        raise InputError(f"{caveat.cause}; correct it")
    if caveat.action == "ask" and reading.variable is None:
        as_written = answer("variable", name, "to score those values as they are written")
        raise Question(caveat.cause, [as_written], "save the codes that it makes")
    told = reading.variable or reading.select or reading.length
    if caveat.action == "select" and chosen.members and not told:
        raise Question(caveat.cause, [answer("variable", member) for member in chosen.members])
    return name, chosen


def _named(variables: dict[str, Variable], asked: str) -> Variable:
    """One variable, or a set of several, as in `a,b`."""
    if asked in variables:
        return variables[asked]
    names = [name.strip() for name in asked.split(",")]
    if unknown := [name for name in names if name not in variables]:
        held = "only one, without a name" if list(variables) == [""] else listing(variables)
        raise InputError(f"it has no array {quoted(unknown[0])}; it has {held}")
    if joined := _set_of({name: variables[name] for name in names}, {}):
        return joined
    raise InputError(f"--variable {quoted(asked)} names more than single codes; name one variable")


def _evident(variables: dict[str, Variable], reading: Reading) -> str:
    outer = outermost(variables)
    rest = [n for n in outer if n != reading.filters and base_name(n) not in FILTER_NAMES]
    long = [name for name in rest if not _is_setting(variables[name].array)]
    for names in (outer, [n for n in rest if base_name(n) in CODE_NAMES], rest, long):
        if len(names) == 1:
            return names[0]
    offered = sorted(long or outer, key=lambda name: variables[name].caveat is not None)
    answers: list[Answer] = [answer("variable", name) for name in offered]
    vectors = {variables[name].array.shape for name in offered}
    if len(vectors) == 1 and len(vectors.pop()) < 2 and len(offered) < 9:
        answers.insert(2, answer("variable", ",".join(offered), "for all as one set"))
    fault = weightiest([variables[name].caveat for name in offered])
    why = f" ({fault.cause})" if fault and fault.action != "warn" else ""
    cause = f"it has several variables, {listing(variables)}{why}"
    raise Question(cause, answers)


def _is_setting(array: Array) -> bool:
    numeric = array.dtype.kind in "iuf"
    return numeric and array.size <= _LONGEST_SETTING and not np.isin(array, (-1, 0, 1)).all()


def without_registers(variables: dict[str, Variable], N: int) -> dict[str, Variable]:
    """The `taps` of a shift register, a few positive whole numbers, are no filter."""

    def is_register(array: Array) -> bool:
        if array.dtype.kind == "O":
            return all(map(is_register, array))
        short = array.dtype.kind in "iuf" and array.ndim > 0 and max(array.shape) < N
        return short and bool(((array > 0) & (array % 1 == 0)).all())

    return {name: each for name, each in variables.items() if not is_register(each.array)}


def listing(variables: dict[str, Variable], names: list[str] | None = None) -> str:
    names = outermost(variables) if names is None else names
    shapes = {name: " x ".join(map(str, variables[name].array.shape)) for name in names[:12]}
    shown = ", ".join(f"{quoted(name)} ({shape or 'text'})" for name, shape in shapes.items())
    return shown + " and more" * (len(names) > 12)
