"""Reading anyone's file of codes into one form, with an account of how."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array, waveforms
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET, MAX_CODES, MAX_LENGTH, MAX_TAPS
from sqngd_engine.reading.codes import alphabet, layout, plausibility, variables
from sqngd_engine.reading.codes.arranging import arrange
from sqngd_engine.reading.codes.filters import find_filters, own_filters, read_filters
from sqngd_engine.reading.codes.layout import Arranged
from sqngd_engine.reading.codes.phases import Phases, evident_alphabet, to_phases
from sqngd_engine.reading.contents import Contents, Stamp
from sqngd_engine.reading.opening.containers import Container
from sqngd_engine.reading.opening.tables.margins import quantity_named
from sqngd_engine.reading.questions import Flags, Question, Reading, answer, rehearsed
from sqngd_engine.reading.text.cells import quoted

# Advice is tried on the file until about this many bytes have been read again: a few seconds.
_REHEARSED_BYTES, _MOST_REHEARSALS = 2**22, 100


@dataclass(frozen=True, eq=False)
class Found:
    """`fields` are those of a `CodeSet` that the arrays give; `places` the codes' in the file."""

    fields: dict[str, Any]
    places: list[int]
    stamp: Stamp | None


def find_codes(container: Container, reading: Reading, B: int | None, round_phases: bool) -> Found:
    """Given `B`, the phases must lie on that alphabet, or be rounded to it."""

    def read(flags: Flags) -> Found:
        answered = replace(reading, **{name: flags[name] for name in flags if name != "B"})
        return _read(container.contents(answered), answered, flags.get("B", B), round_phases)

    try:
        return read({})
    except Question as question:
        tries = min(_REHEARSED_BYTES // container.size, _MOST_REHEARSALS)
        raise rehearsed(question, read, tries) from None


def _read(contents: Contents, reading: Reading, B: int | None, round_phases: bool) -> Found:
    every = variables.usable(contents)
    name, chosen = variables.choose_codes(every, reading)
    taken = {name, *chosen.members}
    others = {
        n: each for n, each in every.items() if n not in taken and taken.isdisjoint(each.members)
    }
    arranged = arrange(chosen, name, contents, reading, B)
    phases = _phases(arranged, f"{name} {contents.labels}", contents, B, round_phases)
    size, turn, remark = _alphabet(phases, B, round_phases)
    codes = alphabet.nearest_indices(phases.radians - turn, size or MAX_ALPHABET)
    x = waveforms(codes, size) if size else np.exp(1j * phases.radians)
    summary = _summary(contents, "" if chosen.members and not others else name, arranged, phases)
    account = [summary, *contents.notes, remark]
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
        if contents.stamp and not reading.filters:
            h, how = own_filters(*found, places, contents.stamp)
        else:
            h, how = read_filters(*found, x, places, count, arranged.layout, reading, warnings)
        filters = h * np.exp(-1j * turn)
        account.append(f"filters of {h.shape[1]} taps{how}")
    warnings += plausibility.duplicates(dict(zip(places, codes, strict=True)), size or MAX_ALPHABET)
    if not contents.stamp:
        warnings += plausibility.suspicions(values, x, places)
        unread = [n for n in variables.outermost(others) if not (found and n == found[0])]
        account += [f"left unread: {variables.listing(others, unread)}"] if unread else []
        large = [n for n in unread if others[n].array.size >= x.size and not quantity_named(n)]
        large = [n for n in large if n.partition("{")[0] != name.partition("{")[0]]  # other codes
        if large and found is None and reading.filters is None:
            warnings.append(f"if {quoted(large[0])} holds the filters, name it with --filters")
    if phases.B and codes.size > 16 and 2 * np.ptp(codes) + 2 <= (size or 0) == phases.B > 2:
        warnings.append(f"the indices use half of the {size} phases at most; check -B")
    if not arranged.kind and (phases.B or 0) > 2 and (values.min(), values.max()) == (-1, 1):
        warnings.append("-1, 0 and 1 are read as phase indices; ternary codes are not supported")
    fields = {"x": x, "codes": codes, "B": size or MAX_ALPHABET, "on_alphabet": size is not None}
    fields |= {"filters": filters, "account": account, "warnings": warnings}
    return Found(fields, places, contents.stamp)


def _summary(contents: Contents, name: str, arranged: Arranged, phases: Phases) -> str:
    M, N = arranged.values.shape
    variable = f", variable {quoted(name)}" if name and not contents.stamp else ""
    lying = f" in {arranged.layout}" if arranged.layout and M > 1 else ""
    size = f"{M} code{'s' * (M > 1)} of {N} chips"
    return f"{contents.format}{variable}: {size}{lying}, as {arranged.how or phases.how}"


def _check_size(x: Array) -> None:
    for count, most, what in (
        (len(x), MAX_CODES, "codes"),
        (x.shape[1], MAX_LENGTH, "chips in a code"),
        (x.size, MAX_TAPS, "chips in all"),
    ):
        if count > most:
            answers = [answer("select", "1-2", "or any other few"), answer("layout", "columns")]
            raise Question(f"it has {count} {what}", answers, f"keep to {most}")


def _phases(
    arranged: Arranged, labels: str, contents: Contents, B: int | None, rounding: bool
) -> Phases:
    values, kind, declared = arranged.values, arranged.kind, contents.declared_alphabet()
    indices = not np.iscomplexobj(values) and values.min() >= 0 and not (values % 1).any()
    if kind is None and indices:
        if (declared or 0) > 2 and values.max() == 1 and values.size > 12 and not contents.stamp:
            bits = answer("values", "bits", "if that is a bandwidth")
            phases = answer("values", "indices", "if it is the number of phases")
            raise Question(f"it holds only 0 and 1, but also B = {declared}", [bits, phases])
        if declared and values.max() <= declared:
            kind = "indices"
        elif rounding:  # B is then where the codes are going, not what the file holds
            B = evident_alphabet(values) or B
    return to_phases(values, kind, declared or B, labels, contents.step)


def _alphabet(phases: Phases, B: int | None, rounding: bool) -> tuple[int | None, float, str]:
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
            return size, turn, f"the phases lie on an alphabet of B = {size}{turned}"
    if B is None:
        needed = f"indices, where needed: B = {MAX_ALPHABET}"
        return None, 0.0, f"the phases lie on no alphabet ({needed})"
    off = f"up to {np.degrees(alphabet.distance(phases.radians, B).max()):.3g} degrees"
    if not rounding:
        raise InputError(f"its phases lie {off} off an alphabet of {B}; leave out -B")
    return B, 0.0, f"moved the phases by {off} onto the alphabet of B = {B}"
