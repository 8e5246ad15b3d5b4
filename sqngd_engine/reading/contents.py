"""What an opened file holds: its named arrays and what it says of them, within limits."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import MAX_ALPHABET, MAX_TAPS
from sqngd_engine.interface.values import whole_number
from sqngd_engine.reading.questions import Layout

MOST_VALUES = 2 * MAX_TAPS  # the largest codes with their filters
MOST_TEXT_BYTES = 2**28
MOST_BINARY_BYTES = 2**29
Action = Literal["refuse", "ask", "select", "warn"]  # "select": one of a set's members is meant
CODE_NAMES = ("codes", "code")
FILTER_NAMES = ("filters", "filter", "h", "weights", "taps")
# One decimal place puts 0.7+0.7i 1% off the unit circle and 0.4+0.9i 3% off; at worst it is 7%.
MODULUS_TOLERANCE = 0.1


@dataclass(frozen=True)
class Caveat:
    """Why a variable is not simply what it seems, and what choosing it as the codes leads to."""

    action: Action
    cause: str


def weightiest(caveats: list[Caveat | None]) -> Caveat | None:
    return min(filter(None, caveats), key=lambda c: get_args(Action).index(c.action), default=None)


@dataclass(frozen=True)
class Stamp:
    """What a file of ours states: its problem's fields and, if it is an export, its version."""

    fields: dict[str, Any]
    export_format: int | None = None

    def size(self, name: str) -> int:
        return whole_number(name, self.fields.get(name), 1, MAX_TAPS)

    def states(self) -> Array | None:
        """The measured states: a row for each transmitter, or one row for all."""
        parts = self.fields.get("states")
        return parts and np.array(parts["real"], float) + 1j * np.array(parts["imag"], float)


@dataclass
class Contents:
    """A file's named arrays, of numbers or strings, and what it declares about them."""

    format: str
    arrays: dict[str, Array]
    notes: list[str] = field(default_factory=list)
    labels: str = ""  # titles and column names, which may name a unit
    layout: Layout | None = None
    named_layout: Layout | None = None  # what the names of rows or columns suggest
    blocks: int | None = None  # how many codes the grouping of the lines suggests
    B: float | None = None
    step: float = 0.0  # between the values that its type of sample can hold
    stamp: Stamp | None = None
    caveats: dict[str, Caveat] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def declared_alphabet(self) -> int | None:
        if self.stamp:
            return self.stamp.size("B")
        named = (array for name, array in self.arrays.items() if name.rpartition(".")[2] == "B")
        B = next((array.item() for array in named if array.size == 1), self.B)
        # Elsewhere in radar, B is a bandwidth.
        fits = isinstance(B, int | float) and 2 <= B <= MAX_ALPHABET and B % 1 == 0
        return int(B) if B and fits else None


def check_count(count: int, what: str) -> None:
    if count > MOST_VALUES:
        raise InputError(
            f"{what} holds {count:,} values and the limit is {MOST_VALUES:,}; "
            "save only the codes that you need"
        )


def base_name(name: str) -> str:
    """A variable's name in lower case, without the struct that holds it."""
    return name.rpartition(".")[2].lower()
