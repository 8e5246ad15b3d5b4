"""Split a table that is too wide for the terminal into blocks, so that no number is cut short."""

import itertools
from dataclasses import dataclass

from dashboards.tables.model import Column

GAP = 2


@dataclass(frozen=True)
class Strip:
    """One column, ready to print."""

    column: Column
    cells: list[str]
    width: int


def width_of(strips: list[Strip]) -> int:
    return sum(strip.width + GAP for strip in strips) - GAP


def split_into_blocks(names: list[Strip], strips: list[Strip], width: int) -> list[list[Strip]]:
    """Each block begins with the `names` of the rows. A group stays whole where it fits."""
    values = [strip for strip in strips if strip not in names]
    blocks: list[list[Strip]] = [[]]
    for group, run in itertools.groupby(values, key=lambda strip: strip.column.group):
        members = list(run)
        whole = group and width_of(names + members) <= width
        for piece in [members] if whole else [[strip] for strip in members]:
            if blocks[-1] and width_of(names + blocks[-1] + piece) > width:
                blocks.append([])
            blocks[-1] += piece
    return [names + block for block in blocks]
