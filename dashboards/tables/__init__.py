"""One description of a table, and its rendering for the terminal, Markdown, CSV and LaTeX."""

from dashboards.tables.latex import latex_document as latex_document
from dashboards.tables.latex import to_latex as to_latex
from dashboards.tables.markdown import to_markdown as to_markdown
from dashboards.tables.model import Column as Column
from dashboards.tables.model import Table as Table
from dashboards.tables.spreadsheet import frame_to_csv as frame_to_csv
from dashboards.tables.spreadsheet import to_csv as to_csv
from dashboards.tables.terminal import print_table as print_table
