"""What a field of `Scores` declares about itself, and the table of levels that follows from it."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, NamedTuple, get_type_hints

PEAK, LOSS = "Peak sidelobe (dB)", "Loss (dB)"


class Figure(NamedTuple):
    """One number that is reported for a design, in dB."""

    place: float  # tables list the figures in this order
    title: str  # of its row in the terminal; "" for no row
    heading: str  # of its column in a report
    meaning: str
    group: str | None = None  # the heading above its own, among a report's best designs
    tables: Literal["shown", "csv", ""] = ""  # where the tables that compare methods have it
    since: int | None = 1  # the first results folder to store it; None if only `evaluate` has it

    @property
    def column(self) -> str:
        """Its heading where that stands alone."""
        return f"{self.heading[0].upper()}{self.heading[1:]} (dB)"


@cache
def figures_of(scores: type) -> dict[str, Figure]:
    """The figures that stand in the annotations of a class, in the order of their places."""
    hints = get_type_hints(scores, include_extras=True).items()
    found = [(hint.__metadata__[0], name) for name, hint in hints if hasattr(hint, "__metadata__")]
    return {name: figure for figure, name in sorted(found)}


def level_rows(columns: Mapping[str, Any]) -> list[list[str]]:
    """A header, then a row a level, from titled `Scores`. One that does not apply is left out."""
    rows, first = [["dB", *columns]], next(iter(columns.values()))
    for name, figure in figures_of(first.__class__).items():
        levels = [getattr(scores, name) for scores in columns.values()]
        if figure.title and None not in levels:
            rows.append([figure.title, *(f"{level:z.2f}" for level in levels)])
    if first.bound is not None:
        rows.append([f"{first.bound.title()} bound", f"{first.bound_db:.2f}"])
    return rows


def levels_table(columns: Mapping[str, Any]) -> str:
    return "\n".join(
        f"{title:<36}" + "".join(f"{cell:>10}" for cell in cells)
        for title, *cells in level_rows(columns)
    )
