"""Make an MLflow database that has no runs yet.

MLflow builds its tables by replaying every migration, which takes seconds and leaves a broken file
if it is interrupted. So it runs once for each MLflow version, aside, and the result is cached.
"""

import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from pipeline.tracking.destination import quiet_mlflow, sqlite_uri
from pipeline.tracking.runs import TrackingError
from sqngd_engine.disk.caches import user_cache
from sqngd_engine.disk.files import write_bytes


def create_database(path: Path) -> None:
    """Put a blank database at `path`, whole or not at all."""
    for leftover in ("-journal", "-wal", "-shm"):  # SQLite would replay these into the new file.
        Path(f"{path}{leftover}").unlink(missing_ok=True)
    cached = _cache_path()
    if cached is not None and _is_whole(cached):
        write_bytes(path, cached.read_bytes())
        return
    with tempfile.TemporaryDirectory(prefix="sqngd-") as scratch:
        blank = Path(scratch, "blank.db")
        _migrate(blank)
        if cached is not None:
            with suppress(OSError):
                write_bytes(cached, blank.read_bytes())
        write_bytes(path, blank.read_bytes())


def _cache_path() -> Path | None:
    home = user_cache()
    return home and home / "sqngd" / f"mlflow-{version('mlflow')}.db"


def _is_whole(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            runs = database.execute("SELECT count(*) FROM runs").fetchone()
            return runs == (0,) and database.execute("PRAGMA quick_check").fetchone() == ("ok",)
    except sqlite3.Error:
        return False


def _migrate(path: Path) -> None:
    """In a process of its own, since MLflow's client keeps files open, and litters its folder."""
    quiet_mlflow()
    script = "import sys, mlflow; mlflow.MlflowClient(sys.argv[1]).search_experiments()"
    command = [sys.executable, "-P", "-c", script, sqlite_uri(path)]
    built = subprocess.run(
        command, cwd=path.parent, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if built.returncode:
        cause = built.stderr.strip().rpartition("\n")[2]
        raise TrackingError(f"MLflow cannot build a database ({cause})")
