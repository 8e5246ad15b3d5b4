"""Codes as programmers keep them: in literals, in labelled lines and in memory images.

Most of the files are written out in sources/, each under a line `==> name <==`.
"""

import base64
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqngd_engine import InputError

BINARY = [
    "11010110100010000001011000010111",
    "00101110111001000101001111001110",
    "01001010010000011001100001110110",
]
BITS = np.array([list(code) for code in BINARY], int)
SIGNS = 1 - 2 * BITS
A, B, C = SIGNS.tolist()
BARKER = {
    2: [1, -1],
    3: [1, 1, -1],
    5: [1, 1, 1, -1, 1],
    7: [1, 1, 1, -1, -1, 1, -1],
    13: [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1],
}


def sources(name):
    """The headings and the texts of the files in one of sources/."""
    text = (Path(__file__).parent / "sources" / name).read_text("utf-8")
    _, *parts = re.split(r"\n==> (.*) <==\n", text.removesuffix("\n"))
    return list(zip(parts[::2], parts[1::2], strict=True))


def with_patterns(name):
    return [pytest.param(*head.split(" | "), text, id=head) for head, text in sources(name)]


SETS, ONE = dict(sources("sets.txt")), dict(sources("one_code.txt"))
MIXED, PIECES = dict(sources("mixed_lengths.txt")), dict(sources("pieces.txt"))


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


@pytest.mark.parametrize("name", PIECES)
def test_a_length_joins_the_pieces_of_a_long_code(read_file, name):
    assert (read_file(name, PIECES[name], length=96).codes == BITS.ravel()).all()


def test_several_variables(read_file):
    text = f"Ga = {A}\nGb = {B}\nprint({C})"
    with pytest.raises(InputError, match="--variable Ga, or --variable Gb"):
        read_file("a.py", text)
    found = read_file("a.py", text, variable="Gb,Ga")
    assert (found.codes == BITS[[1, 0]]).all()
    assert "left unread: '@3'" in found.account[-1]
    text = "PRN,data,pilot\n1,D6881617,D6881617\n2,2EE453CE,D6881617\n3,4A419876,D6881617"
    with pytest.raises(InputError, match="--variable data"):
        read_file("a.csv", text)
    assert (read_file("a.csv", text, variable="data").codes == BITS).all()


def test_filters_beside_the_code(read_file):
    h = SIGNS[0] + np.linspace(-0.25, 0.25, 32).round(3)
    code, taps = ", ".join(map(str, A)), ", ".join(map(str, h))
    for name, text in {
        "a.txt": f"code: {code}\nfilter: {taps}",
        "a.json": f'[{{"code": [{code}], "filter": [{taps}]}}]',
        "a.csv": "chip,filter\n" + "".join(f"{x},{w}\n" for x, w in zip(SIGNS[0], h, strict=True)),
    }.items():
        np.testing.assert_allclose(read_file(name, text).h, [h * 32**0.5 / np.linalg.norm(h)])


@pytest.mark.parametrize(("name", "message", "content"), with_patterns("refused.txt"))
def test_what_cannot_be_accounted_for_is_refused(read_file, name, message, content):
    with pytest.raises(InputError, match=message):
        read_file(name, content)


@pytest.mark.parametrize(
    ("name", "opening"), [("a.json", "["), ("a.yaml", "["), ("a.yaml", "- "), ("a.yaml", "{a: ")]
)
def test_deep_nesting_is_refused(read_file, name, opening):
    with pytest.raises(InputError, match="too deeply"):
        read_file(name, opening * 20_000)


@pytest.mark.parametrize(("name", "warning", "content"), with_patterns("doubtful.txt"))
def test_a_doubtful_outcome_draws_a_warning(read_file, name, warning, content):
    assert re.search(warning, "\n".join(read_file(name, content).warnings))


def test_names_say_which_way_the_codes_lie(read_file):
    signs = 1 - 2 * np.random.default_rng(0).integers(2, size=(16, 8))
    rows = [",".join(map(str, row)) for row in signs]
    text = "\n".join(f"code{m},{row}" for m, row in enumerate(rows, 1))
    np.testing.assert_allclose(read_file("a.csv", text).x, signs, atol=1e-12)
    text = "\n".join(["tx1,tx2,tx3,tx4,tx5,tx6,tx7,tx8", *rows])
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
    text = "\n".join(f"PRN {m} " + " ".join(map(str, row)) for m, row in enumerate(indices, 1))
    assert (read_file("a.txt", text).codes == indices).all()
    text = "3 32\n" + "\n".join(" ".join(map(str, row)) for row in SIGNS)
    with pytest.raises(InputError, match="--skip-rows 1"):
        read_file("a.txt", text, select="2")


def test_octal(read_file):
    assert read_file("a.txt", "714401", values="octal").codes[0, :6].tolist() == [1, 1, 1, 0, 0, 1]


TOKENS = [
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
    st.lists(st.sampled_from(TOKENS), max_size=20).map("".join),
    st.sampled_from(["a.py", "a.m", "a.h", "a.txt", "a.yaml"]),
)
def test_any_source_gives_codes_or_a_refusal_of_our_own(read_file, content, name):
    try:
        np.testing.assert_allclose(np.abs(read_file(name, content).x), 1)
    except InputError as error:
        assert "damaged or cut short" not in str(error)
