"""Stored trials whose method imported a file of the user's that has been edited since.

A trial's id covers the method's file and the modules beside it. What else the method imports shows
only as it runs, so each row lists those files with their hashes, as `imported_files`.
"""

import json
import shlex
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pipeline.store.reading import is_results_folder, read_journal, results_table
from pipeline.trials.plan import Trial
from pipeline.trials.schema import FAILED
from sqngd_engine.methods.custom.own_files import file_hash


def edited_imports(folder: Path | None, trials: Iterable[Trial]) -> list[str]:
    """A warning for each such file, for the methods of these trials."""
    methods = {trial.source.hash: (trial.method, trial.source) for trial in trials if trial.source}
    if not (methods and folder and is_results_folder(folder)):
        return []
    columns = ["source_hash", "imported_files", "status"]
    rows = results_table(folder, read_journal(folder)).group_by(columns).aggregate([]).to_pylist()
    warnings = set()
    for version, imported, status in map(dict.values, rows):
        if version not in methods or status == FAILED:
            continue
        method, source = methods[version]
        drop = f"sqngd drop {shlex.quote(str(folder))} --where \"source_hash == '{version}'\""
        for name, then in json.loads(imported or "{}").items():
            with suppress(OSError):  # It may lie on the workers only.
                if (path := Path(source.folder, name)).is_file() and file_hash(path) != then:
                    warnings.add(
                        f"{path} has changed since stored trials of {method} imported it, and they "
                        f"are not run again. For new trials beside them, make any edit to the "
                        f"method's own file; to replace them, first run `{drop}`"
                    )
    return sorted(warnings)
