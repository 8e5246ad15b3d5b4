"""From the bytes of a spec to YAML's nodes, whichever editor saved it."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from sqngd_engine.errors import InputError
from sqngd_engine.reading.text.decoding import encoding_of, read_limited

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
UNDECODABLE = "\ufffd"

# What word processors and web pages put in place of blanks, or leave behind unseen.
_BLANKS = str.maketrans(
    dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b\x1a")
)


@dataclass(frozen=True)
class Flag:
    """One `--set`. The nodes of its value are marked with it, in place of a file's line."""

    key: str
    value: str

    @property
    def setting(self) -> str:
        text = f"{self.key}={self.value}"
        return "".join(char if char.isprintable() else " " for char in text)

    def __str__(self) -> str:
        text = self.setting
        return f"--set {shlex.quote(text if len(text) <= 200 else text[:60] + '…')}"


class SpecError(InputError):
    """A refusal that says already where in the spec its cause is."""


def read_text(path: Path) -> str:
    """Bytes that are no Unicode become UNDECODABLE, which is harmless in a comment."""
    too_large = (
        f"{path} is too large for a spec; the most is {MAX_BYTES // 1024} KiB. "
        "Use lists and ranges as axes, and `seed: {count: 100}` for many seeds"
    )
    data = read_limited(path, MAX_BYTES, too_large)
    text = data.decode(encoding_of(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; a spec is YAML, saved as plain text")
    return text


def compose(text: str, source: str | Flag | None) -> yaml.Node:
    """The tree of nodes. No object is ever constructed from it, so tags have no effect."""
    text = re.sub(r"\r\n?", "\n", text.translate(_BLANKS))
    text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE)  # pasted with its Markdown fence
    indented = {line[0] for line in text.split("\n") if line.strip()[:1] not in ("", "#")}
    if {" ", "\t"} <= indented:  # the depth would depend on the editor's tab width
        tab = next(re.finditer(r"^\t[ \t]*[^\s#]", text, re.MULTILINE))
        raise located(
            "some lines are indented with tabs and others with spaces; use spaces throughout",
            source,
            text.count("\n", 0, tab.start()) + 1,
        )
    try:
        loader: Any = _ShallowLoader(text.replace("\t", "  "))
        loader.name, documents = source, []
        while loader.check_node():
            documents.append(loader.get_node())
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except yaml.reader.ReaderError as error:
        raise located(
            "the text holds a control character; delete it",
            source,
            text.replace("\t", "  ").count("\n", 0, error.position) + 1,
        ) from None
    if not isinstance(source, Flag):
        documents = [document for document in documents if document.value != ""]
    if not documents:
        raise located("the spec is empty; it needs at least a grid with M, N and B", source, 1)
    if len(documents) > 1:
        raise located(
            "a second document starts here; a spec is one, and its grid may be a list of grids",
            source,
            documents[1].start_mark.line + 1,
        )
    return documents[0]


def scalar(text: str, flag: Flag) -> yaml.Node:
    name: Any = flag
    mark = yaml.Mark(name, 0, 0, 0, None, 0)
    return yaml.ScalarNode("", text.translate(_BLANKS), mark, mark)


def located(
    message: str, source: str | Flag | None, line: int, key: str | None = None
) -> SpecError:
    if isinstance(source, Flag):
        return SpecError(f"{message} ({source})", key)
    return SpecError(f"{message} ({source}, line {line})" if source else message, key)


class _ShallowLoader(yaml.SafeLoader):
    """Refuses deep nesting, which would take PyYAML quadratic time and overflow its stack."""

    def fetch_more_tokens(self) -> None:
        if self.flow_level + len(self.indents) > MAX_DEPTH:
            raise yaml.MarkedYAMLError(
                problem=f"it is nested more than {MAX_DEPTH} deep", problem_mark=self.get_mark()
            )
        super().fetch_more_tokens()


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str | Flag | None) -> InputError:
    if isinstance(source, Flag):
        fix = "close each bracket and quote, and put the whole KEY=VALUE in quotes for the shell"
        return located(f"this is not valid YAML: {error.problem}; {fix}", source, 1, source.key)
    unclosed = re.search("flow|quoted|simple key", error.context or "") is not None
    mark = error.context_mark if unclosed and error.context_mark else error.problem_mark
    lines = text.split("\n")
    line = min(mark.line if mark else 0, len(lines) - 1)
    return located(
        f"this is not valid YAML: {error.problem}, near {lines[line].strip()[:60]!r}; check the "
        "indentation, close each bracket and quote, put a space after each colon, and start "
        "notes with #",
        source,
        line + 1,
    )
