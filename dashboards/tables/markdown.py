"""Tables as GitHub-flavoured Markdown."""

import re

from dashboards.tables.model import Table, one_line

# An underscore inside a word starts no emphasis, so names such as snrl_db stay readable.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


def _escape(text: str) -> str:
    escaped = _MARKUP.sub(lambda found: "\\" + found.group(), text)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def to_markdown(table: Table) -> str:
    """The table with its notes, under its title."""
    columns = table.visible
    texts = [
        [
            f"**{cell}**" if bold and cell else cell
            for cell, bold in zip(table.cells(column, _escape), table.emphasis(column), strict=True)
        ]
        for column in columns
    ]
    rows = [
        [_escape(one_line(column.heading)) for column in columns],
        ["--:" if column.right_aligned else ":--" for column in columns],
        *zip(*texts, strict=True),
    ]
    blocks = [f"## {_escape(table.title)}", "\n".join(f"| {' | '.join(row)} |" for row in rows)]
    if table.notes:
        blocks.append("\n".join(_escape(note) for note in table.notes))
    return "\n\n".join(blocks) + "\n"
