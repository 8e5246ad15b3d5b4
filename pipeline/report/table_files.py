"""The tables as Markdown, CSV and LaTeX files."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from dashboards.tables import Table, frame_to_csv, latex_document, to_csv, to_latex, to_markdown
from dashboards.tables.model import one_line
from sqngd_engine.disk.files import write_text

MOST_MARKDOWN_ROWS = 10_000
_INTERNAL_COLUMNS = ["first_failed_id", "contested"]


def sweep_title(rows: pd.DataFrame) -> str:
    """The names of the sweeps that wrote these rows."""
    names = {one_line(name, 120) for name in rows["sweep"].dropna().unique()}
    return one_line(" + ".join(sorted(names)), 160) or "Results"


def write_tables(
    folder: Path, title: str, opening: list[str], summary: pd.DataFrame, tables: list[Table]
) -> list[Path]:
    """Write each table in three formats, all of them as one LaTeX document, and the summary."""
    shown = [table for table in tables if not table.csv_only]
    texts = {
        "answer.txt": "".join(f"{paragraph}\n" for paragraph in opening),
        "summary.csv": frame_to_csv(summary.drop(columns=_INTERNAL_COLUMNS)),
        "tables.tex": latex_document(title, shown, opening),
    }
    texts |= {f"{table.name}.csv": to_csv(table) for table in tables}
    for table in shown:
        texts[f"{table.name}.md"] = to_markdown(table.head(MOST_MARKDOWN_ROWS))
        texts[f"{table.name}.tex"] = to_latex(table)
    return [write_text(folder / name, text) for name, text in texts.items()]
