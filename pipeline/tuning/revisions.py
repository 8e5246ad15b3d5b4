"""A stored study whose built-in method has since been revised, and gives other levels."""

from pathlib import Path

from pipeline.store.study_files import OUTCOME, STATE, damaged, read_record
from pipeline.tuning.candidates import Rows
from pipeline.tuning.spec import TRIALS_KEY, StudySpec


def earlier_revision(home: Path, spec: StudySpec, rows: Rows) -> int | None:
    """The revision that the study in `home` ran, if this release no longer has it."""
    record, method = read_record(home / STATE), spec.method
    if record is None or method.source is not None:
        return None
    try:
        ran = [rows[name] for name in record["definition"][TRIALS_KEY] if name in rows]
    except (KeyError, TypeError):
        raise damaged(home / STATE) from None
    revisions = (int(row["revision"]) for row in ran if row["method"] == method.name)
    return next((revision for revision in revisions if revision < method.revision), None)


def restart_notice(home: Path, spec: StudySpec, revision: int) -> str:
    return (
        f"{spec.method.name} has been revised since this study began, so the search starts again. "
        f"The old trials stay stored, and the old files move to {_archive(home, revision)}"
    )


def set_aside(home: Path, revision: int) -> None:
    """The outcome goes first and the state last, so that a move that is cut short is repeated."""
    _archive(home, revision).mkdir(exist_ok=True)
    files = [path for path in home.iterdir() if path.is_file()]
    for path in sorted(files, key=lambda path: (path.name != OUTCOME, path.name == STATE)):
        path.replace(_archive(home, revision) / path.name)


def _archive(home: Path, revision: int) -> Path:
    return home / f"revision-{revision}"
