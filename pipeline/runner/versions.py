"""What code a process runs, so that results from different code are never mixed unnoticed."""

import hashlib
import json
import os
import platform
import sys
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import sqngd_engine

LIBRARIES = ("numba", "numpy", "ray", "scipy", "torch")
WORKER_FILES = ("trials/plan.py", "runner/execution.py", "runner/trainable.py")


def code_fingerprint() -> str:
    """A hash of the source that a worker runs: the engine, the runner and any plug-in methods."""
    files = [
        *sorted(Path(sqngd_engine.__file__).parent.rglob("*.py")),
        *sorted(Path(__file__).parents[2].glob("sqngd/*.py")),  # a user's method imports it
        *(Path(__file__).parents[1] / name for name in WORKER_FILES),
        *_plug_in_files(),
    ]
    digest = hashlib.sha256()
    for path in files:
        digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def versions() -> dict[str, str]:
    own = {"sqngd": sqngd_engine.__version__, "code": code_fingerprint()}
    return own | {"python": platform.python_version()} | _library_versions()


class LoadedVersions:
    """`versions` of the code that this process has imported, as JSON.

    A module is read as it is imported, so the source is hashed again after each import. A process
    that has imported from both sides of an edit has both hashes, as "OLD+NEW".
    """

    def __init__(self) -> None:
        self._modules, self._codes, self._text = 0, list[str](), ""

    def text(self) -> str:
        if self._modules != len(sys.modules):
            now = versions()
            self._codes = list(dict.fromkeys([*self._codes, now["code"]]))
            self._text = json.dumps(now | {"code": "+".join(self._codes)})
            self._modules = len(sys.modules)
        return self._text


@cache
def _library_versions() -> dict[str, str]:
    found = {}
    for name in LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "missing"
    return found


def _plug_in_files() -> list[Path]:
    entries = os.environ.get("SQNGD_METHODS", "").split(",")
    modules = {entry.partition("=")[2].partition(":")[0].strip() for entry in entries}
    files = []
    for module in sorted(filter(None, modules)):
        try:
            spec = find_spec(module)
        except (ImportError, ValueError):
            continue
        if spec is not None and spec.has_location and spec.origin:
            files.append(Path(spec.origin))
    return files
