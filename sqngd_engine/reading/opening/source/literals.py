"""From bracketed source text to its statements, and the lists and strings that they assign."""

import re
from dataclasses import replace

import numpy as np

from sqngd_engine.reading.opening.source.syntax import (
    MATLAB,
    UNKNOWN,
    Language,
    Node,
    content,
    flat_text,
    solid,
    split,
)
from sqngd_engine.reading.opening.source.values import (
    Block,
    Expression,
    Statement,
    Value,
    Word,
    cells,
    from_string,
    gathered,
)
from sqngd_engine.reading.text.cells import count_up, number
from sqngd_engine.reading.text.words import is_setting

# Calls that hand their argument on unchanged.
_PLAIN_CALL = re.compile(
    r"(?:return +)?(?:[\w.:]*[.:])?(?:(?:as)?array|matrix|tensor|list|tuple|dict|u?int\d*|double"
    r"|single|float\d*|logical|c|vec|vector|\w*complex\w*|of|aslist|strcat|string|fromhex)|return|",
    re.I,
)
_TYPE = re.compile(r"[\w\s:<>!&']*")  # as in `new int[] {`, `vec![` or `return [`
_LONG_WORD = re.compile(r"[+-]{8,}|\b(?=\d*[a-f]|[01]{13})[\da-f]{8,}\b", re.I)
_KEYWORD = re.compile(r"\s*(?:if|elif|else|for|while|case|default|try|public|private)\b")
_FEWEST_UNSPACED = 5  # `x[1, 2]` picks an element, but `Int8[1, 1, 1, -1, 1]` is a list


def statements(nodes: list[Node], language: Language) -> list[Statement]:
    """With a statement of its own for a list to the left of an assignment or a colon."""
    found = []
    for piece in pieces(nodes, language):
        left = [node for part in split(piece, "assign")[:-1] for node in part if node.is_group]
        left = [node for node in left if not flat_text(node.items).isdecimal()]  # `[3] = {…}`
        if inner := _literals_within(left, language):
            line = piece[0].line
            found.append(Statement("", Expression(_text(piece), line, inner), line, assigns=False))
        found.append(_statement(piece, language))
    return found


def pieces(nodes: list[Node], language: Language) -> list[list[Node]]:
    """Cut at semicolons, at new lines that end a statement, and at commas between assignments."""
    lines: list[list[Node]] = []
    for part in split(nodes, ";"):
        lines.append([])
        for line in filter(None, map(solid, split(part, "\n"))):
            if lines[-1] and not _continues(lines[-1], line[0], language):
                lines.append([])
            lines[-1] += line
    found: list[list[Node]] = []
    for line in lines:
        assigned = False
        for k, part in enumerate(split(line, ",")):
            assigns = any(node.kind == "assign" for node in part)
            if not k or (assigned and assigns):
                found.append(part)
            elif part:
                found[-1] += [Node(",", ",", part[0].line), *part]
            assigned |= assigns
    return [piece for piece in found if piece]


def _continues(before: list[Node], following: Node, language: Language) -> bool:
    last = before[-1]
    if last.kind == "assign":
        return last.text != ":" or following.kind != "text"
    if last.kind == ",":
        return any(node.kind == "assign" for node in before[:20])
    strings = last.kind == "string" and "/" in language.comment and language is not UNKNOWN
    joins = last.text.strip() in ("+", "&") or following.text.strip() in ("+", "&")
    return joins or (strings and following.kind == "string")


def _statement(nodes: list[Node], language: Language) -> Statement:
    line, assigns = nodes[0].line, [k for k, node in enumerate(nodes) if node.kind == "assign"]
    at = next((k for k in reversed(assigns) if nodes[k].text != ":"), assigns[0] if assigns else -1)
    target, right = nodes[: max(at, 0)], nodes[at + 1 :]
    kinds = {node.kind for node in right}
    bare = kinds <= {"text", ","}
    if bare or "," in kinds:
        value = _sequence(Node("(", "", line, right), language)
    else:
        value = _value(right, language)
    if at < 0 and not bare:  # `int code[] {1, -1}`, `return [1, -1]`, `codes.append(…)`
        target = nodes[:-1] if nodes[-1].kind != "text" else nodes[:-2]
    labels = split(target, "assign")  # `case 7: code`, or `code: list[int]`
    target = labels[-1 if labels[0] and _KEYWORD.match(labels[0][0].text) else 0]
    if target and target[-1].text.rstrip().endswith(tuple("+-*/|^")):  # as in +=
        value = Expression(_text(nodes), line, [value])
    words = [(k, re.findall(r"[\w.]+", node.text)) for k, node in enumerate(target)]
    words = [(k, found) for k, found in words if found]
    glued = [(k, found) for k, found in words if k + 1 < len(target) and target[k + 1].is_group]
    glued = [(k, found) for k, found in glued if not target[k].text[-1].isspace()]
    k, found = (glued or words or [(0, [""])])[-1]
    name = content(target[k]) if target and target[k].kind == "string" else found[-1].strip(".")
    subscripts = [_text(node.items) for node in target[k + 1 :] if node.is_group]
    formula = _text(right) if isinstance(value, Expression | list) else ""
    return Statement(name, value, line, subscripts, at >= 0, len(found) > 1, formula)


def _text(nodes: list[Node]) -> str:
    """As written, without the tail of a long list."""
    closers = {"(": ")", "[": "]", "{": "}"}
    return "".join(
        node.kind + _text(node.items) + closers[node.kind] if node.is_group else node.text
        for node in nodes[:100]
    ).strip()


def _value(nodes: list[Node], language: Language) -> "Value":
    """One expression, from nodes that are not blank."""
    strings = [node for node in nodes if node.kind == "string"]
    if strings and all(node.kind == "string" or node.text.strip() in ("+", "&") for node in nodes):
        return from_string("".join(map(content, strings)))
    if len(nodes) > 2 and nodes[-2].text.strip() == ".astype":
        nodes = nodes[:-2]
    turn = nodes[-1].text.strip() if len(nodes) > 1 else ""
    *before, last = nodes[:-1] if turn in ("'", ".'", ".T") else nodes
    value = _bracketed(before, last, language) if last.is_group or last.kind == "string" else None
    if value is None:
        return Expression(_text(nodes), nodes[0].line, _literals_within(nodes, language))
    if isinstance(value, np.ndarray) and turn in ("'", ".'", ".T") and value.dtype.kind != "U":
        return value.T.conj() if turn == "'" else value.T
    return value


def _bracketed(before: list[Node], last: Node, language: Language) -> "Value | None":
    """The value of a list or string, if what stands before it is at most a type."""
    prefix = "".join(node.text if not node.is_group else " " for node in before).lstrip()
    if last.kind == "string":
        return from_string(content(last)) if _TYPE.fullmatch(prefix) else None
    if last.kind != "(":
        sized = all(len(solid(node.items)) < 2 for node in before if node.is_group)
        if not (sized and _TYPE.fullmatch(prefix)) or _picks(before, last):
            return None
        return _group(last, language)
    if any(node.is_group for node in before) or not _PLAIN_CALL.fullmatch(prefix.strip()):
        return None
    arguments = [solid(part) for part in split(last.items, ",") if solid(part)]
    if prefix.strip() == "strcat":
        return (
            _value([node for part in arguments for node in part], language) if arguments else None
        )
    first, *options = arguments or [[]]
    named = all(_is_option(part) for part in options)
    if prefix and first and first[-1].kind != "text" and named and "dict" not in prefix:
        return _value(first, language)  # the other arguments name a type
    return _group(last, language)


def _is_option(argument: list[Node]) -> bool:
    """As `dtype=int` or `np.int8` is."""
    if any(node.kind == "assign" for node in argument):
        return True
    word = argument[0].text.strip() if len(argument) == 1 and argument[0].kind == "text" else ""
    return word[:1].isalpha() and number(word) is None


def _picks(before: list[Node], group: Node) -> bool:
    """Whether the brackets pick from what stands right before them."""
    glued = before and (before[-1].is_group or re.search(r"\w$", before[-1].text))
    return (
        bool(glued)
        and group.kind == "["
        and len(re.findall(r"[\w.]+", flat_text(group.items))) < _FEWEST_UNSPACED
    )


def _literals_within(nodes: list[Node], language: Language) -> "list[Value]":
    found: list[Value] = []
    for k, node in enumerate(nodes):
        if node.kind == "string":
            found.append(from_string(content(node)))
        elif node.kind == "text":
            found += _LONG_WORD.findall(node.text)
        elif node.kind == "(" and k and not any(item.kind == "assign" for item in node.items):
            found += _literals_within(solid(node.items), language)  # arguments are no list
        elif node.is_group and not _picks(nodes[k - 1 : k] if k else [], node):
            found.append(_group(node, language))
    return found


def _group(group: Node, language: Language) -> "Value":
    kinds = {node.kind for node in group.items}
    is_code = ";" in kinds and group.kind == "{" and language is not MATLAB
    maps = group.kind != "[" or any(node.text == "=>" for node in group.items)
    if is_code or ("assign" in kinds and maps):
        found = statements(group.items, language)
        keys = [statement.name for statement in found]
        if count_up(keys) and len(keys) > 3 and all(isinstance(s.value, complex) for s in found):
            return gathered([statement.value for statement in found])  # as pandas saves a column
        return Block(found, is_code)
    return _sequence(group, language)


def _sequence(group: Node, language: Language) -> "Value":
    """A list. In square brackets, semicolons part rows, and so do new lines without a comma."""
    kinds = {node.kind for node in group.items}
    lines = [line for line in map(solid, split(group.items, "\n")) if line]
    wraps = any("," in (line[0].kind, line[-1].kind) for line in lines)
    flat = kinds <= {"text", "string", "(", ",", ";", "\n"} and not wraps
    marks = (";", "\n") if group.kind == "[" and (flat or language is MATLAB) else (";",)
    rows = [_row(row, group.kind, language) for row in split(group.items, *marks) if solid(row)]
    if group.kind == "(" and len(rows) == len(rows[0] if rows else []) == 1:
        ((value,),) = rows
        return complex(value) if isinstance(value, Word) and is_setting(value) else value
    if all(len(row) == 1 for row in rows):
        return gathered([row[0] for row in rows])
    return gathered(rows[0]) if len(rows) == 1 else gathered([gathered(row) for row in rows])


def _row(nodes: list[Node], bracket: str, language: Language) -> "list[Value]":
    values: list[Value] = []
    parts = [solid(part) for part in split(nodes, ",")]
    for k, part in enumerate(parts):
        kinds = {node.kind for node in part}
        spaced = language is MATLAB or (len(parts) == 1 and language is UNKNOWN)
        if not part:
            values += [Expression("", nodes[0].line)] * (k < len(parts) - 1)
        elif kinds == {"text"}:
            values += [cell for node in part for cell in cells(node.text, node.line)]
        elif all(node.is_group for node in part) or (kinds == {"string"} and spaced):
            if language is not MATLAB:  # NumPy prints a long inner row on several lines
                part = [_on_one_line(node) if node.kind == "[" else node for node in part]
            values += [_value([node], language) for node in part]
        elif spaced and _are_mostly_numbers(apart := _spaced(part, language)):
            values += apart
        else:
            values.append(_value(part, language))
    if language is MATLAB and bracket == "[" and len(values) > 1:  # brackets join what they hold
        if all(node.text[0] == "'" for node in nodes if node.kind == "string") and all(
            type(value) is str for value in values
        ):
            even = len({len(str(value)) for value in values}) == 1 and len(str(values[0])) > 1
            return [(" " if even else "").join(map(str, values))]  # as groups, which may be codes
        return [item for value in values for item in _spread(value)]
    return values


def _spaced(nodes: list[Node], language: Language) -> "list[Value]":
    """Numbers parted by spaces, among which stands something else, as in `1 1 ones(1, 3)`."""
    found: list[Value] = []
    for node in nodes:
        found += cells(node.text, node.line) if node.kind == "text" else [_value([node], language)]
    return found


def _are_mostly_numbers(values: "list[Value]") -> bool:
    """All of them, or more than the three of a range such as `0:2:8`."""
    return sum(isinstance(value, complex) for value in values) >= min(len(values), 4)


def _on_one_line(group: Node) -> Node:
    return replace(group, items=[node for node in group.items if node.kind != "\n"])


def _spread(value: "Value") -> "list[Value]":
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind != "U":
        return [*value.astype(complex).tolist()]
    return [value]
