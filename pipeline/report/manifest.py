"""A record of what the last report was made from, and which files it wrote."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from sqngd_engine import __version__
from sqngd_engine.disk.files import write_text

_NAME = ".manifest.json"
_FORMAT = 1
_LAYOUT = 4  # Raising it makes every report out of date.
_RELEASE = f"{__version__} {_LAYOUT} "


def fingerprint(results: pd.DataFrame, *choices: object) -> str:
    """Changes when a trial is added, replaced or left out, and with `choices` and the version."""
    rows = results[["trial_id", "sweep", "status", "left_out", "finished_at", "wpsl_db"]]
    digest = hashlib.sha256(json.dumps(choices).encode())
    digest.update(pd.util.hash_pandas_object(rows, index=False).sort_values().to_numpy().tobytes())
    return _RELEASE + digest.hexdigest()


def is_current(folder: Path, results: pd.DataFrame) -> bool:
    """Whether this release wrote the report after the last trial, with whatever choices."""
    manifest, latest = Manifest.read(folder), results["finished_at"].max().timestamp()
    if not manifest.fingerprint.startswith(_RELEASE):
        return False
    whole = manifest.serves(folder, manifest.fingerprint, None)
    return whole and (folder / _NAME).stat().st_mtime >= latest - 1  # files' clocks are coarse


@dataclass(frozen=True)
class Manifest:
    fingerprint: str
    figures: int | None
    files: list[str]

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The folder's manifest. A report can be rebuilt, so one that is unreadable is empty."""
        try:
            fields = json.loads((folder / _NAME).read_text("utf-8"))
            if fields["format"] == _FORMAT:
                return cls(
                    fields["fingerprint"], fields["figures"], list(map(str, fields["files"]))
                )
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return cls("", None, [])

    def serves(self, folder: Path, fingerprint: str, figures: int | None) -> bool:
        """Whether the report in `folder` is whole, and is what would be written now."""
        same = self.fingerprint == fingerprint and figures in (None, self.figures)
        return same and all((folder / name).is_file() for name in self.files)

    def write(self, folder: Path) -> None:
        write_text(folder / _NAME, json.dumps({"format": _FORMAT, **asdict(self)}))

    def remove_files(self, folder: Path, keep: list[str]) -> None:
        """Delete what this report wrote and the next did not. A user's own files stay."""
        stale = set(self.files) - set(keep)
        for path in [*folder.glob("*"), *folder.glob("figures/*")]:
            if path.relative_to(folder).as_posix() in stale and path.is_file():
                path.unlink(missing_ok=True)
