"""All that a results folder records, read without writing to it, and checked."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.folders.studies import Study, read_studies
from pipeline.store import layout
from pipeline.store.reading import histories_table, read_journal, read_table, results_table
from pipeline.trials import schema
from sqngd_engine.errors import InputError

# From the least far that a trial can get to the furthest.
PROGRESS = (schema.INVALID, schema.FAILED, schema.STOPPED, schema.OK)

_ID = re.compile(r"[0-9a-f]{16}")  # It becomes the name of a file.
_NEVER_NULL = (
    *("trial_id", "sweep", "status", "method", "seed", "options", "finished_at"),
    *("M", "N", "B", "snrl_db", "doppler", "delay", "weights", "periodic", "filter_length"),
)


@dataclass(frozen=True)
class FolderContents:
    """The tables are in today's format, whichever the files have. The designs stay in `folder`."""

    folder: Path
    results: pa.Table
    histories: pa.Table
    planned: pa.Table
    studies: list[Study]


def read_contents(folder: Path) -> FolderContents:
    """It takes no lock. Of a sweep that is running, it gives what is stored so far."""
    records = read_journal(folder)
    try:
        results, histories = results_table(folder, records), histories_table(folder, records)
    except InputError:
        raise
    except (pa.ArrowException, KeyError, TypeError, ValueError) as error:
        raise _damaged(folder, f"a value that does not fit its column ({error})") from None
    _check_rows(folder, results)
    planned = read_table(folder / layout.PLANNED_FILE, schema.PLANNED)
    return FolderContents(folder, results, histories, planned, read_studies(folder))


def among(table: pa.Table, column: str, values: set[str], wanted: bool = True) -> pa.Table:
    """The rows that have one of these values in that column, or else those that do not."""
    found = pc.is_in(table[column], pa.array(list(values), pa.string()))
    return table.filter(found if wanted else pc.invert(found))


def _check_rows(folder: Path, results: pa.Table) -> None:
    """A row that no table could show must not spread to another folder."""
    for name in _NEVER_NULL:
        if results[name].null_count:
            raise _damaged(folder, f"a row with no {name}")
    tests: dict[str, Callable[[str], object]] = {
        "trial_id": _ID.fullmatch,
        "status": PROGRESS.__contains__,
        "options": lambda text: isinstance(_parsed(text), dict),
        "weights": lambda text: isinstance(_parsed(text), list),
    }
    for name, is_sound in tests.items():
        for value in results[name].unique().to_pylist():
            if not is_sound(value):
                raise _damaged(folder, f"a row with the {name} {value[:60]!r}")


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _damaged(folder: Path, what: str) -> InputError:
    return InputError(
        f"{folder} holds {what}, which sqngd never writes; restore its {layout.RESULTS_FILE} "
        "from a copy, or delete that row"
    )
