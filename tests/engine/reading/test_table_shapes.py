"""Tables whose lines, labels and names say more than the matrix of their numbers does."""

import json

import numpy as np
import pandas as pd
import pytest

from sqngd_engine import InputError

BITS = np.random.default_rng(4).integers(2, size=(3, 64))
BITS[:, [0, -1]] = 1
SIGNS = 1 - 2 * BITS
INDICES = np.random.default_rng(5).integers(4, size=(3, 40))
HEX = [np.packbits(row).tobytes().hex() for row in BITS]


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def wrapped(code, width, delimiter=" "):
    return lines((code[k : k + width] for k in range(0, len(code), width)), delimiter)


@pytest.mark.parametrize(
    ("text", "M"),
    [
        ("\n".join(wrapped(code, 1) for code in SIGNS), 3),
        ("".join("# a code\n" + wrapped(code, 32) for code in SIGNS), 3),
        ("\n".join(wrapped(code, 8, "") for code in HEX), 3),
        (wrapped(SIGNS[0], 16, ", ").replace("\n", ",\n", 3), 1),
    ],
)
def test_lines_in_blocks_draw_the_length_that_joins_them(read_file, text, M):
    assert "--length 64" in " ".join(read_file("a.txt", text).warnings)
    found = read_file("a.txt", text, length=64)
    assert found.codes.tolist() == BITS[:M].tolist()
    assert not found.warnings


def test_wrapped_codes_with_a_short_last_line_draw_their_length(read_file):
    text = "".join(wrapped(code, 30) for code in SIGNS)
    with pytest.raises(InputError, match="--length 64"):
        read_file("a.txt", text)
    assert read_file("a.txt", text, length=64).codes.tolist() == BITS.tolist()


def long_form(key, chip=False):
    rows = [[key(m), *[n] * chip, v] for (m, n), v in np.ndenumerate(INDICES)]
    return "tx," + "chip," * chip + "value\n" + lines(rows, ",")


PLAIN = {
    "numbered runs": (long_form(int), INDICES),
    "labelled runs": (long_form("tx{}".format), INDICES),
    "labels and chips": (long_form("G{:02}".format, chip=True), INDICES),
    "PRNs in any order": (lines(["PRN", 2 * m % 3, *c] for m, c in enumerate(INDICES)), INDICES),
    "one PRN": (lines([["PRN", 1, *BITS[0]]]), BITS[:1]),
    "one row of a data frame": (pd.DataFrame(-SIGNS[:1]).to_csv(index=False), 1 - BITS[:1]),
    "a date above hex": ("Date: 20240101\n" + lines([code[:8]] for code in HEX), BITS[:, :32]),
    "titles": ("".join(f"E1B_No_0{m}\n" + wrapped(c, 6, "") for m, c in enumerate(HEX)), BITS),
    "a list in a cell": (pd.DataFrame({"code": SIGNS.tolist()}).to_csv(), BITS),
    "spaced chips in a cell": (lines(([m, lines([c])] for m, c in enumerate(BITS)), ","), BITS),
    "MATLAB's display": (
        "c =\n\n" + "".join(
            f"  Columns {k + 1} through {k + 21}\n\n{lines(SIGNS[:, k : k + 21])}\n"
            for k in (0, 21, 42)
        ) + "  Column 64\n\n" + lines(SIGNS[:, 63:]),
        BITS,
    ),
    "labelled chips": (
        "n\tc0\n" + lines(([f"at {n}", b] for n, b in enumerate(BITS[0])), "\t"), BITS[:1]
    ),
    "the length first": (wrapped([64, *SIGNS[0]], 1), BITS[:1]),
    "the length before each": (lines([40, *code] for code in INDICES), INDICES),
    "numbered signs": (lines([m, *("+-"[b] for b in c)] for m, c in enumerate(BITS)), BITS),
}  # fmt: skip


@pytest.mark.parametrize("name", PLAIN)
def test_labels_and_counters_are_no_chips(read_file, name):
    text, codes = PLAIN[name]
    found = read_file("a.txt", text)
    assert found.codes.tolist() == codes.tolist()
    assert not found.warnings


@pytest.mark.parametrize("codes", [INDICES, BITS[:1], BITS[:2]])
def test_a_first_row_that_may_count_draws_a_warning(read_file, codes):
    text = pd.DataFrame(codes.T).to_csv(index=False)
    assert "--skip-rows" in read_file("a.csv", text).warnings[0]
    assert read_file("a.csv", text, skip_rows=1).codes.tolist() == codes.tolist()


def test_columns_of_different_quantities_are_not_all_codes(read_file):
    chips = 1j ** INDICES[0]
    for others in ({"amplitude": 1}, {"I": chips.real, "Q": chips.imag}):
        text = pd.DataFrame(others | {"phase": 90 * INDICES[0]}).to_csv(index=False)
        with pytest.raises(InputError, match="--variable phase"):
            read_file("a.csv", text)
        found = read_file("a.csv", text, variable="phase")
        np.testing.assert_allclose(found.x, [chips], atol=1e-9)
        assert "I" in others or not found.warnings


@pytest.mark.parametrize(("N", "M", "warns"), [(511, 32, False), (128, 16, False), (520, 63, True)])
def test_columns_of_a_usual_length_draw_no_doubt(read_file, N, M, warns):
    bits = np.random.default_rng(N).integers(2, size=(N, M))
    found = read_file("a.txt", lines(bits))
    assert found.codes.tolist() == bits.T.tolist()
    assert bool(found.warnings) == warns


def test_phases_in_units_of_pi_and_unwrapped_degrees(read_file):
    text = "phase (units of pi)\n" + wrapped(INDICES[0] / 2 + 2 * BITS[0, :40], 1)
    assert read_file("a.txt", text).codes.tolist() == INDICES[:1].tolist()
    frank = np.outer(range(4), range(4)).reshape(1, 16)
    assert read_file("a.txt", lines(90 * frank)).codes.tolist() == (frank % 4).tolist()


def test_samples_draw_a_warning(read_file):
    assert "4 times" in read_file("a.txt", lines(SIGNS.repeat(4, axis=1))).warnings[0]


def test_the_taps_of_a_shift_register_are_no_filters(read_file):
    records = [{"taps": [2, 6 + m], "code": code} for m, code in enumerate(BITS.tolist())]
    found = read_file("a.json", json.dumps(records))
    assert found.codes.tolist() == BITS.tolist()
    assert found.filters is None


@pytest.mark.parametrize(
    ("whole", "each"),
    [("{}", "char prn{}[] = {{{}}};"), ("char c[3][8] = {{{}}};", "[{}] = {{{}}},")],
)
def test_a_list_of_bytes_for_each_code(read_file, whole, each):
    words = [", ".join(f"0x{byte:02x}" for byte in np.packbits(code)) for code in BITS]
    text = whole.format("\n".join(each.format(m, code) for m, code in enumerate(words)))
    assert read_file("a.c", text).codes.tolist() == BITS.tolist()


def test_one_column_of_a_long_table_draws_the_length_that_cuts_it(read_file):
    text = "tx,phase,gain\n" + lines(([m, 90 * v, 1] for (m, _), v in np.ndenumerate(INDICES)), ",")
    assert "--length 40" in read_file("a.csv", text, variable="phase").warnings[0]
    assert read_file("a.csv", text, variable="phase", length=40).codes.tolist() == INDICES.tolist()
