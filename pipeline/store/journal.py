"""The journal: one line of JSON for each result that is not yet in the Parquet files."""

import json
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pipeline.trials.schema import FORMAT_VERSION
from sqngd_engine.errors import InputError


def append(path: Path, row: dict[str, Any], history: dict[str, list[Any]] | None) -> None:
    """Add one result, and return once it is on the disk."""
    record = {"format": FORMAT_VERSION, "row": row, "history": history}
    line = memoryview(json.dumps(record, default=datetime.isoformat).encode() + b"\n")
    with path.open("ab", buffering=0) as journal:
        end = journal.tell()
        try:
            while line:
                line = line[journal.write(line) :]
            os.fsync(journal.fileno())
        except OSError as error:
            with suppress(OSError):
                journal.truncate(end)
            raise OSError(error.errno, error.strerror, str(path)) from error
    if end == 0:
        sync_folder(path.parent)


def read(path: Path) -> list[dict[str, Any]]:
    """The whole records. A line that a crash cut short was never reported as done."""
    try:
        lines = path.read_bytes().split(b"\n")[:-1]
    except FileNotFoundError:
        return []
    records = []
    for line in lines:
        try:
            record = json.loads(line)
            version, row = int(record["format"]), record["row"]
            if version <= FORMAT_VERSION:
                row["finished_at"] = datetime.fromisoformat(row["finished_at"])
        except (ValueError, KeyError, TypeError):
            continue
        check_version(path, version)
        records.append(record)
    return records


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade sqngd"
        )


def sync_folder(folder: Path) -> None:
    """Make new and renamed entries survive a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
