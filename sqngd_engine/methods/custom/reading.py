"""Reading a method's file, and the modules beside it that it imports. Nothing here runs them."""

import ast
import re
import sys
from importlib.util import decode_source
from pathlib import Path

from sqngd_engine.errors import InputError
from sqngd_engine.methods.custom.blame import blaming
from sqngd_engine.reading.text.decoding import encoding_of, read_limited
from sqngd_engine.running.source import Source, hash_of

MAX_BYTES = 2**20  # It travels with every trial.
_REFERENCE = re.compile(r"(.+\.py)(?:\s*::?\s*([\w-]+))?", re.IGNORECASE)
_NEVER_BESIDE = {*sys.stdlib_module_names, "sqngd", "sqngd_engine"}


def split_reference(text: str) -> tuple[str, str] | None:
    """The file and the name, which may be empty, in "FILE.py" or "FILE.py:NAME"."""
    found = _REFERENCE.fullmatch(text.strip())
    return (found[1], found[2] or "") if found else None


def read_source(path: Path, attribute: str = "") -> Source:
    if not path.is_file():
        raise InputError(f"{path.absolute()} is not a file; check the path", "method")
    path = path.resolve()
    return with_modules_beside(path, read_code(path), attribute)


def with_modules_beside(path: Path, text: str, attribute: str) -> Source:
    """The source of a file with this text."""
    texts, waiting = {path.name: text}, [path]
    while waiting:
        importer = waiting.pop()
        for name in _imported_names(importer, texts[importer.name]):
            beside = path.with_name(f"{name}.py")
            if beside.name not in texts and name not in _NEVER_BESIDE and beside.is_file():
                texts[beside.name] = read_code(beside)
                waiting.append(beside)
    others = sorted(item for item in texts.items() if item[0] != path.name)
    digest = hash_of([text, *(part for item in others for part in item)])
    return Source(digest, str(path.parent), ((path.name, text), *others), attribute)


def read_code(path: Path) -> str:
    """The text with plain line ends, so that another editor's do not count as an edit."""
    too_large = (
        f"{path} is too large for a method's file; the most is {MAX_BYTES >> 20} MiB. "
        "Move its data to a file that every node has"
    )
    data = read_limited(path, MAX_BYTES, too_large)
    try:  # Python's own decoder honours a `coding:` line, and knows no UTF-16
        wide = (encoding := encoding_of(data)) != "utf-8"
        text = decode_source(data.decode(encoding).encode() if wide else data)
    except (SyntaxError, UnicodeError, LookupError):
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not text in a known encoding; save it as UTF-8")
    return text


def _imported_names(path: Path, text: str) -> set[str]:
    with blaming(str(path)):
        nodes = list(ast.walk(ast.parse(text, str(path))))
    names = {one.name for node in nodes if isinstance(node, ast.Import) for one in node.names}
    froms = (node for node in nodes if isinstance(node, ast.ImportFrom) and not node.level)
    return names | {node.module for node in froms if node.module}
