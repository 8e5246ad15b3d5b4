"""Reading anyone's file of codes into one form, with an account of how."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array, matched_filters, waveforms
from sqngd_engine.design_file import Design, code_rows
from sqngd_engine.errors import InputError
from sqngd_engine.formats import alphabet, layout, sense, variables
from sqngd_engine.formats.arranging import arrange
from sqngd_engine.formats.containers import Container
from sqngd_engine.formats.contents import Contents
from sqngd_engine.formats.filters import find_filters, own_filters, read_filters
from sqngd_engine.formats.layout import Arranged
from sqngd_engine.formats.margins import quantity_named
from sqngd_engine.formats.phases import Phases, evident_alphabet, to_phases
from sqngd_engine.formats.questions import Flags, Question, Rehearsal, answer
from sqngd_engine.formats.reading import Reading
from sqngd_engine.interface.display import html_card
from sqngd_engine.interface.values import whole_number
from sqngd_engine.problem import Problem
from sqngd_engine.problem.definition import changed
from sqngd_engine.problem.limits import MAX_ALPHABET
from sqngd_engine.text.cells import quoted

# Advice is tried on the file until about this many bytes have been read again: a few seconds.
_REHEARSED_BYTES, _MOST_REHEARSALS = 2**22, 100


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
        return matched_filters(self.x, self.x.shape[1]) if self.filters is None else self.filters

    def problem_fields(self) -> dict[str, Any]:
        """The size of the set and, from a file of ours, its region, for a caller to add to."""
        M, N = self.x.shape
        fields = {} if self.problem is None else self.problem.open_fields()
        return fields | {"M": M, "N": N, "B": self.B}

    def scored_on(self, **region: Any) -> Problem:
        """The problem to score these codes on: the file's own, if any, with the given changes."""
        changes = {name: value for name, value in region.items() if value is not None}
        changes["filter_length"] = self.h.shape[1]
        return Problem.from_dict(changed(self.problem_fields(), changes))


def read_codes(
    path: str | os.PathLike[str],
    reading: Reading | None = None,
    B: int | None = None,
    round_phases: bool = False,
) -> CodeSet:
    """Read a file. Given `B`, its phases must lie on that alphabet, or be rounded to it."""
    if B is not None:
        B = whole_number("B", B, 2, MAX_ALPHABET, f"an alphabet has 2 to {MAX_ALPHABET} phases")
    reading = reading or Reading()

    def read(flags: Flags) -> CodeSet:
        answered = replace(reading, **{name: flags[name] for name in flags if name != "B"})
        return _read(container.contents(answered), answered, flags.get("B", B), round_phases)

    try:
        with np.errstate(all="ignore"):
            container = Container(Path(path))
            try:
                return replace(read({}), path=Path(path))
            except Question as question:
                tries = min(_REHEARSED_BYTES // container.size, _MOST_REHEARSALS)
                raise Rehearsal(read, tries).refusal(question) from None
    except InputError as error:
        message = str(error)
        raise InputError(
            message if message.startswith(str(path)) else f"{path}: {message}"
        ) from None


def _read(contents: Contents, reading: Reading, B: int | None, round_phases: bool) -> CodeSet:
    every = variables.usable(contents)
    name, chosen = variables.choose_codes(every, reading)
    taken = {name, *chosen.members}
    others = {
        n: each for n, each in every.items() if n not in taken and taken.isdisjoint(each.members)
    }
    arranged = arrange(chosen, name, contents, reading, B)
    phases = _phases(arranged, name, contents, reading, B, round_phases)
    size, turn, remarks = _alphabet(phases, B, round_phases)
    codes = alphabet.nearest_indices(phases.radians - turn, size or MAX_ALPHABET)
    x = waveforms(codes, size) if size else np.exp(1j * phases.radians)
    account = [
        _summary(contents, "" if chosen.members and not others else name, arranged, phases),
        *contents.notes,
        *remarks,
    ]
    warnings = [*contents.warnings, *arranged.warnings]
    warnings += [chosen.caveat.cause] if chosen.caveat else []

    values, count = arranged.values, len(x) if arranged.kept is None else arranged.count
    places = arranged.kept or layout.selection(reading.select, count)
    if arranged.kept is None:
        values, x, codes = values[places], x[places], codes[places]
    if len(places) < count or reading.select is not None:
        account.append(f"kept {len(places)} of {count}: {layout.as_list(places)}")
    _check_size(x)

    offered = others if reading.filters else variables.without_registers(others, x.shape[1])
    filters, found = None, find_filters(offered, reading.filters, bool(chosen.members))
    if found:
        if contents.problem and not reading.filters:
            fitted = own_filters(*found, places, contents.problem)
        else:
            fitted = read_filters(*found, x, (places, count), arranged.layout, reading.filters_as)
        filters = fitted.h * np.exp(-1j * turn)
        account.append(fitted.how)
        warnings += fitted.warnings
    warnings += sense.duplicates(dict(zip(places, codes, strict=True)), size or MAX_ALPHABET)
    if not contents.problem:
        warnings += sense.suspicions(values, x, places)
        unread = [n for n in variables.outermost(others) if not (found and n == found[0])]
        account += [f"left unread: {variables.listing(others, unread)}"] if unread else []
        large = [n for n in unread if others[n].array.size >= x.size and not quantity_named(n)]
        if large and found is None and reading.filters is None:
            warnings.append(f"if {quoted(large[0])} holds the filters, name it with --filters")
    if phases.B and codes.size > 16 and 2 * np.ptp(codes) + 2 <= (size or 0) == phases.B > 2:
        warnings.append(f"the indices use half of the {size} phases at most; check -B")
    return CodeSet(
        x=x,
        codes=codes,
        B=size or MAX_ALPHABET,
        on_alphabet=size is not None,
        filters=filters,
        problem=_problem_of(contents.problem, places),
        origin=contents.origin,
        account=account,
        warnings=warnings,
        export_format=contents.export_format,
    )


def _problem_of(problem: Problem | None, places: list[int]) -> Problem | None:
    """Measured states go with their transmitters, unless one table serves them all."""
    if problem is None or len(problem.states or ()) < 2:
        return problem
    return problem.replace(M=len(places), states=np.array(problem.states)[places])


def _summary(contents: Contents, name: str, arranged: Arranged, phases: Phases) -> str:
    M, N = arranged.values.shape
    variable = f", variable {quoted(name)}" if name and not contents.problem else ""
    lying = f" in {arranged.layout}" if arranged.layout and M > 1 else ""
    size = f"{M} code{'s' * (M > 1)} of {N} chips"
    return f"{contents.format}{variable}: {size}{lying}, as {arranged.how or phases.how}"


def _check_size(x: Array) -> None:
    try:
        Problem(M=len(x), N=x.shape[1], B=2)
    except InputError as error:
        cause, _, fix = str(error).partition("; ")
        answers = [answer("select", "1-2", "or any other few"), answer("layout", "columns")]
        raise Question(cause, answers, fix) from None


def _phases(
    arranged: Arranged,
    name: str,
    contents: Contents,
    reading: Reading,
    B: int | None,
    rounding: bool,
) -> Phases:
    values, kind, declared = (
        arranged.values,
        arranged.kind or reading.values,
        contents.declared_alphabet(),
    )
    indices = not np.iscomplexobj(values) and values.min() >= 0 and not (values % 1).any()
    if kind is None and indices:
        if (
            declared
            and declared > 2
            and values.max() == 1
            and values.size > 12
            and not contents.problem
        ):
            raise Question(
                f"it holds only 0 and 1, but also B = {declared}",
                [
                    answer("values", "bits", "if that is a bandwidth"),
                    answer("values", "indices", "if it is the number of phases"),
                ],
            )
        if declared and values.max() <= declared:
            kind = "indices"
        elif rounding:  # B is then where the codes are going, not what the file holds
            B = evident_alphabet(values) or B
    return to_phases(values, kind, declared or B, f"{name} {contents.labels}")


def _alphabet(phases: Phases, B: int | None, rounding: bool) -> tuple[int | None, float, list[str]]:
    """The alphabet's size, the angle by which the phases are turned off it, and what to say."""
    for turn in (0.0, float(phases.radians.flat[0])):
        radians, tolerance = phases.radians - turn, phases.tolerance * (2 if turn else 1)
        if B is None:
            size = phases.B or alphabet.smallest_alphabet(radians, tolerance)
        else:
            near = alphabet.distance(radians, B).max() <= min(tolerance, 0.9 * np.pi / B)
            size = B if near else None
        if size:
            turned = f", once all are turned by {-np.degrees(turn):.6g} degrees" if turn else ""
            return size, turn, [f"the phases lie on an alphabet of B = {size}{turned}"]
    if B is None:
        return (
            None,
            0.0,
            [f"the phases lie on no alphabet (indices, where needed: B = {MAX_ALPHABET})"],
        )
    off = f"up to {np.degrees(alphabet.distance(phases.radians, B).max()):.3g} degrees"
    if not rounding:
        raise InputError(f"its phases lie {off} off an alphabet of {B}; leave out -B")
    return B, 0.0, [f"moved the phases by {off} onto the alphabet of B = {B}"]
