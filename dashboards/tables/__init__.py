"""One description of a table, and its rendering for the terminal, Markdown, CSV and LaTeX."""

from dashboards.tables.latex import latex_document, to_latex
from dashboards.tables.markdown import to_markdown
from dashboards.tables.model import Column, Table
from dashboards.tables.spreadsheet import frame_to_csv, to_csv
from dashboards.tables.terminal import print_table

__all__ = [
    "Column",
    "Table",
    "frame_to_csv",
    "latex_document",
    "print_table",
    "to_csv",
    "to_latex",
    "to_markdown",
]
