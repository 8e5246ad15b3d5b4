"""Codes as programmers keep them: in literals, in labelled lines and in memory images."""

import base64
import json
import re
import textwrap

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from sqngd_engine import InputError

BITS = np.random.default_rng(5).integers(2, size=(3, 32))
BITS[0, 0] = BITS[0, -1] = 1  # so that hex shows no padding
SIGNS = 1 - 2 * BITS
WORDS = [np.packbits(row).tobytes().hex().upper() for row in BITS]
BINARY = ["".join(map(str, row)) for row in BITS]
COMMAS, SPACES = ([gap.join(map(str, row)) for row in SIGNS] for gap in (", ", " "))
BARKER = {
    2: [1, -1],
    3: [1, 1, -1],
    5: [1, 1, 1, -1, 1],
    7: [1, 1, 1, -1, -1, 1, -1],
    13: [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1],
}


def each(form, items=COMMAS, joint="\n"):
    """The form for each code, with @ for the code and ? for its number."""
    return joint.join(form.replace("?", str(m)).replace("@", x) for m, x in enumerate(items, 1))


def octets(word):
    return ", ".join(f"0x{word[k : k + 2]}" for k in range(0, 8, 2))


HALVES = [f'"{word[:5]}"\n  "{word[5:]}"' for word in WORDS]
SETS = {
    "list.json": json.dumps(WORDS),
    "map.json": json.dumps(dict(enumerate(WORDS, 1)), indent=1),
    "named.json": json.dumps({"name": "a [set]", "shape": [3, 32], "data": SIGNS.tolist()}),
    "records.json": json.dumps([{"prn": m, "chips": r} for m, r in enumerate(BITS.tolist())]),
    "keys.json": json.dumps({"gps": {f"PRN{m}": code for m, code in enumerate(BINARY, 8)}}),
    "numbers in strings.json": json.dumps({"codes": COMMAS}),
    "quoted numbers.json": json.dumps(SIGNS.astype(str).tolist()),
    "truth.json": json.dumps(BITS.astype(bool).tolist()),
    "parts.json": json.dumps({"real": SIGNS.tolist(), "imag": (0 * SIGNS).tolist()}),
    "lines.jsonl": each('{"id": ?, "code": [@]}'),
    "json.txt": json.dumps({"codes": WORDS}, indent=2),
    "block.yaml": yaml.safe_dump({"title": "set", "codes": SIGNS.tolist()}),
    "strings.yaml": each("prn?: @", BINARY),
    "a.toml": f"[radar]\nname = 'x'  # it's [1, 2]\ncodes = [\n{each('[@],')}\n]\n",
    "a.ini": "[codes]\nlength = 32\n" + each("tx? = @") + "\nrate = 1e6\n",
    "dict.py": "# index is PRN\nimport numpy as np\nrate = 5115000\ntable = {\n"
    + each("  ?: '@',", WORDS, "  ")
    + "\n}\n\ndef chip(prn, k):\n    '''A chip (0 or 1.'''\n    return table[prn][k % 32] // 1\n",
    "array.py": f"X: np.ndarray = np.array(\n    [{each('[@],')}],\n    dtype=np.int8,\n)\n",
    "tuples.py": f"CODES = ({each('(@),')})\nplt.figure(figsize=(8, 6))\n",
    "pairs.py": f"codes = [{each('(?, _@_),', WORDS)}]".replace("_", '"'),
    "items.py": "codes = {}\n" + each("codes[?] = [@]"),
    "numbered.py": each("code? = [@]"),
    "block.py": f'CODES = """\n{each("@", WORDS)}\n"""\n',
    "printed.txt": str(SIGNS),
    "repr.txt": repr(SIGNS.astype("f4")),
    "printed strings.txt": str(np.array(WORDS)),
    "a list a line.txt": each("[@]"),
    "labelled lists.txt": each("PRN ?: [@]"),
    "guarded.h": "#ifndef A_H\n#define A_H\n#include <stdint.h>\n/* it's {1, 2 */\n"
    + f"static const int8_t chips[3][32] = {{\n{each('{@}, // PRN ?')}\n}};\n#endif\n",
    "flat.h": f"#define N 32\nconst int chips[M][N] = {{\n{each('@,')}\n}};\n",
    "floats.c": f"float x[][32] =\n{{{each('{@.0f},')}}};\nint f(int a, int b) {{ return a % b; }}",
    "pieces.h": "namespace gnss {\nconstexpr double F = 1.5e9; //!< Hz\n"
    + f"constexpr char E1[COUNT][9] = {{\n{each('@,', HALVES)}}};\n}}",
    "bytes.c": f"const uint8_t prn[3][4] = {{{each('{@},', map(octets, WORDS))}}};",
    "vector.cpp": f"std::array<std::array<int, 32>, 3> c {{{{ {each('{@},')} }}}};",
    "map.cpp": "std::map<int, std::string> c = {" + each('{?, "@"},', WORDS) + "};",
    "A.java": f"class A {{\n static int[][] C = new int[][] {{{each('{@},')}}};\n}}",
    "a.rs": f"pub const CODES: [[i8; 32]; 3] = [{each('[@],')}];",
    "a.js": f"export const codes = {{ {each('prn?: [@],')} }};",
    "matrix.m": f"% it's a set\nclear; clc\nc = [{each('@', SPACES)}];\nplot(c'); axis([0 9 -2 2])",
    "turned.m": "c = [" + ";\n".join(" ".join(map(str, row)) for row in SIGNS.T) + "]';",
    "rows.m": "c = [];\n" + each("c(?,:) = [@];", SPACES),
    "strcat.m": each("c(?,:) = strcat(@);", [f"'{w[:3]}', ...\n '{w[3:]}'" for w in WORDS]),
    "chars.m": "c = [ ...\n" + each("'@'; ...", WORDS) + "\n];",
    "cell.m": "c = {" + each("'@'", WORDS, " ") + "};",
    "a.r": each("code? <- c(@)"),
    "rom.v": "module rom;\ninitial begin\n" + each("rom[?] = 32'h@;", WORDS) + "\nend\nendmodule",
    "rom.vhd": "constant ROM : rom_t := (  -- it's 3\n" + each('x"@"', WORDS, ",\n") + ");",
    "groups.csv": each("tx?,@", [" ".join(textwrap.wrap(code, 4)) for code in BINARY]),
    "glued.txt": each("tx?:@"),
    "letters.txt": "\n".join(f"{a}={c}" for a, c in zip("ABC", COMMAS, strict=True)),
    "glued strings.txt": each("PRN?=@", WORDS),
    "sections.txt": each("Code ?:\n@\n", SPACES),
    "titles.txt": each("E1 Code No ?\n@", [f"{word[:5]}\n{word[5:]}" for word in WORDS]),
    "wrapped sections.txt": each("PRN ?\n@", [f"{c[:20]}\n{c[20:]}" for c in BINARY]),
    "table.md": "| PRN | code |\n|---|---|\n" + each("| ? | `@` |", WORDS),
    "pandas.json": json.dumps({f"c{m}": dict(enumerate(r)) for m, r in enumerate(SIGNS.tolist())}),
    "addresses.mem": f"@0\n{WORDS[0]}\n{WORDS[1]}\n@2\n{WORDS[2]}",
    "settings after.txt": each("c? = @", SPACES) + "\nrate = 1e6\n",
    "any numbers.txt": "\n".join(f"PRN {3 * m + 5} {c}" for m, c in enumerate(SPACES)),
    "long form.csv": "tx,chip,value\n"
    + "".join(f"{m},{n},{v}\n" for (n, m), v in np.ndenumerate(BITS.T)),
    "words.coe": "; three codes\nmemory_initialization_radix = 16;\n"
    + f"memory_initialization_vector =\n{' '.join(WORDS)}; the end\n",
    "words.mem": "// three codes\n" + each("@", WORDS),
}
ONE = {
    "script.m": f"clear\nn = 32;\ncode = [{SPACES[0]}]';\nplot(xcorr(code))\ny = [code 1];",
    "continued.m": "x = [" + SPACES[0].replace(" 1 ", " ... % more\n 1 ", 2) + "];",
    "column.m": "x = [" + SPACES[0].replace(" ", "; ") + "];",
    "joined.m": f"x = [{SIGNS[0, :9]} {SIGNS[0, 9:]}];",
    "pi.m": "x = [" + " ".join("pi" if bit else "0" for bit in BITS[0]) + "];",
    "pi.py": "x = [" + ", ".join("np.pi" if bit else "0" for bit in BITS[0]) + "]",
    "bare.py": f"import os\nSYNC = {COMMAS[0]}\n",
    "wrapped.py": "x = [" + COMMAS[0].replace(", 1,", ",\n 1,", 3) + "]",
    "returned.py": f"def code():\n    return np.array([{COMMAS[0]}]).astype(float)\n",
    "added.py": f"x = ('{WORDS[0][:4]}' +\n '{WORDS[0][4:]}')",
    "signs.py": 'code = "' + BINARY[0].replace("0", "+").replace("1", "-") + '"\nf = 1e4',
    "define.h": f"#define N 32\n#define CODE {{ {COMMAS[0]} }}\n",
    "word.h": f"#include <stdint.h>\nstatic const uint32_t sync = 0x{WORDS[0]}UL;\n",
    "local.c": f"void f(void)\n{{\n  int i, x[32] = {{{COMMAS[0]}}};\n  g(x[i], 2);\n}}",
    "octets.c": "uint8_t x[] = {" + ", ".join("0xFF" if b else "0x01" for b in BITS[0]) + "};",
    "complex.cpp": "cf x[] = {" + ", ".join(f"gr_complex({s}, 0)" for s in SIGNS[0]) + "};",
    "a.sv": f"localparam logic [31:0] SYNC = 32'b{BINARY[0]};",
    "tuple.txt": f"({COMMAS[0]})",
    "chips.json": json.dumps([{"re": chip, "im": 0} for chip in SIGNS[0].tolist()]),
    "formulas.py": f"x = [{COMMAS[0]}]\ndef f(a):\n    return 1.0 - 2.0*a[0:20]",
    "ranges.m": f"x = [{SPACES[0]}];\nt = [0:1:5];",
    "equals.txt": "code=" + COMMAS[0].replace(" ", ""),
    "one string.txt": "code=" + BINARY[0],
    "wrapped.txt": "N = 32\ncode = " + COMMAS[0].replace(", 1,", ",\n 1,", 3),
    "displayed.txt": f"x =\n\n   {SPACES[0]}\n",
    "fir.coe": f"radix=10;\ncoefdata={COMMAS[0]};",
    "one line.coe": f"radix=10; coefdata={COMMAS[0]};",
    "bits.coe": "memory_initialization_radix=2;\nmemory_initialization_vector=\n"
    + ",\n".join(BINARY[0])
    + ";",
}


@pytest.mark.parametrize("name", SETS)
def test_a_set(read_file, name):
    found = read_file(name, SETS[name])
    np.testing.assert_allclose(found.x, SIGNS, atol=1e-12)
    assert bool(found.warnings) == (name in ("rom.vhd", "words.coe"))  # may be one code's words


@pytest.mark.parametrize("name", ONE)
def test_one_code(read_file, name):
    found = read_file(name, ONE[name])
    np.testing.assert_allclose(found.x, SIGNS[:1], atol=1e-12)
    assert not found.warnings


def test_a_delimiter_does_not_cut_a_literal_up(read_file):
    assert (read_file("a.json", SETS["list.json"], delimiter=",").codes == BITS).all()


def barker(form, chips=lambda code: ", ".join(map(str, code))):
    return "\n".join(form.replace("?", str(N)).replace("@", chips(c)) for N, c in BARKER.items())


def signs(code):
    return "".join("+" if chip > 0 else "-" for chip in code)


def bits(code):
    return signs(code).replace("+", "0").replace("-", "1")


def padded(code):
    return ", ".join(map(str, code + [0] * (13 - len(code))))


MIXED = {
    "dict.py": f"BARKER = {{\n{barker('?: array([@], dtype=int8),')}\n}}",
    "signs.js": "const b = {" + barker('?: "@",', signs) + "};",
    "branches.py": barker("if n == ?:\n    code = [@]"),
    "switch.m": f"switch n\n{barker('case ?, x = [@];')}\nend",
    "cell.m": f"b = {{{barker('[@]')}}};",
    "names.h": barker("static int barker?[?] = {@};"),
    "padded.h": f"int b[5][13] = {{{barker('{@},', padded)}}};",
    "lists.json": json.dumps(list(BARKER.values())),
    "rows.csv": barker("@"),
    "labels.csv": barker("Barker ?,@"),
    "spaces.txt": barker("Barker ? @").replace(",", ""),
    "lengths.csv": barker("?,@"),
    "labels.txt": barker("B?: @"),
    "signs.csv": "N,psl,merit,code\n" + barker("?,1,12.345,@", signs),
    "bits.csv": "N,code\n" + barker("?,@", bits),
    "bits.txt": barker("@", bits),
    "hex.csv": "N,hex\n"
    + barker("?,@", lambda code: f"{int(bits(code), 2):#0{(len(code) + 11) // 4}x}"),
}


@pytest.mark.parametrize("name", MIXED)
def test_one_code_out_of_mixed_lengths(read_file, name):
    with pytest.raises(InputError, match="--select 5"):
        read_file(name, MIXED[name])
    for place, code in enumerate(BARKER.values(), 1):
        found = read_file(name, MIXED[name], select=str(place))
        np.testing.assert_allclose(found.x, [code], atol=1e-12)


def test_mixed_lengths_in_columns(read_file):
    for codes in (list(BARKER.values()), list(BARKER.values())[::-1]):
        lines = (",".join(str(c[n]) if n < len(c) else "" for c in codes) for n in range(13))
        text = "\n".join(lines)
        with pytest.raises(InputError, match="--layout columns"):
            read_file("a.csv", text)
        found = read_file("a.csv", text, layout="columns", select="2")
        np.testing.assert_allclose(found.x, [codes[1]], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("lines.txt", textwrap.fill(" ".join(SPACES), 20)),
        ("even lines.txt", "\n".join(" ".join(map(str, row)) for row in SIGNS.reshape(12, 8))),
        ("strings.txt", "\n".join("".join(BINARY)[k : k + 40] for k in (0, 40, 80))),
        ("bytes.h", f"uint8_t c[] = {{{each('@,', map(octets, WORDS))}}};"),
        ("words.h", f"uint32_t c[] = {{{each('0x@u,', WORDS)}}};"),
        ("bytes.txt", each("@,", map(octets, WORDS))),
    ],
)  # fmt: skip
def test_a_length_joins_the_pieces_of_a_long_code(read_file, name, content):
    assert (read_file(name, content, length=96).codes == BITS.ravel()).all()


def test_several_variables(read_file):
    text = f"Ga = [{COMMAS[0]}]\nGb = [{COMMAS[1]}]\nprint([{COMMAS[2]}])"
    with pytest.raises(InputError, match="--variable Ga, or --variable Gb"):
        read_file("a.py", text)
    found = read_file("a.py", text, variable="Gb,Ga")
    assert (found.codes == BITS[[1, 0]]).all()
    assert "left unread: '@3'" in found.account[-1]
    text = "PRN,data,pilot\n" + each(f"?,@,{WORDS[0]}", WORDS)
    with pytest.raises(InputError, match="--variable data"):
        read_file("a.csv", text)
    assert (read_file("a.csv", text, variable="data").codes == BITS).all()


def test_filters_beside_the_code(read_file):
    h = SIGNS[0] + np.linspace(-0.25, 0.25, 32).round(3)
    taps = ", ".join(map(str, h))
    for name, text in {
        "a.txt": f"code: {COMMAS[0]}\nfilter: {taps}",
        "a.json": f'[{{"code": [{COMMAS[0]}], "filter": [{taps}]}}]',
        "a.csv": "chip,filter\n" + "".join(f"{x},{w}\n" for x, w in zip(SIGNS[0], h, strict=True)),
    }.items():
        np.testing.assert_allclose(read_file(name, text).h, [h * 32**0.5 / np.linalg.norm(h)])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.m", f"x = 2*[{SPACES[0]}] - 1;", "line 1: .* formula.*--variable x"),
        ("a.py", f"x = np.tile([{COMMAS[0]}], 4)", "formula"),
        ("a.py", f"x = [{COMMAS[0]}][::-1]", "formula"),
        ("a.py", f"x = [[{COMMAS[0]}],\n[{COMMAS[1]}],\nother]", "line 3: 'other'"),
        ("a.py", each("c? = [@]") + "\nc4 = -c1", "line 4"),
        ("a.m", f"x = [{SPACES[0]}\n{SPACES[1]} ones(1,2)];", "line 2: .*not a number"),
        ("a.py", f"x = [{COMMAS[0]},\n l, 1]", "line 2: 'l' is not a number"),
        ("a.py", f"x = [{COMMAS[0]},, 1]", "missing"),
        ("a.txt", "[1 -1 1 ... 1 1 -1]", r"'\.\.\.' is not a number"),
        ("a.h", f"int x[] = {{{COMMAS[0]},\n#ifdef LONG\n1, 1\n#endif\n}};", "line 2"),
        ("a.json", json.dumps(SIGNS.tolist())[:-9], "never closed"),
        ("a.json", json.dumps([WORDS[0], WORDS[1][:-1] + "x"]), "code 2"),
        ("a.json", json.dumps({1: WORDS[0], 2: WORDS[1], 3: "to do"}), "code 3"),
        ("a.json", json.dumps([*SIGNS[0].tolist(), None]), "NaN"),
        ("a.json", "[" * 999, "too deeply"),
        ("a.py", "x = np.ones(13)\n", "states no list"),
        ("a.yaml", "a: &a [1, -1]\nb: *a", "aliases"),
        ("a.coe", "radix=2;\ncoefdata=1,0,2;", "value 3"),
        ("a.xml", "<?xml version='1.0'?>\n<set><code>+++-+</code></set>", "XML"),
        (
            "a.txt",
            "\n".join(f"{a} {c.replace(' ', '')}" for a, c in zip("ABC", COMMAS, strict=True)),
            "column 1",
        ),
        ("a.txt", each("@\\"), "column 32"),
        ("a.txt", each("?,@", WORDS) + f",{{{WORDS[0][::-1]}}}", "line 3"),
        ("a.txt", f"<{WORDS[0]}>\nthe others\n{WORDS[1]}\n{WORDS[2]}", "line 1"),
        ("a.csv", "PRN,hex\n" + each("?,@", ["to do", *WORDS]), "line 2: 'to do'"),
        ("a.txt", each("@0", WORDS), "--length 32 if they are, or --length 36"),
        ("a.m", f"B = 20;\nx = {BITS[0]};", "--values bits"),
    ],
)
def test_what_cannot_be_accounted_for_is_refused(read_file, name, content, message):
    with pytest.raises(InputError, match=message):
        read_file(name, content)


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("a.m", f"x = [{SPACES[0]}];\nx(3) = -x(3);", "line 2 changes 'x'"),
        ("a.py", f"codes = [[{COMMAS[0]}]]\ncodes.append([{COMMAS[1]}])", "line 2 changes"),
        ("a.py", each("x = [@]"), "line 2 assigns 'x' again"),
        ("a.h", f"uint32_t c[] = {{{each('0x@,', WORDS)}}};", "--length 96"),
        ("a.txt", each("@ 0 0 0", SPACES), "dropped as padding"),
        ("a.txt", each("@00000000", BINARY), "ends in 8 zeros.*--length 32"),
        ("a.m", "c = [" + each("'@'", WORDS, ", ...\n") + "];", "3 pieces .*--length 32"),
        ("a.txt", "F9A8", "--length 13"),
        ("a.txt", re.sub(r"[][]", "", str(np.tile(BITS.T, 3))), "--layout rows"),
        ("a.txt", " ".join(BINARY[0]) + " 2\n" + " ".join(BINARY[1]) + " 1", "only as a last chip"),
        ("a.csv", "a,b\n" + each("@,1", BINARY[0]), "code 2 is constant"),
    ],
)  # fmt: skip
def test_a_doubtful_outcome_draws_a_warning(read_file, name, content, warning):
    assert re.search(warning, "\n".join(read_file(name, content).warnings))


def test_names_say_which_way_the_codes_lie(read_file):
    signs = 1 - 2 * np.random.default_rng(0).integers(2, size=(16, 8))
    rows = [",".join(map(str, row)) for row in signs]
    np.testing.assert_allclose(read_file("a.csv", each("code?,@", rows)).x, signs, atol=1e-12)
    text = each("tx?", "12345678", ",") + "\n" + each("@", rows)
    np.testing.assert_allclose(read_file("a.csv", text).x, signs.T, atol=1e-12)


def test_base64_is_read_only_when_named(read_file):
    bits = np.random.default_rng(0).integers(2, size=(2, 600))
    table = {m: base64.b64encode(np.packbits(row)).decode() for m, row in enumerate(bits, 1)}
    with pytest.raises(InputError, match=r"base64.*--variable table"):
        read_file("a.py", f"table = {table}")
    assert (read_file("a.py", f"table = {table}", variable="table").codes == bits).all()


def test_one_code_out_of_padded_words(read_file):
    text = "x = {7: uint16(0b1110010000000000), 13: uint16(0b1111100110101000)}"
    found = read_file("a.py", text, select="1", length=7)
    np.testing.assert_allclose(found.x, -np.array([BARKER[7]]), atol=1e-12)


def test_hex_words_that_look_like_numbers(read_file):
    found = read_file("a.mem", "F5D7\n2013\n0573\n541B\n")
    assert np.packbits(found.codes).tobytes().hex() == "f5d720130573541b"


def test_numbers_that_are_no_chips(read_file):
    indices = np.random.default_rng(0).integers(8, size=(3, 20))
    rows = [" ".join(map(str, row)) for row in indices]
    assert (read_file("a.txt", each("PRN ? @", rows)).codes == indices).all()
    with pytest.raises(InputError, match="--skip-rows 1"):
        read_file("a.txt", "3 32\n" + each("@", SPACES), select="2")


def test_octal(read_file):
    assert read_file("a.txt", "714401", values="octal").codes[0, :6].tolist() == [1, 1, 1, 0, 0, 1]


PIECES = [
    *"[]{}(),;:=\n '\"#%.-",
    "1",
    "-1",
    "1,-1,1,1,1",
    "x",
    "c2",
    "0x1F",
    "'FE19'",
    "//",
    "4'b1",
]


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(PIECES), max_size=20).map("".join),
    st.sampled_from(["a.py", "a.m", "a.h", "a.txt", "a.yaml"]),
)
def test_any_source_gives_codes_or_a_refusal_of_our_own(read_file, content, name):
    try:
        np.testing.assert_allclose(np.abs(read_file(name, content).x), 1)
    except InputError as error:
        assert "damaged or cut short" not in str(error)
