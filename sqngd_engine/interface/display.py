"""Levels and other facts as small tables: text for a terminal, and HTML for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

_CELL_STYLE = "white-space:pre-wrap;padding:2px 8px"


def html_card(
    title: str,
    rows: Sequence[Sequence[object]] = (),
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
    align: str = "left",
) -> str:
    """A table whose first row is its header. It sets no colour, so it suits any theme."""
    lines = []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        cells = (
            f'<{tag} style="text-align:{align if place else "left"};{_CELL_STYLE}">'
            f"{_text(cell)}</{tag}>"
            for place, cell in enumerate(row)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    parts = [f"<p><b>{_text(title)}</b></p>"]
    if lines:
        head, *body = lines
        parts.append(
            f'<table style="margin-left:0"><thead>{head}</thead>'
            f"<tbody>{''.join(body)}</tbody></table>"
        )
    parts += [f"<div>{_text(line)}</div>" for line in notes]
    parts += [f"<div><b>Warning:</b> {_text(line)}</div>" for line in warnings]
    # The two classes keep MathJax from reading a user's dollar signs as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(value: object) -> str:
    return escape(str(value))
