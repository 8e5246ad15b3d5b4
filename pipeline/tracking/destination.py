"""Which MLflow store a folder's runs go to, and under which experiment name."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from pipeline.tracking.sql_servers import check_address, is_on_sql_server
from sqngd_engine import InputError
from sqngd_engine.disk.files import write_text

DATABASE = "mlflow.db"
ARTIFACTS = "mlflow-artifacts"
SETTINGS = "mlflow.json"
SETTINGS_FORMAT = 1
SERVER_SCHEMES = ("http", "https")
_EXAMPLES = "give a server such as http://host:5000, or a database such as sqlite:///runs.db"
_LONGEST_EXPERIMENT_NAME = 200


def check_uri(uri: str | None) -> None:
    """Refuse what cannot be an MLflow store, without contacting it."""
    if uri is None:
        return
    if uri.startswith("databricks"):
        raise InputError(f"Databricks is not supported; {_EXAMPLES}", "--mlflow-uri")
    if is_on_sql_server(uri):
        check_address(uri)
        return
    try:
        parts = urlsplit(uri)
        has_host = bool(parts.hostname) and parts.port != 0
    except ValueError:
        raise InputError(f"{shown(uri)!r} is malformed; {_EXAMPLES}", "--mlflow-uri") from None
    scheme = parts.scheme.partition("+")[0]
    if scheme == "sqlite":
        usable = sqlite_path(uri) is not None
    else:
        usable = scheme in SERVER_SCHEMES and has_host
    if not usable:
        raise InputError(f"{shown(uri)!r} is no MLflow store; {_EXAMPLES}", "--mlflow-uri")


def shown(text: str) -> str:
    """`text` without the passwords of any addresses in it."""
    text = re.sub(r"(://[^\s:/]*):.*@", r"\1:***@", text)
    return re.sub(r"(?i)\b(password|pwd|token)=[^&;\s]*", r"\1=***", text)


def sqlite_uri(database: Path) -> str:
    """The address of a database file. Only what would be read as part of a URL is escaped."""
    path = re.sub(r"[%?#]", lambda found: quote(found[0]), str(database.absolute()))
    return f"sqlite:///{path}"


def sqlite_path(uri: str) -> Path | None:
    path = unquote(uri.removeprefix("sqlite:///").partition("?")[0])
    if not uri.startswith("sqlite:///") or path in ("", ":memory:"):
        return None
    return Path(path).resolve()


def is_own_database(folder: Path, uri: str | None) -> bool:
    return uri is None or sqlite_path(uri) == (folder / DATABASE).resolve()


def experiment_name(folder: Path, first_sweep: str) -> str:
    """A folder is one experiment. It keeps the name that it had at its first sync."""
    path = folder / SETTINGS
    with suppress(OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        settings = json.loads(path.read_text("utf-8"))
        if settings["format"] > SETTINGS_FORMAT:
            raise InputError(f"{path} was written by a newer sqngd; upgrade sqngd")
        return str(settings["experiment"])
    name = first_sweep.strip()[:_LONGEST_EXPERIMENT_NAME] or "sqngd"
    if name == "Default":  # MLflow's own, which can be neither deleted nor given a location.
        name = "Default (sqngd)"
    with suppress(OSError):  # A read-only folder can still be synced to a server.
        write_text(path, json.dumps({"format": SETTINGS_FORMAT, "experiment": name}))
    return name


def quiet_mlflow() -> None:
    """Call before importing MLflow. What the user has set stays."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
