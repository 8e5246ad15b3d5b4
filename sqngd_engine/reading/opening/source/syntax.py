"""Source text as a tree of brackets, strings and plain text. Nothing is ever run."""

import re
from dataclasses import dataclass, field

from sqngd_engine.errors import InputError

DEEPEST = 40  # brackets within brackets; the readers recurse, and Python's stack is finite
_C_COMMENT = r"//[^\n]*|/\*.*?\*/"
# People write a title in the comment style that they know best. A backslash continues a line.
_ANYWHERE = r"^(?://|%|# (?!define|if|el|endif))[^\n]*|\\\n"
# After a value, an apostrophe is MATLAB's transpose, Verilog's base, or plain English.
_SINGLE = r"""(?<![\w\])}.'])[rbuf]{0,2}'(?:[^'\n\\]|\\.)*'"""
_DOUBLE = r'(?:\b[rbuf]{1,2})?(?:""".*?"""|"(?:[^"\n\\]|\\.)*")'


@dataclass(frozen=True)
class Language:
    name: str
    comment: str
    string: str = rf"{_DOUBLE}|r?'''.*?'''|{_SINGLE}"


MATLAB = Language(
    "MATLAB",
    r"%\{\s*\n.*?%\}|[%#][^\n]*|\.\.\.[^\n]*\n",
    r""""[^"\n]*"|(?<![\w\])}.'])'(?:[^'\n]|'')*'""",
)
UNKNOWN = Language("text with literals", rf"{_C_COMMENT}|(?:#(?!define)|%)[^\n]*|\.\.\. *\n")
_SUFFIXES = {
    MATLAB: ".m",
    Language("source code", r"#[^\n]*"): ".py .jl .r .toml .rb",
    # A template's arguments hold commas, and mean as little as a comment does.
    Language("source code", rf"{_C_COMMENT}|(?<=\w)<[\w:, <>]+>"): (
        ".c .h .cc .cpp .hpp .cu .ino .java .js .ts .rs .go .cs"
    ),
    Language("JSON", _C_COMMENT): ".json .jsonl .json5",
    Language("Verilog", _C_COMMENT, _DOUBLE): ".v .sv .vh .svh",
    Language("VHDL", r"--[^\n]*", rf"(?:\b[xX])?{_DOUBLE}|{_SINGLE}"): ".vhd .vhdl",
}
LANGUAGES = {suffix: each for each, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}


@dataclass(slots=True)
class Node:
    """`kind` is text, string, assign, one of `,;` and a new line, or the bracket that opens it."""

    kind: str
    text: str
    line: int
    items: "list[Node]" = field(default_factory=list)

    @property
    def is_group(self) -> bool:
        return self.kind in ("(", "[", "{")


def parse(source: str, language: Language) -> tuple[list[Node], str | None]:
    """The nodes without the comments, and what is wrong with the brackets, if anything is."""
    gap = r"[ \t]*" if language is MATLAB else r"\s*"
    tokens = re.compile(
        rf"(?P<numbers>(?<=[,\[{{])(?:{gap}-?\d+(?:\.\d+)?,){{8,}}+)|"  # in one step, for speed
        rf"(?P<comment>{language.comment}|{_ANYWHERE})|(?P<string>{language.string})"
        r"|#define[ \t]+(?P<macro>\w+)(?=[ \t]+[^\s/])|(?P<open>[\[({])|(?P<close>[\])}])"
        r"|(?P<mark>[,;\n])|(?P<text>[=!<>~]=|::|[ \t]*[-+]?\d+|[ \t]+|\w+)"
        r"|(?P<assign>=>|:=|<-|[=:])|.",
        re.S | re.M,
    )
    stack, line, fault = [Node("", "", 1)], 1, None
    for token in tokens.finditer(source):
        kind, text, items = token.lastgroup, token[0], stack[-1].items
        if kind == "mark":
            items.append(Node(text, text, line))
        elif kind == "numbers":
            end = line + text.count("\n")
            items += [
                Node("text", " ".join(text.replace(",", " ").split()), line),
                Node(",", ",", end),
            ]
        elif kind == "open":
            if len(stack) > DEEPEST:
                raise InputError(f"line {line}: the brackets are nested too deeply; check the file")
            stack.append(Node(text, str(token.start()), line))
            items.append(stack[-1])
        elif kind == "close":
            if stack[-1].kind == "([{"[")]}".index(text)]:
                stack.pop().text = ""
            else:
                fault = fault or f"line {line}: {text!r} closes no bracket; correct it"
        elif kind == "macro":
            items += [Node("text", token["macro"], line), Node("assign", "=", line)]
        elif kind in ("string", "assign"):
            items.append(Node(kind, text, line))
        elif items and items[-1].kind == "text":
            items[-1].text += " " if kind == "comment" else text
        elif kind != "comment":
            items.append(Node("text", text, line))
        line += text.count("\n")
    if len(stack) > 1 and not fault:
        start = int(stack[1].text)
        column = start - source.rfind("\n", 0, start)
        fault = (
            f"line {stack[1].line}, column {column}: {stack[1].kind!r} is never closed; "
            "correct it, or copy the whole file again"
        )
    return stack[0].items, fault


def solid(nodes: list[Node]) -> list[Node]:
    """Without blanks and new lines."""
    return [node for node in nodes if node.is_group or node.text.strip()]


def split(nodes: list[Node], *marks: str) -> list[list[Node]]:
    pieces: list[list[Node]] = [[]]
    for node in nodes:
        if node.kind in marks:
            pieces.append([])
        else:
            pieces[-1].append(node)
    return pieces


def flat_text(nodes: list[Node], only: str = "") -> str:
    """All the text and strings, or those within the given kinds of bracket."""
    return "".join(
        flat_text(node.items, "" if node.kind in only else only)
        if node.is_group
        else node.text * (not only)
        for node in nodes
    )


def content(string: Node) -> str:
    """What a string holds. VHDL's x"1F" is hex."""
    prefix, _, text = re.split(r"""('''|\"\"\"|['"])""", string.text, maxsplit=1)
    return ("0x" if prefix in ("x", "X") else "") + text.rstrip("'\"").replace("\\\n", "")
