"""The MLflow stores beside its own that a folder was synced to, so that a drop can reach them."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pipeline.tracking.destination import shown, sqlite_path, sqlite_uri
from pipeline.tracking.runs import digest, user_name
from sqngd_engine.disk.files import write_text

STORES_FILE, STORES_FORMAT = "mlflow-stores.json", 1


@dataclass(frozen=True)
class SharedStore:
    """`uri` holds no password. `obstacle` says why the store is not to be used unasked, if so."""

    uri: str
    obstacle: str | None


def remember(folder: Path, uri: str) -> None:
    uri, seals = shown(absolute(uri)), _seals(folder)
    if seals.get(uri) != (seal := _seal(folder, uri)):
        with suppress(OSError):  # A read-only folder can still be synced to a server.
            record = {"format": STORES_FORMAT, "stores": seals | {uri: seal}}
            write_text(folder / STORES_FILE, json.dumps(record, indent=1))


def shared_stores(folder: Path) -> list[SharedStore]:
    stores = []
    for uri, seal in _seals(folder).items():
        database, obstacle = sqlite_path(uri), None
        if seal != _seal(folder, uri):
            obstacle = "another user, or another copy of this folder, synced to it"
        elif "***" in uri:
            obstacle = "its password is not stored"
        if database is None or database.exists():
            stores.append(SharedStore(uri, obstacle))
    return stores


def absolute(uri: str) -> str:
    """The same store from any working folder."""
    database = sqlite_path(uri)
    return sqlite_uri(database) if database else uri


def _seal(folder: Path, uri: str) -> str:
    """A copy, or a colleague's folder, must not make this user contact a host unasked."""
    return digest(uri, user_name(), folder.stat().st_ino)


def _seals(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        record = json.loads((folder / STORES_FILE).read_text("utf-8"))
        if record["format"] == STORES_FORMAT:
            return {uri: str(seal) for uri, seal in record["stores"].items() if uri.isprintable()}
    return {}
