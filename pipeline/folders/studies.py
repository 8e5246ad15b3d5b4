"""A tuning study as a set of files, which can be compared, copied and removed."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.store.journal import sync_folder
from pipeline.store.study_files import (
    OUTCOME,
    STATE,
    STUDIES,
    damaged,
    read_record,
    study_folder,
    write_record,
)
from pipeline.store.study_outcome import read_outcome
from sqngd_engine.disk.files import write_bytes


@dataclass(frozen=True)
class Study:
    """`name` is what it is to be called, which its files in `home` may not say yet."""

    name: str
    home: Path
    state: dict[str, Any]
    outcome: dict[str, Any] | None

    @property
    def progress(self) -> tuple[int, int]:
        """Its candidates, then whether it has finished, and how new a release finished it."""
        return len(self.state["candidates"]), self.outcome["format"] if self.outcome else 0

    def is_same_as(self, other: "Study") -> bool:
        """Whether the two are one study, of which one may have got further."""
        pairs = zip(self.state["candidates"], other.state["candidates"], strict=False)
        # Up to format 2 the definition also held the rungs, which a resumed study drops.
        rungs = {"early_stopping": None}
        if self.state["definition"] | rungs != other.state["definition"] | rungs:
            return False
        if any(ours["values"] != theirs["values"] for ours, theirs in pairs):
            return False
        if self.outcome is None or other.outcome is None or self.progress != other.progress:
            return True
        return all(self.outcome.get(key) == other.outcome.get(key) for key in ("best", "verdict"))

    def copy_to(self, folder: Path) -> None:
        """The state says that a study is there, and the outcome that it is whole: both go last."""
        target = study_folder(folder, self.name)
        (target / OUTCOME).unlink(missing_ok=True)
        for path in self._other_files():
            write_bytes(target / path.relative_to(self.home), path.read_bytes())
        for name, record in ((STATE, self.state), (OUTCOME, self.outcome)):
            if record is not None:  # Its own format stands, since nothing else in it changes.
                write_record(target / name, record | {"name": self.name})
        for place in (target, target.parent):
            sync_folder(place)

    def remove(self) -> None:
        """Delete what `copy_to` copies. Until the state goes, it is still known as this study."""
        for path in (self.home / OUTCOME, *self._other_files(), self.home / STATE):
            path.unlink(missing_ok=True)
        for place, _, _ in os.walk(self.home, topdown=False):
            with suppress(OSError):
                os.rmdir(place)

    def _other_files(self) -> list[Path]:
        """A link could lead out of the folder, so none is followed."""
        paths = (Path(place, name) for place, _, names in os.walk(self.home) for name in names)
        return sorted(
            path
            for path in paths
            if path.is_file() and not path.is_symlink() and not path.name.startswith(".")
            if path not in (self.home / STATE, self.home / OUTCOME)
        )


def read_studies(folder: Path) -> list[Study]:
    studies = []
    for path in sorted(folder.glob(f"{STUDIES}/*/{STATE}")):
        state = read_record(path) or {}
        name, candidates = state.get("name"), state.get("candidates")
        if not (
            isinstance(name, str)
            and isinstance(state.get("definition"), dict)
            and isinstance(candidates, list)
            and all(isinstance(one, dict) and "values" in one for one in candidates)
        ):
            raise damaged(path)
        read_outcome(path.parent)  # One that no report could show must not spread.
        studies.append(Study(name, path.parent, state, read_record(path.with_name(OUTCOME))))
    return studies
