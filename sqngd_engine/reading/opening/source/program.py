"""A program is not data: where running it could change what its literals say, that is a caveat."""

import re
from collections import defaultdict
from collections.abc import Iterator

from sqngd_engine.reading.contents import CODE_NAMES, Caveat, base_name
from sqngd_engine.reading.opening.source.values import Expression, Literal, Statement
from sqngd_engine.reading.text.cells import quoted

NEVER_RUN = "and files are never run"
Step = tuple[str, Statement, list[Literal]]  # a name, its statement, and what that states outright
Doubts = Iterator[tuple[list[Literal], Caveat]]
_BRANCH = re.compile(r"[\s}]*(?:if(?! __name__)|el(?:s?e?if|se)|switch|case|otherwise|when)\b")
# A comment such as `# if it is long` is no directive.
_DIRECTIVE = re.compile(r"\s*[#`]\s*(if|el|endif)(?:n?def|if|se|sif)?\b(?! [a-z]+ [a-z])")
_INCLUDE_GUARD = re.compile(r"#\s*if(?:ndef\s+|\s*!\s*defined\W+)(\w+).*\s*#\s*define\s+\1\b")
# Cases and a chain of `elif` usually list the codes of a set. These choose one text or another.
_EITHER_OR = re.compile(rf"{_DIRECTIVE.pattern}|[\s}}]*else\b(?! if)")
# Asking for a size makes no other code, nor does a string, or a function that looks one up.
_ONLY_LOOKS = re.compile(
    r"""\b(?:len|length|numel|size|sizeof)\([^()]*\)|"[^"]*"|\B'[^']*'|^return \w+\[[^:]*$"""
)


def doubts(steps: list[Step], scalars: dict[str, float], text: str) -> Doubts:
    """Literals with a caveat, the weightiest first."""
    lines = ["", *text.split("\n")]
    yield from _formulas(steps, lines)
    under, latest = _conditions(lines), dict[str, list[Literal]]()
    for name, statement, made in steps:
        line, earlier = statement.line, latest.get(name)
        at, own = f"line {line}", quoted(name)
        if earlier and not made:
            if statement.formula or not isinstance(statement.value, list):  # not `for x in code:`
                yield earlier, Caveat("warn", f"{at} changes {own}, {NEVER_RUN}")
        elif earlier and any(map(_EITHER_OR.match, lines[earlier[0].line + 1 : line + 1])):
            cause = f"a condition decides which value {own} has, {NEVER_RUN}"
            yield earlier, Caveat("select", f"lines {earlier[0].line} and {line}: {cause}")
        elif earlier and statement.assigns and (statement.declares or not statement.subscripts):
            yield earlier, Caveat("warn", f"{at} assigns {own} again; both values are read")
        if under[line]:
            yield (
                made,
                Caveat("warn", f"{at} counts only if the condition on line {under[line]} holds"),
            )
        if size := _other_size(statement, made, scalars):
            yield made, Caveat("warn", f"{at} {size}; only those are read, so write out any zeros")
        if made and name:
            latest[name] = made


def _formulas(steps: list[Step], lines: list[str]) -> Doubts:
    """What is computed from a literal may be the code. If it is named `code`, it is."""
    sources: dict[str, list[Literal]] = defaultdict(list)
    stated = any(made and base_name(name) in CODE_NAMES for name, _, made in steps)
    for name, statement, made in steps:
        formula, value, own = statement.formula, statement.value, name.rpartition(".")[2]
        words = re.findall(r"[^\W\d]\w*", _ONLY_LOOKS.sub("", formula))
        used = [word for word in words if word in sources and word != own]
        found = list({id(each): each for word in used for each in sources[word]}.values())
        if made or found:
            sources[own] += made or found
        same = isinstance(value, Expression) and value.text in used
        if made or same or not words or not (statement.assigns or formula.startswith("return")):
            continue
        shown = quoted(name if statement.assigns else formula)
        cause = f"line {statement.line}: {shown} is a formula"
        if base_name(name) in CODE_NAMES and not stated and not lines[statement.line][:1].isspace():
            # Arithmetic on one variable, such as 1 - 2*bits, mostly keeps the code.
            builds = len(used) > 1 or (found and re.search(r"[,\[]", formula))
            every = found or [each for _, _, literals in steps for each in literals]
            yield every, Caveat("ask" if builds else "warn", f"{cause}, {NEVER_RUN}")
        elif used and ("code" in own.lower() or used[0].lower() not in CODE_NAMES):
            yield found, Caveat("warn", f"{cause} of {quoted(used[0])}, which is read as written")


def _conditions(lines: list[str]) -> dict[int, int]:
    """The line of the condition that each line is under: by directives, or by indentation."""
    under: dict[int, int] = defaultdict(int)
    directives: list[int] = []
    branches: dict[int, int] = {}  # the indentation of each that is open, by its line
    for k, line in enumerate(lines):
        if directive := _DIRECTIVE.match(line):
            start = directives.pop() if directives and directive[1] != "if" else k
            if not _INCLUDE_GUARD.search("\n".join(lines[start : start + 3])):
                under.update({within: under[within] or start for within in range(start, k)})
            directives += [k] * (directive[1] != "endif")
        elif (branches and line.strip(" \t{")) or _BRANCH.match(line):
            depth = len(line) - len(line.lstrip())
            branches = {at: other for at, other in branches.items() if other < depth}
            branches |= {k: depth} if _BRANCH.match(line) else {}
            under[k] = max(branches, default=0)
    return under


def _other_size(statement: Statement, made: list[Literal], scalars: dict[str, float]) -> str | None:
    """How the size that a statement gives its variable differs from that of its values."""
    if not statement.declares:
        part = any(re.search(r"\w *:|: *\w", each) for each in statement.subscripts)
        return "states the values of a part" if part else None
    sizes = [size for each in statement.subscripts if (size := size_of(each, scalars)) != 1]
    for each in made:  # of several, each is a row
        shape = each.array.squeeze().shape
        for size, count in zip(sizes[len(made) > 1 :], shape, strict=False):
            if size not in (0, count):
                return f"declares {size} values where it states {count}"
    return None


def size_of(subscript: str, scalars: dict[str, float]) -> int:
    """0 if it is not known."""
    return int(scalars.get(subscript) or (subscript[:9] if subscript.isdecimal() else 0))
