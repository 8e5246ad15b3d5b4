"""Text as people, spreadsheets and other programs write it."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqngd_engine import InputError, Problem
from sqngd_engine.calls.read import read_codes
from sqngd_engine.reading.questions import Reading

BARKER = np.array([[1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]])
BITS = np.random.default_rng(1).integers(2, size=(3, 20))
INDICES = np.random.default_rng(2).integers(8, size=(3, 20))
SIGNS, RADIANS = 1 - 2 * BITS, INDICES * np.pi / 4
CHIPS = np.exp(1j * RADIANS)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "codes.txt"

    def read(content, B=None, round_phases=False, **flags):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_codes(path, Reading(**flags), B, round_phases)

    return read


def table(rows, cell=str, delimiter=","):
    return "".join(delimiter.join(map(cell, row)) + "\n" for row in np.asarray(rows).tolist())


def saved(array):
    stream = io.StringIO()
    np.savetxt(stream, array)
    return stream.getvalue()


FORMS = {
    "signs": (SIGNS, str, SIGNS),
    "signs with plus": (SIGNS, "{:+d}".format, SIGNS),
    "typographic minus": (SIGNS, lambda v: str(v).replace("-", "−"), SIGNS),
    "signs with a point": (SIGNS, "{:.1f}".format, SIGNS),
    "bits": (BITS, str, SIGNS),
    "true and false": (BITS, lambda v: str(bool(v)).upper(), SIGNS),
    "indices": (INDICES, str, CHIPS),
    "indices from 1": (INDICES + 1, str, CHIPS),
    "degrees": (INDICES * 45, str, CHIPS),
    "signed degrees": ((INDICES * 45 + 180) % 360 - 180, "{}°".format, CHIPS),
    "radians": (RADIANS, "{:.3f}".format, CHIPS),
    "radians of two decimals": (RADIANS, "{:.2f} rad".format, CHIPS),
    "unwrapped radians": (RADIANS + 2 * np.pi * np.arange(20), "{:.6f}".format, CHIPS),
    "MATLAB complex": (CHIPS, lambda z: f"{z.real:.4f}{z.imag:+.4f}i", CHIPS),
    "spaced complex": (
        CHIPS,
        lambda z: f"{z.real:.4f} {'+-'[z.imag < 0]} {abs(z.imag):.4f}i",
        CHIPS,
    ),
    "Python complex": (CHIPS, str, CHIPS),
    "one decimal": (CHIPS, lambda z: f"{z.real:.1f}{z.imag:+.1f}j", CHIPS),
    "scaled": (127 * CHIPS, lambda z: f"{z.real:.0f}{z.imag:+.0f}i", CHIPS),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_number_reads_with_any_delimiter_either_way_round(read, form):
    values, cell, expected = FORMS[form]
    for delimiter in (",", ", ", ";", "\t", " ", "   ", "|"):
        for rows in (values, values.T):
            np.testing.assert_allclose(read(table(rows, cell, delimiter)).x, expected, atol=1e-12)


COLUMNS = table(SIGNS.T)
DRESSED = {
    "byte-order mark": COLUMNS.encode("utf-8-sig"),
    "UTF-16": COLUMNS.encode("utf-16"),
    "UTF-16 unmarked": COLUMNS.encode("utf-16-be"),
    "code page": ("Größe, “表”\n" + COLUMNS).encode("gb18030"),
    "Windows lines": COLUMNS.replace("\n", "\r\n"),
    "old Mac lines": COLUMNS.replace("\n", "\r"),
    "title and header": "Radar codes 2024,,\n,,\nExported,12\na,b,c\n" + COLUMNS,
    "comments": "# Gold, degree 5\n% more\n" + COLUMNS + "// end\n",
    "empty rows": COLUMNS.replace("\n", "\n\n,,\n"),
    "quoted": table(SIGNS.T, '"{}"'.format),
    "sep line": "sep=;\n" + table(SIGNS.T, delimiter=";"),
    "trailing delimiter": COLUMNS.replace("\n", ",\n"),
    "decimal commas": table(SIGNS.T, "{},0".format, ";"),
    "totals": COLUMNS + "Total,2,4\n",
    "notes column": COLUMNS.replace("\n", ",fine\n"),
    "row labels": "".join(f"tx{m}," + table([row]) for m, row in enumerate(SIGNS)),
    "numbered codes": "".join(f"{m}," + table([row]) for m, row in enumerate(SIGNS, 1)),
    "pandas": pd.DataFrame(SIGNS).to_csv(),
    "pandas columns": pd.DataFrame(SIGNS.T).to_csv(),
    "pandas without index": pd.DataFrame(SIGNS.T).to_csv(index=False),
    "comments without a space": table(SIGNS).replace("\n", " //a code\n"),
    "pandas bits": pd.DataFrame(BITS).to_csv(),
    "pandas bit columns": pd.DataFrame(BITS.T).to_csv(index=False),
    "time column": "time (us),a,b,c\n" + table(np.c_[0.1 * np.arange(20), SIGNS.T]),
    "MATLAB rows": table(SIGNS, delimiter=" ").replace("\n", ";\n"),
    "underlined title": "Codes\n" + "-" * 20 + "\n" + table(BITS, "+-".__getitem__, ""),
    "savetxt": saved(SIGNS),
    "savetxt complex": saved(SIGNS + 0j),
    "JSON": json.dumps(SIGNS.tolist(), indent=1),
    "NumPy print": np.array2string(SIGNS + 0j, max_line_width=40),
    "MATLAB literal": "x = [" + table(SIGNS, delimiter=" ").strip().replace("\n", ";\n") + "];",
    "C array": "int x[3][20] = {{" + table(SIGNS).strip().replace("\n", "},\n{") + "}};",
    "Octave text": "# name: x\n# type: complex matrix\n# rows: 3\n# columns: 20\n"
    + table(SIGNS, "({},0)".format, " "),
    "bit strings": table(BITS, delimiter=""),
    "labelled strings": "name,code\n"
    + "".join(f"c{m}," + table([b], str, "") for m, b in enumerate(BITS)),
    "PRN strings": "".join(f"PRN {m}: " + table([b], str, "") for m, b in enumerate(BITS, 1)),
    "sign strings": table(BITS, "+-".__getitem__, ""),
    "spaced signs": table(BITS, "+-".__getitem__, " "),
}  # fmt: skip


@pytest.mark.parametrize("name", DRESSED)
def test_dressing_does_not_change_the_codes(read, name):
    np.testing.assert_allclose(read(DRESSED[name]).x, SIGNS, atol=1e-12)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("+++++--++-+-+", {}),
        ("Barker 13\n" + table(BARKER.T), {}),
        ("code 1\n" + table(BARKER.T), {}),
        ("Barker 13\n0000011001010\n", {}),
        ("0000 0110 0101 0", {}),
        ("0x00CA", {"length": 13}),
        ("ca", {"values": "hex", "length": 13}),
        ("[1 1 1 1 1 -1 ...\n -1 1 1 -1 1 -1 1]", {}),
        (table(BARKER.T, "{},0".format), {}),
        (table(BARKER.T, lambda v: "0,0000" if v > 0 else "3,1416"), {}),
        (table(BARKER, lambda v: "0" if v > 0 else "180"), {}),
        (table(BARKER, lambda v: "0" if v > 0 else "0.5"), {"values": "turns"}),
        ("I,Q\n" + table(BARKER.T, "{},0".format), {}),
        ("7 7\n" + table(BARKER), {"skip_rows": 1}),
    ],
)
def test_one_code(read, content, flags):
    np.testing.assert_allclose(read(content, **flags).x, BARKER, atol=1e-12)


@pytest.mark.parametrize(
    ("digits", "N", "peak"),
    [("b4888f1", None, 2), ("71c077376adb4", 51, 3), ("1c6387ff5da4fa325c895958dc5", 105, 5)],
)
def test_published_hex_codes_have_their_published_peaks(read, digits, N, peak):
    (x,) = read(digits, length=N).x.real
    assert np.abs(np.correlate(x, x, "full")[len(x) :]).max() == pytest.approx(peak)


def test_hex_padded_at_the_end(read):
    np.testing.assert_allclose(read("F9A8", length=13).x, -BARKER, atol=1e-12)


def test_i_and_q_side_by_side_or_in_two_rows(read):
    parts = np.c_[CHIPS[0].real, CHIPS[0].imag].round(4)
    for content in (table(parts), table(parts.T), "imag,real\n" + table(parts[:, ::-1])):
        np.testing.assert_allclose(read(content).x, CHIPS[:1], atol=1e-12)
    assert read(table(SIGNS[:2].T)).x.shape == (2, 20)
    assert read(table(SIGNS[:2].T), values="iq").x.shape == (1, 20)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(SIGNS[:, :3]), "--layout rows or --layout columns"),
        (table(BITS.T, delimiter=""), "--layout rows"),
        ("0,17,203,311,45,90\n", "--values indices with -B.*--values degrees"),
        ("0,1,2,1,0,2,2\n", "--values indices with -B"),
        ("0,0.25,0.5,0.75,0.5\n", "--values radians, turns"),
        ("0.3,17.2,41.9,88.1\n", "--values degrees or --values radians"),
        ("71c077376adb4", "--length 51 if they are, or --length 52"),
        ("0123012332", "--values hex, or --values indices"),
        (table(np.c_[np.arange(8), INDICES.T[:8]]), "--skip-columns 1"),
        ("1,-1,1,1\n1,nan,1,1\n", "line 2, column 2: 'nan'"),
        ("1,-1,1,1\n1,,1,1\n", "line 2, column 2: empty"),
        ("#N/A,-1,1,1\n1,1,1,1\n", "line 1, column 1"),
        ("one,-1,1,1\n1,1,1,1\n", "line 1, column 1: 'one'"),
        ("about 1\n-1\n1\n1\n", "line 1: 'about 1'"),
        ('1\n""\n-1\n1\n', "line 2"),
        ("1,-1,(1),1\n", r"column 3: '\(1\)'"),
        ("1,-1,1,1,1\n1,1,1\n", "ragged: line 2 has 3"),
        ("[1,-1,1,1\n[1,1,1,1\n", "line 1, column 1"),
        ("1;-1;1;1\n1,1,1,1\n1,1,-1,1\n", "line 1 has another delimiter"),
        ("1110010\n111001\n", "code 2 has 6 chips but code 1 has 7"),
        ("111x0101101\n11100101101\n", "line 1: '111x0101101'"),
        ("code_a,NaN\ncode_b,11100101101\n", "line 1"),
        ("1,-1,0,1,1\n", "zeros among"),
        ("1+0i,0+1i,0.5+0i,1+0i\n", "chip 3 of code 1 has modulus 0.5"),
        ("a,b,c\n", "no numbers"),
        ("1\n", "2 or more elements"),
        ("", "empty"),
        (bytes(range(256)), "neither text nor"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused_with_the_fix(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_flags_settle_what_is_ambiguous(read):
    square = table(SIGNS[:, :3])
    np.testing.assert_allclose(read(square, layout="columns").x, SIGNS[:, :3].T, atol=1e-12)
    assert read("0,17,203,311,45,90", values="degrees").codes.tolist() == [
        [0, 17, 203, 311, 45, 90]
    ]
    assert read("0,17,203,311,45,90", B=512).x[0, 1] == pytest.approx(np.exp(2j * np.pi * 17 / 512))
    assert read("# B = 5\n0,1,2,1,0").B == 5
    assert read("0123012332", values="indices").codes.tolist() == [[0, 1, 2, 3, 0, 1, 2, 3, 3, 2]]
    assert (read(table([BITS.ravel()]), length=20).codes == BITS).all()
    assert (read(table(BITS), select="3,1-1").codes == BITS[[2, 0]]).all()


def test_phases_on_no_alphabet_are_kept_exactly(read):
    phases = RADIANS + np.random.default_rng(0).normal(0, 0.005, RADIANS.shape) + 0.02
    found = read(table(phases.round(4)))
    assert not found.on_alphabet
    np.testing.assert_allclose(found.x, np.exp(1j * phases.round(4)))
    np.testing.assert_allclose(np.exp(2j * np.pi * found.codes / found.B), found.x, atol=5e-5)
    with pytest.raises(InputError, match="off an alphabet of 8"):
        read(table(phases), B=8)
    assert (read(table(phases), B=8, round_phases=True).codes == INDICES).all()


def test_codes_move_to_a_finer_alphabet_unchanged(read):
    assert (read(table(SIGNS), B=4).codes == 2 * BITS).all()
    assert (read(table(INDICES), B=16, round_phases=True).codes == 2 * INDICES).all()
    assert "check -B" in read(table(INDICES), B=16).warnings[0]


def test_qpsk_on_the_diagonals_is_turned_only_if_it_must_be(read):
    content = "1+1i,-1+1i,-1-1i,1-1i,1+1i"
    assert read(content).codes.tolist() == [[1, 3, 5, 7, 1]]
    assert read("45,135,225,315,45").codes.tolist() == [[1, 3, 5, 7, 1]]
    assert read(content, B=4).codes.tolist() == [[0, 1, 2, 3, 0]]


def test_the_region_of_bare_codes_grows_with_longer_filters(read):
    fields = read(table(BARKER)).problem_fields()
    assert Problem.from_dict(fields | {"filter_length": 39}).delay == 25


def test_duplicates_are_named_by_their_place_in_the_file(read):
    content = table([*SIGNS, SIGNS[1], -SIGNS[0]])
    (warning,) = read(content).warnings
    assert "codes 2 and 4 are duplicates; codes 1 and 5 are duplicates but for" in warning
    assert "codes 2 and 4" in read(content, select="2,4").warnings[0]
    assert not read(content, select="1-3").warnings


@given(B=st.integers(2, 2048), seed=st.integers(0, 99))
def test_the_smallest_alphabet_is_found_through_rounding(read, B, seed):
    codes = np.random.default_rng(seed).integers(B, size=(2, 24))
    codes[0, 0] = 1
    found = read(table(np.exp(2j * np.pi * codes / B), lambda z: f"{z.real:.5f}{z.imag:+.5f}i"))
    assert found.B == B
    assert (found.codes == codes).all()


PIECES = [*'01-+,;.\n \t"[]{}()#ijex', "1", "-1", "nan", "1e999", "a", "110101", "0x", "90", "Q"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=24).map("".join))
def test_any_text_gives_codes_or_a_refusal_of_our_own(read, content):
    try:
        found = read(content)
    except InputError as error:
        assert error.__context__ is None or error.__context__.__cause__ is None
    else:
        np.testing.assert_allclose(np.abs(found.x), 1)


def test_a_bare_j_is_a_chip(read):
    indices = INDICES % 4
    for rows in (indices, indices[:1]):
        assert (read(table(rows, ["1", "j", "-1", "-j"].__getitem__, " ")).codes == rows).all()


@pytest.mark.parametrize("label", ["PRN 1\t", "Code 1\t"])
def test_a_tab_ends_a_label_with_a_number(read, label):
    assert read(label + table(BITS[:1], delimiter="\t")).codes.tolist() == BITS[:1].tolist()


def test_a_data_frame_of_one_column_has_no_decimal_commas(read):
    assert read(pd.DataFrame(BITS[0]).to_csv()).codes.tolist() == BITS[:1].tolist()


def test_too_many_values_are_refused_before_the_text_is_cut_into_cells(read, monkeypatch):
    monkeypatch.setattr("sqngd_engine.reading.opening.text_files.MOST_VALUES", 50)
    with pytest.raises(InputError, match="more values than the limit of 50"):
        read(table(SIGNS))
