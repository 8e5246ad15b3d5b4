import csv
import io
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from rich.console import Console

from dashboards.tables import Column, Table, latex_document, print_table, to_csv, to_markdown
from dashboards.tables.model import decibels, one_line, ratio

HOSTILE = [
    "<script>",
    "a_b & 5%",
    "=1+1",
    "[bold red]x[/]",
    "*a* | `b` _c_ $d$",
    r"\input{x} #1 ~^",
    '[1cm] "quoted" --flag',
    "Größe é ε 雷达 🙂",
    "two\nlines\x1b[31m",
]


def table_of(texts):
    frame = pd.DataFrame({"text": texts, "level": -20.5, "speed": 2.0, "best": True})
    columns = (
        Column("text", texts[0], identifies=True),
        Column("level", "Level", decibels, group="dB & more", bold="best"),
        Column("speed", "Speed", ratio),
    )
    return Table("sample", "Sample", frame, columns, tuple(map(one_line, texts[:9])))


def printed(table, width):
    console = Console(file=io.StringIO(), width=width)
    print_table(table, console)
    return console.file.getvalue()


def test_csv_keeps_text_from_running_and_numbers_as_numbers():
    texts = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx", "a=b", 'say "x", y']
    rows = list(csv.DictReader(io.StringIO(to_csv(table_of(texts)))))
    assert [row["text"] for row in rows] == [f"'{text}" for text in texts[:6]] + texts[6:]
    assert float(rows[0]["level"]) == -20.5


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(HOSTILE) | st.text("ab _*`|<>&[]()\\~$#!", min_size=1))
def test_markdown_renders_text_as_itself(text):
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    tokens = parser.parse(to_markdown(table_of(["heading", text])))
    cells = [tokens[at + 1].children for at, token in enumerate(tokens) if token.type == "td_open"]
    assert len(cells) == 6
    assert {part.type for part in cells[3]} <= {"text"}
    assert "".join(part.content for part in cells[3]) == one_line(text)


def test_the_terminal_prints_markup_and_no_control_codes():
    text = printed(table_of(HOSTILE), 120)
    assert "[bold red]x[/]" in text
    assert "\x1b" not in text


def test_a_wide_table_is_split_and_loses_no_digit():
    frame = pd.DataFrame({"N": ["512"]} | {f"c{k}": [-100.0 - k] for k in range(15)})
    columns = [Column(f"c{k}", f"method{k}", decibels, group=f"G{k // 5}") for k in range(15)]
    text = printed(Table("wide", "Wide", frame, (Column("N", "N", identifies=True), *columns)), 60)
    assert all(f"-{100 + k}.00" in text for k in range(15))
    assert text.count("512") == 3
    assert max(map(len, text.splitlines())) <= 60


def test_a_long_table_says_where_the_rest_is():
    assert "The first 60 of 70 rows; sample.csv" in printed(table_of(["x"] * 70), 120)


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and poppler"
)
def test_latex_compiles_and_prints_text_as_itself(tmp_path):
    every_symbol = [chr(code) for code in [*range(33, 127), *range(0xA1, 0x180), *range(913, 970)]]
    tables = [table_of(HOSTILE), table_of(every_symbol * 2)]
    (tmp_path / "all.tex").write_text(latex_document("a_b & 5%", tables), encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    text = subprocess.check_output(["pdftotext", "all.pdf", "-"], cwd=tmp_path, text=True)
    for expected in ("<script>", "b & 5%", "=1+1", r"\input{x} #1", "[1cm]", "--flag", "U+96F7"):
        assert expected in text
