"""Levels and other facts as small tables: text for a terminal, and HTML for a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

_CELL_STYLE = "white-space:pre-wrap;padding:2px 8px"
_LEVELS = {
    "wpsl_db": "Peak sidelobe in the region (WPSL)",
    "apsl_db": "  auto (APSL)",
    "cpsl_db": "  cross (CPSL)",
    "all_transmitters_db": "  all transmitters on",
    "block_receiver_db": "  FFT receiver, in place of FIR",
    "as_built_db": "  as built",
    "outside_achieved_db": "Peak sidelobe outside the region",
    "psl_all_delays_db": "Peak sidelobe over all delays",
    "isl_db": "Integrated sidelobes",
    "snrl_achieved_db": "SNR loss",
    "doppler_loss_db": "Mainlobe loss at the Doppler edge",
}


def level_rows(columns: Mapping[str, Any]) -> list[list[str]]:
    """A header, then a row a level, from titled `Scores`. One that does not apply is left out."""
    rows = [["dB", *columns]]
    for key, title in _LEVELS.items():
        levels = [getattr(scores, key) for scores in columns.values()]
        if None not in levels:
            rows.append([title, *(f"{level:z.2f}" for level in levels)])
    first = next(iter(columns.values()))
    if first.bound is not None:
        rows.append([f"{first.bound.title()} bound", f"{first.bound_db:.2f}"])
    return rows


def levels_table(columns: Mapping[str, Any]) -> str:
    return "\n".join(
        f"{title:<36}" + "".join(f"{cell:>10}" for cell in cells)
        for title, *cells in level_rows(columns)
    )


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
