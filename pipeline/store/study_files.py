"""Where a study keeps its files within a results folder."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from sqngd_engine import InputError
from sqngd_engine.disk.files import write_text

FORMAT = 3
STUDIES = "tuning"
STATE, OUTCOME, BEST_SPEC = "state.json", "outcome.json", "best.yaml"
TABLES = CANDIDATES, IMPORTANCE = "candidates.csv", "importance.csv"
PICTURES = {
    "contours.png": "The candidates' levels over each pair of options",
    "options.png": "The candidates' levels against each option",
    "history.png": "The candidates' levels, in the order in which they were tried",
}


def study_folder(folder: Path, name: str) -> Path:
    """Named as the study is, unless that would be no plain file name."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60]
    if plain != name:
        plain = f"{plain or 'study'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
    return folder / STUDIES / plain


def write_record(path: Path, record: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT} | record, indent=1) + "\n")


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged; restore it from a copy, or delete it")


def read_record(path: Path) -> dict[str, Any] | None:
    try:
        record: dict[str, Any] = json.loads(path.read_text("utf-8"))
        newer = record["format"] > FORMAT
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        raise damaged(path) from None
    if newer:
        raise InputError(f"{path} was written by a newer sqngd; upgrade sqngd")
    return record


def unfinished_studies(folder: Path) -> list[str]:
    """The names of the studies that have begun, and have no outcome yet."""
    return sorted(
        str((read_record(path) or {}).get("name", path.parent.name))
        for path in folder.glob(f"{STUDIES}/*/{STATE}")
        if not path.with_name(OUTCOME).exists()
    )
