"""Tables in the terminal."""

import itertools

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from dashboards.tables.blocks import GAP, Strip, split_into_blocks, width_of
from dashboards.tables.model import Column, Table, one_line

_WRAPPED_WIDTH = 24


def _strip(table: Table, column: Column) -> Strip:
    cells = table.cells(column)
    width = max(map(cell_len, [*cells, *one_line(column.title).split()]))
    return Strip(column, cells, width if column.right_aligned else min(width, _WRAPPED_WIDTH))


def _group_line(strips: list[Strip]) -> Text:
    labels = []
    for group, run in itertools.groupby(strips, key=lambda strip: strip.column.group):
        width = width_of(list(run))
        ruled = group and len(group) + 2 <= width
        labels.append(f" {group} ".center(width, "-") if ruled else group.center(width))
    return Text((" " * GAP).join(labels).rstrip(), style="bold")


def _print_block(table: Table, strips: list[Strip], console: Console) -> None:
    grouped = any(strip.column.group for strip in strips)
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for strip in strips:
        grid.add_column(
            Text(one_line(strip.column.title)),
            justify="right" if strip.column.right_aligned else "left",
            width=None if strip.column.prose and not grouped else strip.width,
            overflow="fold",
        )
    columns = [
        [
            Text(text, style="bold green" if bold else "red" if text == "failed" else "")
            for text, bold in zip(strip.cells, table.emphasis(strip.column), strict=True)
        ]
        for strip in strips
    ]
    for begins, *row in zip(table.breaks, *columns, strict=True):
        if begins:
            grid.add_section()
        grid.add_row(*row)
    if grouped:
        console.print(_group_line(strips), no_wrap=True, overflow="ellipsis")
    console.print(grid)


def print_table(table: Table, console: Console, most_rows: int = 60) -> None:
    table = table.head(most_rows)
    strips = [_strip(table, column) for column in table.visible]
    names = [strip for strip in strips if strip.column.identifies]
    console.print()
    console.print(Text(table.title, style="bold underline"))
    for number, block in enumerate(split_into_blocks(names, strips, console.width)):
        if number:
            console.print()
        _print_block(table, block, console)
    if table.notes:
        console.print(Text(" ".join(table.notes), style="dim"))
