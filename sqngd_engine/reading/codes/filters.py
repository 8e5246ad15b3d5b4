"""A user's filters: where they are, which way they lie, and in which convention."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sqngd_engine.arrays import Array, taps_from, with_energy
from sqngd_engine.errors import InputError
from sqngd_engine.reading.codes.layout import finite_numbers
from sqngd_engine.reading.codes.variables import Variable, listing, outermost, usable
from sqngd_engine.reading.contents import FILTER_NAMES, Stamp, base_name
from sqngd_engine.reading.opening.containers import Container
from sqngd_engine.reading.questions import (
    FilterForm,
    Layout,
    Question,
    Reading,
    answer,
    without_flags,
)
from sqngd_engine.reading.text.cells import quoted

FORMS: dict[FilterForm, str] = {
    "weights": "correlation weights",
    "conjugates": "conjugated correlation weights",
    "taps": "convolution taps",
}
# Designed filters lose a few dB at most; misread ones answer their codes as noise would.
_PLAUSIBLE_LOSS_DB = 6.0
_CLEARLY_BETTER_DB = 1.0
_MATCHED = answer("filters", "matched")


def find_filters(
    others: dict[str, Variable], asked: str | None, codes_are_numbered: bool
) -> tuple[str, Variable] | None:
    """The filters and their name, from the variables beside the codes or from a file."""
    if asked is None:
        single = {name: each for name, each in others.items() if each.array.dtype.kind != "O"}
        return _by_name(others if codes_are_numbered else single)
    if asked in others:
        return asked, others[asked]
    if asked.lower() == "matched":
        return None
    if not Path(asked).is_file():
        raise InputError(
            f"--filters {quoted(asked)} is no file and no other variable here; "
            f"give a file, matched{', or one of ' + listing(others) if others else ''}"
        )
    try:
        held = usable(Container(Path(asked)).contents(Reading()))
    except InputError as error:
        raise InputError(f"--filters {asked}: {without_flags(error)}") from None
    names = outermost(held)
    found = _by_name(held) if len(names) != 1 else (names[0], held[names[0]])
    if found is None:
        raise InputError(f"--filters {asked}: name its variable `filters`, or save it alone")
    return found[0] or Path(asked).stem, found[1]


def _by_name(held: dict[str, Variable]) -> tuple[str, Variable] | None:
    names = [name for wanted in FILTER_NAMES for name in held if base_name(name) == wanted]
    return (names[0], held[names[0]]) if names else None


def own_filters(
    name: str, variable: Variable, places: list[int], stamp: Stamp
) -> tuple[Array, str]:
    """Those of a file of ours, whose form is known. Designed integers stay as they are."""
    values = finite_numbers(variable.array, "filters")
    if values.size != stamp.size("M") * stamp.size("filter_length"):
        raise InputError("its filters are not of the size that it states; export it again")
    if max(places) >= stamp.size("M"):
        raise InputError("its filters are for fewer codes; leave out --layout and --length")
    rows = values.reshape(stamp.size("M"), -1)[places].astype(complex)
    if not rows.any(axis=1).all():
        raise Question("a filter is all zeros", [_MATCHED], "correct it")
    form: FilterForm = "taps" if name == "taps" else "weights"
    exact = taps_from(rows) if form == "taps" else rows
    h = exact if stamp.fields.get("filter_bits") else _conventions(rows, stamp.size("N"))[form]
    return h, f", as {FORMS[form]}"


def read_filters(
    name: str,
    variable: Variable,
    x: Array,
    places: list[int],
    count: int,
    layout: Layout | None,
    reading: Reading,
    warnings: list[str],
) -> tuple[Array, str]:
    """Weights with ‖h‖² = N, and how. The codes x have these `places` among `count` in the file."""
    N, form, array = x.shape[1], reading.filters_as, variable.array
    if variable.caveat and variable.caveat.action == "refuse":
        raise Question(variable.caveat.cause, [_MATCHED], "correct it")
    if array.dtype.kind == "O":  # a set, of which only the selected need be of one length
        if len(array) == count:
            array, places, count = array[places], list(range(len(x))), len(x)
        if len({len(row) for row in array}) > 1:
            cause = f"the filters {quoted(name)} differ in length"
            raise Question(cause, [_MATCHED], "give them one length")
        array = np.stack(list(array))
    if array.dtype.kind == "U":
        cause = f"the filters {quoted(name)} are strings"
        raise Question(cause, [_MATCHED], "write them as numbers")
    values = finite_numbers(array, "filters")
    fitting = {
        how: rows[places] if len(rows) == count else rows
        for how, rows in reversed(list(_arrangements(values, {count, len(x)}, layout)))
        if rows.shape[1] >= N
    }
    if not fitting:
        raise Question(
            f"the filters {quoted(name)} are {' x '.join(map(str, values.shape))}, but {count} "
            f"code(s) need {count} filter(s) of {N} or more taps",
            [_MATCHED],
            "correct them",
        )
    readings = {how: _conventions(rows, N) for how, rows in fitting.items() if rows.any(1).all()}
    if not readings:
        raise Question("a filter is all zeros", [_MATCHED], "correct it")
    losses = {how: {f: _loss_db(x, h) for f, h in found.items()} for how, found in readings.items()}
    least = {how: loss[form] if form else min(loss.values()) for how, loss in losses.items()}
    way = min(least, key=lambda how: least[how] + _CLEARLY_BETTER_DB * bool(how))
    way = "" if "" in least and least[way] > _PLAUSIBLE_LOSS_DB else way
    if form is None:
        form = "taps" if base_name(name) == "taps" else "weights"
        _refuse_other_convention(losses[way], form)
    h, loss = readings[way][form], losses[way][form]
    source = "" if name in ("filters", "taps") else f" from {quoted(name)}"
    warnings += [variable.caveat.cause] if variable.caveat else []
    if loss > _PLAUSIBLE_LOSS_DB:
        warnings.append(
            f"the filters lose {loss:.1f} dB against their codes; check that they belong to these "
            "codes, in this order, and are centred on them"
        )
    return h, f"{source}{way}, as {FORMS[form]}"


def _arrangements(
    values: Array, counts: set[int], layout: Layout | None
) -> Iterator[tuple[str, Array]]:
    """Each way in which the numbers could be a row for each code, the plainest first."""
    tables = [np.atleast_2d(values.T if layout == "columns" else values)]
    tables.append(tables[0].T)
    if values.ndim == 3 and values.shape[2] == 2:
        tables = [values.reshape(len(values), -1)]
    for M in sorted(counts, reverse=True):
        if values.ndim == 1 and values.size % M == 0:
            tables.append(values.reshape(M, -1))
        for table in (table for table in tables if table.ndim == 2):
            if len(table) == M and values.ndim < 3:
                yield "", table
            if np.iscomplexobj(table):
                continue
            if len(table) == M and table.shape[1] % 2 == 0:
                yield ", I and Q interleaved", table[:, ::2] + 1j * table[:, 1::2]
                real, imaginary = np.hsplit(table, 2)
                yield ", all I before all Q", real + 1j * imaginary
            if len(table) == 2 * M:
                yield ", I and Q side by side", table[::2] + 1j * table[1::2]
                yield ", the I of every filter first", table[:M] + 1j * table[M:]


def _conventions(rows: Array, N: int) -> dict[FilterForm, Array]:
    h = with_energy(rows.astype(complex) / np.abs(rows).max(axis=1, keepdims=True), N)
    return {"weights": h, "taps": taps_from(h), "conjugates": h.conj()}


def _loss_db(x: Array, h: Array) -> float:
    """The worst SNR loss of a filter, centred, against its code."""
    N = x.shape[1]
    offset = (h.shape[1] - N) // 2
    mainlobe = np.abs((x * h[:, offset : offset + N].conj()).sum(axis=1)).min()
    return float(20 * np.log10(N / np.clip(mainlobe, 1e-15, N)))


def _refuse_other_convention(loss: dict[FilterForm, float], form: FilterForm) -> None:
    """Filters in the wrong convention barely answer their own codes, which gives them away."""
    best = min(loss, key=lambda other: loss[other])
    if loss[best] < _PLAUSIBLE_LOSS_DB and loss[form] > loss[best] + _CLEARLY_BETTER_DB:
        raise Question(
            f"as {FORMS[form]} its filters lose {loss[form]:.1f} dB, but as {FORMS[best]} only "
            f"{loss[best]:.1f} dB",
            [answer("filters_as", best), answer("filters_as", form, "to insist")],
        )
