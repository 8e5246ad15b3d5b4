"""A study's outcome as the report and MLflow read it, whichever release wrote it."""

from pathlib import Path
from typing import Any

from pipeline.store.study_files import BEST_SPEC, OUTCOME, PICTURES, TABLES, damaged, read_record

UNFINISHED = "The study has not finished; the same `sqngd tune` command continues it."
_MISSCORED = "Its trials were scored wrongly; run it again under a new name."
_OUTDATED = (
    f" Keep the defaults. An earlier release wrote the finalist to {BEST_SPEC} all the same; the "
    "same `sqngd tune` command corrects that."
)
_ESTIMATED = (
    "An earlier release made its plots and importances, partly from trials that were cut short. "
    "The same `sqngd tune` command makes them anew, from whole trials. If the method has been "
    "revised since, it searches again."
)


def read_outcome(home: Path, misscored: bool = False) -> dict[str, Any]:
    """What outcome.json holds, or nothing if the study is unfinished.

    misscored: some of its trials are invalid, which leaves only a verdict that says so.
    """
    record = read_record(home / OUTCOME) or {}
    if misscored:
        return {"verdict": _MISSCORED}
    if "best" in record and record["format"] < 3:
        record["caution"] = _ESTIMATED
    try:
        return _from_format_1(record) if record.get("format") == 1 and "best" in record else record
    except (KeyError, TypeError, AttributeError):
        raise damaged(home / OUTCOME) from None


def files_of(home: Path, outcome: dict[str, Any]) -> list[Path]:
    """The study's files that agree with its verdict."""
    chosen = "best" in outcome and not outcome.get("outdated")
    names = [*TABLES, BEST_SPEC, *PICTURES] if chosen else [*TABLES] if outcome else []
    return [home / name for name in names if (home / name).is_file()]


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had no shortlist, and called its finalist the winner with or without a gain."""
    outcome = record | {
        "shortlist": [record["winner"]],
        "finalist": record["winner"],
        "finalist_wpsl_db": record.get("best_wpsl_db"),
    }
    if record["winner"] == 0 or record.get("gain_is_significant"):
        return outcome
    return outcome | {
        "verdict": record["verdict"].replace("the winner", "the finalist") + _OUTDATED,
        "winner": 0,
        "best": record["defaults"],
        "best_wpsl_db": record.get("default_wpsl_db"),
        "outdated": True,
    }
