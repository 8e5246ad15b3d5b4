"""The names of the files in a results folder."""

import os
from pathlib import Path

Folder = str | os.PathLike[str]

RESULTS_FILE = "results.parquet"
HISTORIES_FILE = "histories.parquet"
PLANNED_FILE = "planned.parquet"
JOURNAL_FILE = "journal.jsonl"
DESIGNS_FOLDER = "designs"
SOURCES_FOLDER = "sources"
REPORT_FOLDER, REPORT_PAGE = "report", "index.html"
DROPPED_FOLDER = "dropped"
LOCK_FILE = ".sweep.lock"
WRITER_FILE = ".sweep.writer"
# The plan has a run with overrides under its sweep's name and its flags: "quick --set grid.B=8".
BEFORE_FLAGS = " --set "


def design_path(folder: Folder, trial_id: str) -> Path:
    return Path(folder) / DESIGNS_FOLDER / f"{trial_id}.npz"
