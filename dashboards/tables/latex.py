"""Tables as LaTeX floats that compile under pdflatex with `booktabs` and `graphicx` alone."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

from dashboards.tables.model import Column, Table, one_line, spans

# A float cannot break across pages, and LaTeX holds only a few dozen of them back.
ROWS_PER_FLOAT = 36
PROSE_ROWS_PER_FLOAT = 10
MOST_FLOATS = 12

_COMMANDS = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: "{" + symbol + "}" for symbol in "[]*"},  # `\\[` and `\\*` would be read as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    "\N{DEGREE SIGN}": r"$^\circ$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{LATIN SMALL LETTER SHARP S}": r"\ss{}",
    "\N{LATIN SMALL LETTER O WITH STROKE}": r"\o{}",
    "\N{LATIN SMALL LETTER L WITH STROKE}": r"\l{}",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{GREEK SMALL LETTER EPSILON}": r"$\varepsilon$",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u030a": "r",
    "\u030c": "v",
    "\u0327": "c",
}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)([A-Z]+)")
_NUMBER = re.compile(r"([-+]?)([\d.e+-]+|inf)(\N{MULTIPLICATION SIGN}?)")


def _character(character: str) -> str:
    if character in _COMMANDS:
        return _COMMANDS[character]
    if character.isascii():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    if greek and "\N{GREEK SMALL LETTER ALPHA}" <= character <= "\N{GREEK SMALL LETTER OMEGA}":
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    # pdflatex stops at a character that its fonts lack, so name it.
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _escape(text: str) -> str:
    unjoined = re.sub("-(?=-)", "-\0", text)  # or two hyphens would become a dash
    return "".join(map(_character, unjoined)).replace("\0", "{}")


def _cell(text: str, column: Column, bold: bool) -> str:
    number = _NUMBER.fullmatch(text) if column.number else None
    if number is None:
        text = re.sub(r"(?<![\w-])-(?=\d)", "$-$", text) if column.numeric else text
        return rf"\textbf{{{text}}}" if bold and text else text
    sign, digits, times = number.groups()
    digits = r"\infty" if digits == "inf" else rf"\math{'bf' if bold else 'rm'}{{{digits}}}"
    return "$" + sign + digits + (r"{\times}" if times else "") + "$"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _title(column: Column) -> str:
    """On several lines if it is long, since a narrow table needs less shrinking."""
    lines = textwrap.wrap(
        one_line(column.title), 11, break_long_words=False, break_on_hyphens=False
    )
    stacked = r"\\".join(map(_escape, lines))
    side = "r" if column.right_aligned else "l"
    return rf"\shortstack[{side}]{{{stacked}}}" if len(lines) > 1 else stacked


def _heading(columns: list[Column]) -> list[str]:
    groups, rules, first = [], [], 1
    for group, width in spans(columns):
        groups.append(rf"\multicolumn{{{width}}}{{c}}{{{_escape(group)}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{first}-{first + width - 1}}}")
        first += width
    titles = _row(map(_title, columns))
    return [_row(groups), " ".join(rules), titles] if groups else [titles]


def to_latex(table: Table) -> str:
    """The table as one float, or as several if it is long. A wide one shrinks to the text width."""
    columns = [column for column in table.visible if not column.advice]
    size = PROSE_ROWS_PER_FLOAT if any(column.prose for column in columns) else ROWS_PER_FLOAT
    table = table.head(size * MOST_FLOATS)
    texts = [
        [
            _cell(text, column, bold)
            for text, bold in zip(table.cells(column, _escape), table.emphasis(column), strict=True)
        ]
        for column in columns
    ]
    rows = [
        r"\midrule " * begins + _row(cells)
        for begins, *cells in zip(table.breaks, *texts, strict=True)
    ]
    alignment = "".join(
        "p{12cm}" if column.prose else "r" if column.right_aligned else "l" for column in columns
    )
    lines = [r"% Needs \usepackage{booktabs,graphicx}"]
    for start in range(0, len(rows), size):
        title = _escape(table.title) + (" (continued)" if start else "")
        last = start + size >= len(rows)
        notes = " ".join(map(_escape, table.notes)) if last else ""
        lines += [
            r"\begin{table}[!htbp]",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{title}}}" + ("" if start else rf"\label{{tab:{table.name}}}"),
            r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            *_heading(columns),
            r"\midrule",
            *rows[start : start + size],
            r"\bottomrule",
            r"\end{tabular}}",
            *([rf"\par\smallskip{{\footnotesize\raggedright {notes}\par}}"] if notes else []),
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def latex_document(title: str, tables: Iterable[Table], opening: Iterable[str] = ()) -> str:
    """A document that compiles as it is, and holds the opening paragraphs and all the tables."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{booktabs,graphicx}",
        r"\begin{document}",
        rf"\section*{{{_escape(title)}}}",
        *(_escape(paragraph) + r"\par" for paragraph in opening),
        *(
            to_latex(table) + (r"\clearpage" if len(table.frame) > PROSE_ROWS_PER_FLOAT else "")
            for table in tables
        ),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
