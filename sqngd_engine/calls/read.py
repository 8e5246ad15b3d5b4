"""The call `read`: it checks what the caller says of a file, reads it, and says how."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.design_file import Design, code_rows
from sqngd_engine.disk.files import as_path
from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.interface.advice import advising, note, restated, warn
from sqngd_engine.interface.display import html_card
from sqngd_engine.interface.limits import MAX_ALPHABET
from sqngd_engine.interface.values import whole_number
from sqngd_engine.problem import Problem
from sqngd_engine.problem.definition import changed
from sqngd_engine.problem.hardware import emitted, feasible_taps
from sqngd_engine.reading.questions import FilterForm, Layout, Reading, Values

_MOST_COUNTED = 10**9  # more lines, columns or chips than any file that is read


@dataclass(frozen=True, eq=False)
class CodeSet:
    """Chips `x` (M, N) of modulus 1, and `filters` (M, L) as correlation weights if there are any.

    Filters that were designed as integers are those integers; all others have ‖h‖² = N.
    `codes` are the indices of x among `B` phases. Where the phases lie on no alphabet, x keeps
    them, `on_alphabet` is false, and the indices are the nearest among the most phases allowed.
    `problem` and `origin` come only from a file of ours, and `export_format`, its version, only
    from an export. `account` says how the file at `path` was read, and `warnings` what is in doubt.
    """

    x: Array
    codes: Array
    B: int
    on_alphabet: bool
    filters: Array | None
    problem: Problem | None
    origin: dict[str, Any]
    account: list[str]
    warnings: list[str]
    export_format: int | None = None
    path: Path = Path()

    @cached_property
    def design(self) -> Design:
        """The indices and the filters, on the file's own problem or else on all delays."""
        made = Design(self.codes, self.h, self.scored_on(), self.origin)
        return made.from_format_1() if self.export_format == 1 else made

    def __repr__(self) -> str:
        return f"<CodeSet from {self.path}: {'; '.join(self.account)}>"

    def _repr_html_(self) -> str:
        rows = code_rows(self.codes) if self.on_alphabet else []
        return html_card(f"Read from {self.path}", rows, self.account, self.warnings)

    @property
    def h(self) -> Array:
        """The filters, or the matched ones."""
        return self.filters_on(self.scored_on())

    def filters_on(self, problem: Problem) -> Array:
        """The filters, or those that are matched to what this problem's radar emits."""
        if self.filters is not None:
            return self.filters
        x = emitted(problem, self.codes) if problem.states else self.x
        return feasible_taps(problem, x, None)

    def problem_fields(self) -> dict[str, Any]:
        """The size of the set and, from a file of ours, its region, for a caller to add to."""
        M, N = self.x.shape
        fields = {} if self.problem is None else self.problem.open_fields()
        return fields | {"M": M, "N": N, "B": self.B}

    def scored_on(self, **region: Any) -> Problem:
        """The problem to score these codes on: the file's own, if any, with the given changes."""
        changes = {name: value for name, value in region.items() if value is not None}
        changes["filter_length"] = (self.x if self.filters is None else self.filters).shape[1]
        return Problem.from_dict(changed(self.problem_fields(), changes))


@advising
def read(
    path: str | os.PathLike[str],
    *,
    B: int | None = None,
    round_phases: bool = False,
    layout: Layout | None = None,
    values: Values | None = None,
    variable: str | Iterable[str] | None = None,
    length: int | None = None,
    delimiter: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    select: str | int | Iterable[int] | None = None,
    filters: str | os.PathLike[str] | None = None,
    filters_as: FilterForm | None = None,
) -> CodeSet:
    """Read codes, and any filters, from our own files, NumPy, MATLAB, SigMF or text.

    Most files need no keyword, and an unclear one raises an error that names the keyword to give.
    The result's `account` says how the file was read. Each doubt is an `InputWarning`.

    Args:
        path: The file.
        B: The size of the alphabet, on which the phases must lie.
        round_phases: With `B`, move the phases onto that alphabet instead.
        layout: Whether the codes lie in rows or in columns.
        values: What the values stand for.
        variable: The variable that holds the codes, or several.
        length: Chips in a code: to drop padding, cut a stream or join lines.
        delimiter: What parts the cells: a character, "tab" or "space".
        skip_rows: Lines to pass over at the top.
        skip_columns: Columns to pass over on the left.
        select: The codes to keep, counting from 1, as "1-4,7" or [1, 2].
        filters: The variable or file that holds the filters, or "matched".
        filters_as: The filters are correlation weights, their conjugates, or convolution taps.
    """
    file = as_path(path, "path")
    if file.is_dir():
        raise InputError(
            f"{file} is a folder; name a file. In Python, `load_design` gives a trial's design"
        )
    reading = Reading(
        layout=_choice("layout", layout, Layout),
        values=_choice("values", values, Values),
        variable=_listed(variable),
        length=_count("length", length, 2),
        delimiter=None if delimiter is None else str(delimiter),
        skip_rows=_count("skip_rows", skip_rows, 0),
        skip_columns=_count("skip_columns", skip_columns, 0),
        select=_listed(select),
        filters=filters if isinstance(filters, str | None) else str(as_path(filters, "filters")),
        filters_as=_choice("filters_as", filters_as, FilterForm),
    )
    found = read_codes(file, reading, B, round_phases)
    note(f"Read {path} as " + "\n  ".join(found.account))
    for warning in found.warnings:
        warn(warning)
    return replace(found, warnings=[restated(warning) for warning in found.warnings])


def read_codes(
    path: Path, reading: Reading | None = None, B: int | None = None, round_phases: bool = False
) -> CodeSet:
    """`read`, without a word to the caller. The readers load only now: `design` needs none."""
    from sqngd_engine.reading.codes.reader import find_codes
    from sqngd_engine.reading.opening.containers import Container

    if B is not None:
        B = whole_number("B", B, 2, MAX_ALPHABET, f"an alphabet has 2 to {MAX_ALPHABET} phases")
    try:
        with np.errstate(all="ignore"):
            container = Container(path)
            origin = Design.load(path).origin if container.is_design_file else {}
            found = find_codes(container, reading or Reading(), B, round_phases)
            problem = _stated_problem(found.stamp.fields, found.places) if found.stamp else None
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    version = found.stamp.export_format if found.stamp else None
    return CodeSet(**found.fields, problem=problem, origin=origin, export_format=version, path=path)


def _stated_problem(stated: dict[str, Any], places: list[int]) -> Problem:
    """Measured states go with their transmitters, unless one table serves them all."""
    known = Problem(M=1, N=2, B=2).to_dict()
    problem = Problem.from_stored({key: stated[key] for key in known if key in stated})
    if len(problem.states or ()) < 2:
        return problem
    if max(places) >= problem.M:
        raise InputError("its states are for fewer codes; leave out --layout and --length")
    return problem.replace(M=len(places), states=np.array(problem.states)[places])


def _choice(key: str, value: object, kind: Any) -> Any:
    name = None if value is None else str(value).strip().lower().replace("_", "-")
    if name is not None and name not in get_args(kind):
        raise InputError(f"{value!r} is unknown; {choices_hint(name, get_args(kind))}", key)
    return name


def _count(key: str, value: object, least: int) -> int | None:
    return None if value is None else whole_number(key, value, least, _MOST_COUNTED)


def _listed(value: object) -> str | None:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return None if value is None else str(value)
