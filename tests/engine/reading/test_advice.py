"""A flag that a refusal advises must then work, and no chip is ever dropped unseen."""

import json
import re
from collections import Counter

import numpy as np
import pytest

from sqngd_engine import InputError

FLAG = re.compile(r"(?<![\w-])(?:--([a-z-]+)|-(B)) ('[^']*'|[^\s;]*[^\s;,])")
NUMERIC = ("B", "length", "skip_rows", "skip_columns")


def advised(message):
    """Each alternative in a refusal as flags, read from its words as a user would."""
    advice = re.search(r"; (?:.*, (?:or )?)?pass (-.*)", message)
    for alternative in re.split(r",? or (?=-)", advice[1]) if advice else []:
        found = {(name or B).replace("-", "_"): v for name, B, v in FLAG.findall(alternative)}
        yield {name: int(v) if name in NUMERIC else v.strip("'") for name, v in found.items()}


def leads_to_codes(read, flags, depth=0):
    try:
        read(**flags)
    except InputError as error:
        further = [more for more in advised(str(error)) if more.items() - flags.items()]
        return depth < 5 and any(leads_to_codes(read, flags | more, depth + 1) for more in further)
    return True


def random_rows(random):
    """Cells of any kind of code, in sets of any shape, often of mixed lengths."""
    M, N = random.choice([1, 2, 3, 8, 16, 40]), random.choice([4, 7, 8, 13, 30])
    lengths = N + (random.random() < 0.3) * random.integers(9, size=M)
    kind = random.integers(8)
    B = [2, 2, 3, 200, 2, 16, 8, 2][kind]
    rows = [random.integers(B, size=n).tolist() for n in lengths]
    if kind < 4:
        return [[str(1 - 2 * v if kind == 0 else v) for v in row] for row in rows]
    digits = ["01", "0123456789abcdef", "01234567", "+-"][kind - 4]
    return [["".join(digits[v] for v in row) + "0" * int(kind == 5 and N % 2)] for row in rows]


def random_file(random):
    rows = random_rows(random)
    if random.random() < 0.3:
        row = rows[random.integers(len(rows)) * random.integers(2)]
        row[random.integers(len(row)) * random.integers(2)] = random.choice(["x", "1x", "", "0"])
    lists = [", ".join(f'"{c}"' if len(row) == 1 else c for c in row) for row in rows]
    names = random.choice([[f"c{m}" for m in range(40)], ["x", "y", "gold", "h"] * 10])
    forms = {
        "a.csv": "\n".join(map(",".join, rows)),
        "b.csv": "title\n" + "\n".join(f"{m};{';'.join(row)}" for m, row in enumerate(rows)),
        "a.txt": "\n".join(f"{n}: {' '.join(row)}" for n, row in zip(names, rows, strict=False)),
        "a.py": "\n".join(f"{n} = [{row}]" for n, row in zip(names, lists, strict=False)),
        "b.py": f"x = 2 * np.array([[{'], ['.join(lists)}]])",
        "a.json": json.dumps(rows),
        "a.coe": "radix=16;\ncoefdata=" + ",".join(cell for row in rows for cell in row),
    }
    name = random.choice(list(forms))
    return str(name), forms[name]


@pytest.mark.parametrize("files", [120, pytest.param(1000, marks=pytest.mark.slow)])
def test_every_advised_flag_leads_to_codes(read_file, files):
    random, tried = np.random.default_rng(files), Counter()
    for _ in range(files):
        name, content = random_file(random)
        given = [{}, {}, {}, {"length": 12}, {"select": "1"}][random.integers(5)]

        def read(name=name, content=content, **flags):
            return read_file(name, content, **flags)

        try:
            read(**given)
        except InputError as error:
            for flags in advised(str(error)):
                assert leads_to_codes(read, given | flags), (str(error), flags, content)
                tried.update(flags.keys())
    assert tried.keys() >= {*NUMERIC, "layout", "select", "values", "variable"}


def readings(read, flags, depth=0):
    """What a user reaches by the flags that the refusals and the warnings name."""
    try:
        found = read(**flags)
    except InputError as error:
        further = list(advised(str(error)))
    else:
        yield found
        further = [more for text in found.warnings for more in advised(f"; {text}")]
    for more in further:
        if depth < 3 and more.keys() - flags.keys():
            yield from readings(read, flags | more, depth + 1)


def in_lines(rows, word, gap=" "):
    return "\n".join(gap.join(map(word.format, row)) for row in rows)


def written(codes, B):
    """The same phase indices as tables, memory images and programs hold them."""
    bits = (B - 1).bit_length()
    binary, hexadecimal, words = f"{{:0{bits}b}}", f"{{:0{-(-bits // 4)}x}}", codes.reshape(-1, 1)
    c_rows = in_lines(codes, "0x{:02X}", ", ").replace("\n", "},\n{")
    forms = {
        "rows.csv": in_lines(codes, "{}", ","),
        "from 1.txt": in_lines(codes.T + 1, "{}"),
        "degrees.csv": in_lines(codes * 360 / B, "{:g}", ";"),
        "a.h": f"uint8_t c[][{codes.shape[1]}] = {{{{{c_rows}}}}};",
        "a.py": f"x = 1j ** (4 / {B} * np.array({codes.tolist()}))",
    }
    one_code = {
        "hex.mem": in_lines(words, hexadecimal),
        "binary.mem": in_lines(words, binary),
        "hex.coe": "radix=16;\ncoefdata=" + in_lines(words.T, hexadecimal, ",") + ";",
        "binary.coe": "radix=2;\ncoefdata=" + in_lines(words.T, binary, ",\n") + ";",
        "a.v": "".join(f"rom[{n}] = {bits}'b{binary.format(k)};\n" for n, k in enumerate(codes[0])),
    }
    return forms | (one_code if len(codes) == 1 else {})


@pytest.mark.parametrize("B", [4, 8, 16, 64, 256])
@pytest.mark.parametrize("M", [1, 3])
def test_the_advice_leads_to_the_codes_that_were_written(read_file, M, B):
    codes = np.random.default_rng(B).integers(B, size=(M, 56))
    codes[0, :3] = 0, 1, B - 1
    for name, content in written(codes, B).items():
        bytes_of_bits = (name, B) == ("a.h", 256)  # as which they read, unless B is given
        for given in [{"B": B}] + [{}] * (not bytes_of_bits):

            def read(name=name, content=content, **flags):
                return read_file(name, content, **flags)

            right = [(f.B, f.codes.tolist()) == (B, codes.tolist()) for f in readings(read, given)]
            assert any(right), (name, given)


SIGNS = 1 - 2 * np.random.default_rng(7).integers(2, size=(3, 24))
ROWS = [",".join(map(str, row)) for row in SIGNS]
STRINGS = ["".join("+" if chip > 0 else "-" for chip in row) for row in SIGNS]
FORMS = {
    "a.csv": "\n".join(ROWS),
    "b.csv": "Codes\n" + "\n".join(f"tx{m}:{row}" for m, row in enumerate(ROWS)),
    "c.csv": "name,code\n" + "\n".join(f"tx{m},{code}" for m, code in enumerate(STRINGS)),
    "a.txt": "\n".join(STRINGS),
    "a.json": json.dumps(dict(enumerate(STRINGS)), indent=1),
    "a.py": "x = [\n" + "".join(f"[{row}],\n" for row in ROWS) + "]",
    "a.m": "x = [" + ";\n".join(ROWS).replace(",", " ") + "];",
}


@pytest.mark.parametrize("name", FORMS)
def test_a_stray_mark_never_loses_chips_unseen(read_file, name):
    """Wherever punctuation lands, the reader gives the same codes, refuses or warns."""
    text, random = FORMS[name], np.random.default_rng(1)
    ends = [
        end + shift
        for end in (0, *(m.end() for m in re.finditer("\n", text)), len(text))
        for shift in (-1, 0)
    ]
    for place in [*ends[1:], *random.integers(len(text), size=4)]:
        for mark in "[]{}()\"'=:;|x":
            changed = text[:place] + mark + text[place:]
            try:
                found = read_file(name, changed)
            except InputError:
                continue
            same = found.x.shape == SIGNS.shape and np.allclose(found.x, SIGNS)
            assert same or found.warnings, changed


def test_no_flag_is_advised_that_would_drop_good_chips_with_a_damaged_one(read_file):
    with pytest.raises(InputError, match=r"line 1, column 1: .*; correct it$"):
        read_file("a.csv", "NaN,1,-1,1,1\n1,-1,1,1,1\n-1,1,1,1,-1")
