"""The axes of a grid: its problems, methods, seeds and the options of each method."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pipeline.spec.document import MAX_TRIALS, Entry
from pipeline.spec.numeric_axes import HALF_WIDTHS, Axis, numeric_axis
from pipeline.spec.ranges import Numbers
from pipeline.spec.tuned import FROM, tuned_options
from pipeline.trials.schema import PROBLEM_COLUMNS
from sqngd_engine.errors import InputError
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.interface.limits import MAX_STATES
from sqngd_engine.interface.values import real_number, whole_number
from sqngd_engine.problem import Problem
from sqngd_engine.problem.states import measured_states
from sqngd_engine.running.contract import Method

T = TypeVar("T")

MAX_SEED = 2**63 - 1
SECONDS = (1e-3, 1e9, "give 0.001 to 1e9 seconds")


def read_problems(fields: dict[str, Entry], parent: Entry) -> list[Problem]:
    """Every combination of the problem's fields among `fields`, once each."""
    axes = problem_axes(fields)
    check_size(parent, {name: len(axis) for name, axis in axes.items()})
    read_once = cache(measured_states)

    def problem(values: dict[str, Any]) -> Problem:
        if isinstance(path := values.get("states"), Path):
            ideal = Problem.from_dict(values | {"states": None})
            values = values | {"states": read_once(path, None, ideal.B, ideal.carrier)}
        return Problem.from_dict(values)

    return list(dict.fromkeys(combinations(axes, problem, parent)))


def problem_axes(fields: dict[str, Entry]) -> dict[str, Axis]:
    return {name: _problem_axis(name, fields[name]) for name in PROBLEM_COLUMNS if name in fields}


def check_size(grid: Entry, lengths: dict[str, int], before: int = 0) -> int:
    """Count the combinations without making them."""
    total = before + math.prod(lengths.values())
    if total > MAX_TRIALS:
        factors = " × ".join(f"{count} {name}" for name, count in lengths.items() if count > 1)
        raise grid.refusal(
            f"{total:,} trials are too many ({factors or 'with the grids before it'}); the most is "
            f"{MAX_TRIALS:,} for one spec, so shorten an axis or split the spec"
        )
    return total


def read_seeds(entry: Entry | None) -> list[int]:
    if entry is None:
        return [0]
    if entry.is_mapping and list(fields := entry.mapping()) == ["count"]:
        return list(range(fields["count"].whole(1, MAX_TRIALS)))
    seeds = []
    for item, value in numeric_axis(entry, Numbers("seed", whole=True, most=MAX_TRIALS)):
        with item.blamed():
            seeds.append(whole_number("", value, 0, MAX_SEED))
    return list(dict.fromkeys(seeds))


def read_time_limits(entry: Entry | None) -> list[float | None]:
    limits: list[float | None] = []
    for item, value in numeric_axis(entry, Numbers("time_limit", whole=False)) if entry else []:
        with item.blamed():
            limits.append(None if value is None else real_number("", value, *SECONDS))
    return limits or [None]


def option_axes(method: Method, entry: Entry) -> dict[str, Axis]:
    fields, tuned = entry.mapping([*method.options.model_fields, FROM]), {}
    if study := fields.pop(FROM, None):
        tuned = {name: [(study, value)] for name, value in tuned_options(method, study).items()}
    return tuned | {name: _option_axis(method, name, field) for name, field in fields.items()}


def _option_axis(method: Method, name: str, entry: Entry) -> Axis:
    """A plug-in's option may take a mapping or any text, and then nothing in it is a range."""
    kinds = set(_kinds(method.options.model_fields[name].annotation))
    if kinds & {int, float} and kinds <= {int, float, bool, NoneType, Literal}:
        return numeric_axis(entry, Numbers(f"options.{name}", whole=float not in kinds))
    return [(item, option_value(method, name, item)) for item in entry.axis()]


def option_value(method: Method, name: str, entry: Entry) -> Any:
    return entry.text() if method.options.takes_text(name) else entry.plain()


def _kinds(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _kinds(arguments[0])
    elif origin in (Union, UnionType):
        for member in arguments:
            yield from _kinds(member)
    else:
        yield origin or annotation


def combinations(
    axes: dict[str, Axis], make: Callable[[dict[str, Any]], T], parent: Entry
) -> Iterator[T]:
    """What `make` gives for each. A refusal gets the line of the value that it is about."""
    for combination in product(*axes.values()):
        chosen = dict(zip(axes, combination, strict=True))
        try:
            yield make({name: value for name, (_, value) in chosen.items()})
        except InputError as error:
            unstated = replace(parent, key=f"{parent.key}.{error.key}")
            entry = chosen[error.key][0] if error.key in chosen else unstated
            raise entry.refusal(error.message) from None


def _problem_axis(name: str, entry: Entry) -> Axis:
    if name in ("weights", "notches"):
        return _list_axis(entry)
    if name == "states":
        return [(item, _states(item)) for item in entry.axis()]
    if FIELDS[name].kind in (bool, str):
        return [(item, item.plain()) for item in entry.axis()]
    numbers = Numbers(name, whole=FIELDS[name].kind is int)
    if name not in HALF_WIDTHS:
        return numeric_axis(entry, numbers)
    ends = [end.plain() for end in entry.entries()] if len(entry.axis()) == 2 else [None, None]
    if isinstance(ends[0], int | float) and ends[0] < 0:  # No half-width is negative.
        return [(entry, _half_width(entry, ends))]
    if name == "speed" and str(ends[0]).replace("−", "-") == "-" + str(ends[1]).removeprefix("+"):
        return [(entry, ends[1])]  # as in [-70 m/s, 70 m/s]
    return [(item, _half_width(item, value)) for item, value in numeric_axis(entry, numbers)]


def _half_width(entry: Entry, value: Any) -> Any:
    if isinstance(value, str):
        return re.sub(r"^(±|\+/?-)\s*", "", value)
    if not isinstance(value, list):
        return value
    numbers = len(value) == 2 and all(isinstance(end, int | float) for end in value)
    if not numbers or value[0] != -value[1] or value[1] < 0:
        raise entry.refusal(
            f"{value} is not an interval around zero; write a half-width such as 5, or [-5, 5]. "
            "For a one-sided region, give the other side weight 0 under weights"
        )
    return value[1]


def _states(entry: Entry) -> Any:
    """A table's path, or its values written out as `best.yaml` has them."""
    if entry.is_mapping:
        parts = entry.mapping(["real", "imag"], required=["real", "imag"])
        if any(
            sum(len(row.node.value) for row in part.entries()) > MAX_STATES
            for part in parts.values()
        ):
            raise entry.refusal(f"it holds more than {MAX_STATES} states; use fewer")
        return {
            name: [[cell.plain() for cell in row.entries()] for row in part.entries()]
            for name, part in parts.items()
        }
    return None if entry.is_null or entry.text().lower() == "ideal" else entry.path()


def _list_axis(entry: Entry) -> Axis:
    """A list of zones or of notches is one value, so it takes a list of lists to make an axis."""

    def parts(item: Entry) -> Any:
        return [item.plain()] if item.is_mapping else item.plain()

    if entry.is_list and not all(item.is_mapping for item in entry.entries()):
        return [(item, parts(item)) for item in entry.entries()]
    return [(entry, parts(entry))]
