"""The code of each version of a user's method: a copy for the record, and its number.

Nothing that reads a results folder runs these files.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.store.layout import SOURCES_FOLDER, Folder
from sqngd_engine.disk.files import write_bytes
from sqngd_engine.running.source import HASH_DIGITS, Source

if TYPE_CHECKING:
    import pandas as pd

_HASH = re.compile(rf"[0-9a-f]{{{HASH_DIGITS}}}")  # It becomes the name of a folder.
SHOWN_DIGITS = 6


def source_folder(folder: Folder, source_hash: str) -> Path:
    return Path(folder) / SOURCES_FOLDER / source_hash


def keep_source(folder: Folder, source: Source) -> None:
    for name, text in source.files:
        path, data = source_folder(folder, source.hash) / name, _encoded(text)
        if not (path.is_file() and path.read_bytes() == data):
            write_bytes(path, data)


def _encoded(text: str) -> bytes:
    """In the encoding that the text declares, so that Python reads the same text from it."""
    declared = re.match(r"(?:[ \t]*(?:#.*)?\n)??[ \t]*#.*?coding[:=][ \t]*([-\w.]+)", text)
    return text.encode(declared[1] if declared else "utf-8", errors="replace")


def copy_sources(origin: Folder, target: Folder, hashes: Iterable[str | None]) -> None:
    """Links are not followed, since they could bring in any file."""
    for source_hash in filter(_HASH.fullmatch, filter(None, hashes)):
        home = source_folder(origin, source_hash)
        for path in home.glob("*.py"):
            if path.is_file() and not any(one.is_symlink() for one in (path, home, home.parent)):
                copy = source_folder(target, source_hash) / path.name
                if not copy.exists():
                    write_bytes(copy, path.read_bytes())


def with_revisions(results: "pd.DataFrame") -> "pd.DataFrame":
    """Number a method's versions in the order in which they first ran, as its `revision`.

    The number is worked out at each reading, since folders that count alike may be merged.
    """
    hashed = results["source_hash"].notna()
    if not hashed.any():
        return results
    keys = ["method", "source_hash"]
    began = results[hashed].groupby(keys)["finished_at"].min().sort_values(kind="stable")
    numbers = (began.groupby("method").cumcount() + 1).rename("number")
    declared = results[~hashed].groupby("method")["revision"].max()
    number = results[keys].join(numbers, on=keys)["number"]
    number += results["method"].map(declared).astype(float).fillna(0)
    revision = results["revision"].astype(float).mask(hashed, number)
    return results.assign(revision=revision if revision.isna().any() else revision.astype(int))
