"""From a calibration table's rows to each measured quantity, by transmitter and by state."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET, MAX_STATES
from sqngd_engine.reading.states.columns import MEASURED, Column
from sqngd_engine.reading.states.table import Table, finite_value, is_section
from sqngd_engine.reading.text.cells import number, quoted
from sqngd_engine.reading.text.rows import Row, at_line

_NAME_TOLERANCE = 0.05  # of a step, as a state's nominal phase is rounded in its name


@dataclass(frozen=True, eq=False)
class Quantity:
    """What was measured and the lines that hold it, both (M, B)."""

    column: Column
    values: Array
    lines: Array


class Grid:
    """Every quantity, once for each state of each transmitter. Both keep the file's labels."""

    def __init__(self, table: Table, M: int | None, B: int | None, warnings: list[str]) -> None:
        rows = _labelled(*table)
        columns = {k: column for k, column in enumerate(table[0]) if column.role in MEASURED}
        owners = {c.transmitter or owner: c for _, owner, _ in rows for c in columns.values()}
        if None in owners and len(owners) > 1:
            raise InputError(f"a value of {quoted(owners[None].name)} has no transmitter; add it")
        self.transmitters = _transmitters(list(owners), M, warnings)
        lines = {c.state or state: r.line for r, _, state in rows[::-1] for c in columns.values()}
        indices, self.states = _states(lines, B, warnings)
        places = {label: m for m, label in enumerate(self.transmitters)}
        shape = len(places), len(self.states)
        if shape[0] * shape[1] > MAX_STATES:
            raise InputError(f"it has more than {MAX_STATES:,} states; save only those in use")
        # A second column of the same thing, such as a relative phase, is a second quantity.
        found: dict[tuple[str | None, int], Quantity] = {}
        seen: Counter[Column] = Counter()
        for k, column in columns.items():
            seen[thing := replace(column, name="", unit=None)] += 1
            if (key := (column.role, seen[thing])) not in found:
                found[key] = Quantity(column, np.full(shape, np.nan, complex), np.zeros(shape, int))
            if (held := found[key]).column.unit != column.unit:
                both = f"{quoted(held.column.name)} and {quoted(column.name)}"
                raise InputError(f"columns {both} differ in their unit; give both the same")
            name = quoted(column.name)
            for row, owner, state in rows:
                at = places[column.transmitter or owner], indices[column.state or state]
                if not np.isnan(held.values[at]):
                    again = f"on line {held.lines[at]} too" if row.line else "given twice"
                    raise InputError(
                        f"{at_line(row.line)}{self.place(*at)} is {again}; keep one row for each "
                        "state, of one frequency, and name each transmitter"
                    )
                held.values[at], held.lines[at] = finite_value(row, k, name), row.line
        self.quantities = list(found.values())
        for held in self.quantities:
            for m, k in np.argwhere(np.isnan(held.values))[:1]:
                after = f" after line {held.lines[m, k - 1]}" if k and held.lines[m, k - 1] else ""
                raise InputError(
                    f"the {held.column.role} of {self.place(m, k)} is missing{after}; each "
                    f"transmitter needs all {len(self.states)} states, so add it or check B"
                )

    def place(self, m: int, k: int) -> str:
        owner = self.transmitters[m]
        return f"state {self.states[k]}" + (f" of transmitter {owner}" if owner else "")


def _labelled(columns: list[Column], body: list[Row]) -> list[tuple[Row, str | None, str]]:
    """Each row of values, with the labels of its transmitter and its state."""
    place = {column.role: k for k, column in reversed(list(enumerate(columns)))}
    across = any(column.state for column in columns if column.role in MEASURED)
    owner_at = place.get("transmitter", place.get("row") if across else None)
    # "index" may be a data frame's, beside the true states.
    labels = [k for k, column in enumerate(columns) if column.role == "state"]
    labels.sort(key=lambda k: "state" not in columns[k].name.lower())
    state_at = labels[0] if labels else place.get("nominal")
    found, owner = [], None
    seen: dict[str | None, int] = {}
    for row in body:
        if is_section(row):
            owner = " ".join(row.cells)
            continue
        if len(row.cells) > len(columns):
            raise InputError(
                f"line {row.line} has more cells than the header has names; correct it"
            )
        cells = row.cells + [""] * len(columns)
        if owner_at is not None:  # a spreadsheet's merged cell is written once
            owner = cells[owner_at] or owner
        elif across and len(body) > 1:
            owner = str(len(seen))
        seen[owner] = seen.get(owner, -1) + 1
        found.append((row, owner, str(seen[owner]) if state_at is None else cells[state_at]))
    return found


def _transmitters(labels: list[str | None], M: int | None, warnings: list[str]) -> list[str | None]:
    """In the order of their numbers if all have one, else as they come."""
    if labels == [None]:
        return labels
    digits = {label: re.findall(r"\d{1,9}", label or "") for label in labels}
    if all(digits.values()):
        labels.sort(key=lambda label: [int(run) for run in digits[label]])
        numbers = [int(digits[label][0]) for label in labels]
        if numbers[0] > 1 or (np.diff(numbers) != 1).any():
            warnings.append(f"its transmitters are {', '.join(map(str, labels))}, in this order")
    if M not in (None, len(labels)):
        shown = ", ".join(map(str, labels[:8])) + ", ..." * (len(labels) > 8)
        raise InputError(
            f"it has {len(labels)} transmitter(s) ({shown}) but M is {M}; give the states of "
            "each, or one table without transmitters to serve all"
        )
    return labels


def _states(
    lines: dict[str, int], B: int | None, warnings: list[str]
) -> tuple[dict[str, int], list[str]]:
    """From the line of each label: its index, and a name for each index as the file counts."""
    binary = len(lines) > 2 and all(re.fullmatch(r"(0b)?[01]+", label) for label in lines)
    numbers = {label: _state_number(label, binary, lines[label]) for label in lines}
    used = np.unique(list(numbers.values()))
    if len(used) < 2:
        raise InputError("it has only one state; give a value for each phase index")
    step = np.diff(used).min()
    # The states may be named by their nominal phases, in degrees or in radians.
    for turn in (360, 2 * np.pi):
        size = round(min(turn / step, 2 * len(used)))
        places = used * size / turn
        on_steps = np.abs(places - places.round()).max() < _NAME_TOLERANCE
        if step != 1 and max(1, len(used) - 2) < size < 2 * len(used) and on_steps:
            indices = {label: round(value * size / turn) % size for label, value in numbers.items()}
            names = [f"{k * turn / size:.4g}" for k in range(size)]
            break
    else:
        even = step > 1 and np.ptp(np.diff(used)) == 0 and B in (None, len(used))
        for label, value in numbers.items():
            if value % 1 or not 0 <= value <= (np.inf if even else MAX_ALPHABET):
                raise InputError(f"{at_line(lines[label])}{quoted(label)} is no index of a state")
        # Control words in steps are every few states of a finer shifter.
        step = int(step) if even else 1
        first = int(used[0] if even else used[0] >= 1 and used[-1] + 1 != B)
        indices = {label: (int(value) - first) // step for label, value in numbers.items()}
        size = max(indices.values()) + 1
        size = B if B and B / 2 < size < B else size  # its last states are missing
        names = [str(first + k * step) for k in range(size)]
    if B not in (None, size):
        raise InputError(f"it has {size} states but B is {B}; set B to {size}, or give {B} states")
    if B is None and size & (size - 1):
        warnings.append(f"it has {size} states, which is no power of 2; check that none is missing")
    return indices, names


def _state_number(label: str, binary: bool, line: int) -> float:
    if binary or re.fullmatch(r"(?i)0x[\da-f]{1,8}", label):
        return int(label[-24:], 2 if binary else 16)
    value = number(re.sub(r"^[^\W\d]+[ _#-]?(?=\d)", "", label))
    if value is None or value.imag or not np.isfinite(value):
        raise InputError(
            f"{at_line(line)}{quoted(label)} is no index of a state; number the states"
        )
    return value.real
