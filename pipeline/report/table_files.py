"""The tables as Markdown, CSV and LaTeX files."""

from dataclasses import replace

import pandas as pd

from dashboards.tables import Table, frame_to_csv, latex_document, to_csv, to_latex, to_markdown
from dashboards.tables.model import one_line
from pipeline.aggregate import Standings
from pipeline.aggregate.headline import coverage

MOST_MARKDOWN_ROWS = 10_000
_INTERNAL_COLUMNS = ["first_failed_id", "contested"]


def sweep_title(rows: pd.DataFrame) -> str:
    """The names of the sweeps that wrote these rows."""
    names = {one_line(name, 120) for name in rows["sweep"].dropna().unique()}
    return one_line(" + ".join(sorted(names)), 160) or "Results"


def table_texts(
    standings: Standings, tables: list[Table], opening: list[str], advice: str = ""
) -> dict[str, str]:
    """By file name: each table in three formats, all as one LaTeX document, and the summary."""
    shown = [table for table in tables if not table.csv_only]
    texts = {
        "answer.txt": "".join(f"{paragraph}\n" for paragraph in [*opening, advice] if paragraph),
        "summary.csv": frame_to_csv(standings.summary.drop(columns=_INTERNAL_COLUMNS)),
        "tables.tex": latex_document(sweep_title(standings.results), shown, opening),
    }
    texts |= {f"{table.name}.csv": to_csv(table) for table in tables}
    left_out = [text] if (text := coverage(standings)) else []
    for table in shown:
        alone = replace(table, notes=(*table.notes, *left_out))
        texts[f"{table.name}.md"] = to_markdown(alone.head(MOST_MARKDOWN_ROWS))
        texts[f"{table.name}.tex"] = to_latex(alone)
    return texts
