"""Exports, read back by our reader and by the tools that they are meant for."""

import csv
import json
import re
import shutil
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from scipy.signal import lfilter

from sqngd_engine import Design, InputError, Problem, evaluate
from sqngd_engine.calls.export import SUFFIXES, export
from sqngd_engine.calls.read import read, read_codes
from tests.engine.radar import assert_radar_sees


def make_design(M=2, N=24, B=8, spare=5, **region):
    random = np.random.default_rng(N)
    codes = random.integers(B, size=(M, N))
    h = np.pad(np.exp(2j * np.pi * codes / B), ((0, 0), (spare // 2, spare - spare // 2)))
    h += 0.2 * random.normal(size=h.shape) + 0.2j * random.normal(size=h.shape)
    h *= np.sqrt(N) / np.linalg.norm(h, axis=1, keepdims=True)
    return Design(codes, h, Problem(M, N, B, snrl_db=1, filter_length=N + spare, **region))


DESIGN = make_design()


def check_round_trip(design, path):
    export(design, path)
    found = read_codes(path)
    assert found.scored_on() == design.problem
    assert (found.codes == design.codes).all()
    np.testing.assert_allclose(found.h, design.filters, atol=1e-4)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_round_trip(tmp_path, suffix):
    zones = [{"delay": [-2, 2], "weight": 3}]
    for design in (
        make_design(delay=4, doppler=0.5, weights=zones),
        make_design(M=1, B=2, spare=0, periodic=True),
        make_design(M=5, N=5, B=65536, spare=0),
    ):
        check_round_trip(design, tmp_path / "new folder" / f"côde v1.2{suffix}")


@given(
    shape=st.tuples(st.integers(1, 4), st.integers(2, 6), st.integers(2, 300), st.integers(0, 3)),
    suffix=st.sampled_from([".mat", ".csv", ".coe", ".mem", ".h"]),
)
def test_round_trip_of_any_shape(tmp_path_factory, shape, suffix):
    check_round_trip(make_design(*shape), tmp_path_factory.getbasetemp() / f"shape{suffix}")


def from_mat(path):
    stored = loadmat(path, simplify_cells=True)
    return stored["codes"], stored["taps"], stored["convention"]


def from_csv(path):
    frame = pd.read_csv(path, comment="#")
    taps = (frame.tap_real + 1j * frame.tap_imag).to_numpy()
    return frame.code.dropna().to_numpy(), taps, path.read_text()


def from_sigmf(path):
    recording = sigmf.fromfile(path)
    recording.validate()
    marks = recording.get_annotations()
    taps = [recording.read_samples(a["core:sample_start"], a["core:sample_count"]) for a in marks]
    codes = np.array([mark["sqngd:phase_indices"] for mark in marks[:2]])
    np.testing.assert_allclose(taps[:2], np.exp(2j * np.pi * codes / 8), atol=1e-6)
    return codes, np.array(taps[2:]), recording.get_global_field("core:description")


def from_memory_image(path):
    text = path.read_text()
    assert "bits [35:32] code" in text and "bits [31:16] tap_real" in text
    words = [bytes.fromhex("0" + word) for word in re.findall(r"(?m)^([0-9a-f]{9})[,;]?$", text)]
    fields = np.frombuffer(b"".join(words), "u1,>i2,>i2").reshape(2, -1)
    return fields["f0"][:, :24], fields["f1"] + 1j * fields["f2"], text


def from_header(path):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    (path.parent / "main.c").write_text(
        '#include <stdio.h>\n#include "a.h"\nint main(void) {\n'
        "for (int m = 0; m < A_M; m++) for (int n = 0; n < A_TAPS; n++)\n"
        'printf("%d %d %d\\n", n < A_N ? a_code[m][n] : 0, a_tap_real[m][n], a_tap_imag[m][n]);'
        "\n}\n"
    )
    compile_it = ["cc", "-std=c99", "-Wall", "-Werror", "-pedantic", "main.c", "-o", "main"]
    subprocess.run(compile_it, cwd=path.parent, check=True)
    printed = subprocess.check_output([path.parent / "main"], text=True)
    code, real, imaginary = np.loadtxt(printed.splitlines()).T.reshape(3, 2, -1)
    return code[:, :24], real + 1j * imaginary, path.read_text()


READERS = {".mat": from_mat, ".csv": from_csv, ".sigmf": from_sigmf, ".sigmf-meta": from_sigmf}
READERS |= {".mem": from_memory_image, ".coe": from_memory_image, ".h": from_header}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", READERS)
def test_the_taps_give_the_levels_through_lfilter_and_peak_where_the_file_says(tmp_path, suffix):
    written = export(DESIGN, tmp_path / f"a{suffix}")
    codes, taps, convention = READERS[suffix](tmp_path / f"a{suffix}")
    x, taps = np.exp(2j * np.pi * codes.reshape(2, -1) / 8), taps.reshape(2, -1)
    taps = taps * np.sqrt(24) / np.linalg.norm(taps, axis=1, keepdims=True)
    peak = int(re.search(r"peaks at k=(\d+)", convention)[1])
    echoes = np.pad(x, ((0, 0), (0, taps.shape[1])))
    output = np.abs([lfilter(row, 1, echoes) for row in taps]) / 24
    mainlobes = output[[0, 1], [0, 1], peak]
    output[[0, 1], [0, 1], peak] = 0
    scores = written.rounded or evaluate(DESIGN)
    assert -20 * np.log10(mainlobes.min()) == pytest.approx(scores.snrl_achieved_db, abs=1e-5)
    assert 20 * np.log10(output.max()) == pytest.approx(scores.wpsl_db, abs=1e-5)
    assert "conjugated and reversed" in convention


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("region", [{"spare": 0, "periodic": True}, {"spare": 5}])
def test_a_radar_loaded_from_the_file_sees_the_reported_levels(tmp_path, suffix, region):
    zones = [{"delay": [1, 3], "doppler": [0, 0.5], "weight": 2}]
    design = make_design(delay=4, doppler=0.5, weights=zones, **region)
    written = export(design, tmp_path / f"a{suffix}")
    codes, taps, _ = READERS[suffix](tmp_path / f"a{suffix}")
    x = np.exp(2j * np.pi * codes.reshape(2, -1) / 8)
    reported = (written.rounded or evaluate(design)).to_dict()
    assert_radar_sees(reported, design.problem, x, taps.reshape(2, -1))


@pytest.mark.parametrize("suffix", READERS)
def test_designed_integers_and_measured_states_are_written_exactly(tmp_path, suffix):
    states = np.exp(2j * np.pi * (np.arange(8) / 8 + 0.3)) * [[1], [2]] + 0.03 * np.arange(8) ** 0.5
    units = {"chip_rate": 1e6, "range": 500, "carrier": 1e9, "speed": 30}
    design = make_design(filter_bits=16, states=states, outside_db=-3, **units)
    design = Design(design.codes, np.round(design.filters * [[0.7], [0.71]]), design.problem)
    path = tmp_path / f"a{suffix}"
    export(design, path)
    found = read_codes(path)
    assert found.scored_on() == design.problem and (found.codes == design.codes).all()
    assert (found.h == design.filters).all() and abs(design.filters.real).max() < 30_000
    if "sigmf" in suffix:
        recording = sigmf.fromfile(path)
        chips, taps = np.split(recording.read_samples(), [48])
        np.testing.assert_allclose(chips, design.x.ravel(), atol=1e-6)
    else:
        taps = READERS[suffix](path)[1]
    assert (taps.reshape(2, -1) == design.filters[:, ::-1].conj()).all()
    with pytest.raises(InputError, match="designed as 16-bit"):
        export(design, path, 12)


@pytest.mark.parametrize("bits", [3, 8, 18, 32])
def test_the_levels_after_rounding_are_those_of_the_file(tmp_path, bits):
    written = export(DESIGN, tmp_path / "a.mem", bits)
    found = read_codes(tmp_path / "a.mem")
    level = evaluate(Design(found.codes, found.h, DESIGN.problem)).wpsl_db
    assert level == pytest.approx(written.rounded.wpsl_db, abs=1e-9)
    assert f"WPSL is {level:.2f} dB" in (tmp_path / "a.mem").read_text()


def test_parts_for_a_fir_core_and_a_code_memory(tmp_path):
    parts = []
    for part in ("taps-real", "taps-imag"):
        export(DESIGN, tmp_path / "a.coe", 12, part)
        values = re.search(r"radix=10;\ncoefdata=([^;]*);", (tmp_path / "a.coe").read_text())[1]
        parts.append(np.array(values.split(","), int).reshape(2, -1))
    assert np.abs(parts).max() == 2047
    taps = DESIGN.filters[:, ::-1].conj()
    scale = 2047 / np.abs([taps.real, taps.imag]).max()
    np.testing.assert_allclose(parts, [scale * taps.real, scale * taps.imag], atol=0.5)
    export(DESIGN, tmp_path / "a.mem", part="codes")
    assert (np.loadtxt(tmp_path / "a.mem", comments="//") == DESIGN.codes.ravel()).all()


def coefficients(path):
    """As AMD's PG149 has a coefficient file: comments, a radix, and one list."""
    text = re.sub(r"(?m)^;.*\n", "", path.read_text())
    return np.array(re.fullmatch(r"radix=10;\s*coefdata=([^;]*);\s*", text)[1].split(","), int)


@pytest.mark.parametrize(
    ("M", "N", "part", "names"),
    [
        (2, 2048, "taps-real", ["fir.coe"]),
        (2, 2049, "taps-imag", ["fir_0.coe", "fir_1.coe"]),
        (1, 2049, "taps-real", ["fir.coe"]),
        (2, 24, "taps-complex", ["fir.coe"]),
        (3, 1025, "taps-complex", ["fir_0.coe", "fir_1.coe", "fir_2.coe"]),
    ],
)
def test_sets_too_long_to_share_a_fir_core_get_a_file_each(tmp_path, M, N, part, names):
    design = make_design(M, N, spare=0, delay=2, filter_bits=12)
    design = Design(design.codes, np.round(design.filters * 500), design.problem)
    written = export(design, tmp_path / "fir.coe", part=part)
    assert written.paths == sorted(tmp_path.iterdir()) == [tmp_path / name for name in names]
    assert all(f"{tmp_path / name}" in str(written) for name in (names[0], names[-1]))
    taps = np.ascontiguousarray(design.filters[:, ::-1].conj())
    wanted = {"taps-real": taps.real, "taps-imag": taps.imag, "taps-complex": taps.view(float)}
    found = [coefficients(path) for path in written.paths]
    assert np.array_equal(found, wanted[part].reshape(len(names), -1))


@pytest.mark.parametrize("part", ["all", "codes"])
def test_a_memory_without_comments_is_the_same_words_alone(tmp_path, caplog, part):
    export(DESIGN, tmp_path / "a.mem", part=part)
    with caplog.at_level("INFO", "sqngd"):
        export(DESIGN, tmp_path / "bare.mem", part=part, comments=False)
    words = re.findall(r"(?m)^[0-9a-f]+\n", (tmp_path / "a.mem").read_text())
    assert (tmp_path / "bare.mem").read_text() == "".join(words)
    assert f"{len(words)} words of" in caplog.text and "code (unsigned)" in caplog.text
    with pytest.raises(InputError, match="comments: it goes with"):
        export(DESIGN, tmp_path / "a.csv", comments=False)


@pytest.mark.parametrize("stem", ["a", "côde v1.2"])
def test_a_sigmf_archive_unpacks_beside_itself(tmp_path, stem):
    export(DESIGN, tmp_path / f"{stem}.sigmf")
    with tarfile.open(tmp_path / f"{stem}.sigmf") as archive:
        archive.extractall(tmp_path, filter="data")
    pair = [tmp_path / stem / f"{stem}.sigmf-{kind}" for kind in ("data", "meta")]
    assert sorted((tmp_path / stem).iterdir()) == pair
    for path in (pair[1], tmp_path / f"{stem}.sigmf"):
        assert (from_sigmf(path)[0] == DESIGN.codes).all()


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf-meta"])
@pytest.mark.parametrize(
    ("radar", "rate", "frequency"),
    [
        ({}, None, None),
        ({"chip_rate": "10 MHz"}, 1e7, None),
        ({"chip_rate": "1 GHz", "carrier": "77 GHz", "speed": 30}, 1e9, 77e9),
        ({"chip_rate": "1 GHz", "carrier": "193 THz", "speed": 1}, 1e9, None),  # past the schema
    ],
)
def test_sigmf_has_the_rate_and_frequency_that_are_known(tmp_path, suffix, radar, rate, frequency):
    recording = sigmf.fromfile(export(make_design(**radar), tmp_path / f"a{suffix}").paths[0])
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == rate
    assert recording.get_captures()[0].get("core:frequency") == frequency


def test_no_file_of_a_pair_replaces_the_one_that_was_read(tmp_path):
    meta, data = export(DESIGN, tmp_path / "a.sigmf-meta").paths
    before = meta.read_bytes(), data.read_bytes()
    with pytest.raises(InputError, match="is the file to be read"):
        export(read(meta), data, delay=3)
    assert before == (meta.read_bytes(), data.read_bytes()) and len(list(tmp_path.iterdir())) == 2


def test_the_csv_survives_a_spreadsheet(tmp_path):
    design = make_design(weights=[{"delay": [-2, 2], "weight": 3}])
    export(design, tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().splitlines()
    top = [[line] + [""] * 6 for line in lines if line[0] == "#"]
    header, *rows = (
        line.replace(",", ";").replace(".", ",").split(";") for line in lines[len(top) :]
    )
    with open(tmp_path / "a.csv", "w", encoding="utf-8-sig", newline="") as out:
        csv.writer(out, delimiter=";").writerows([*top, header, *sorted(rows, reverse=True)])
    found = read_codes(tmp_path / "a.csv")
    assert found.problem == design.problem
    np.testing.assert_allclose(found.h, design.filters)


@pytest.mark.parametrize("suffix", [".csv", ".mem", ".coe", ".h"])
def test_a_newer_or_shortened_export_is_refused(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    export(DESIGN, path)
    text = path.read_text()
    path.write_text(text.replace("sqngd_format = ", "sqngd_format = 9"))
    with pytest.raises(InputError, match="upgrade sqngd"):
        read_codes(path)
    path.write_text("".join(text.splitlines(keepends=True)[:-5]))
    with pytest.raises(InputError, match="export it again"):
        read_codes(path)


@pytest.mark.parametrize(
    ("name", "bits", "message"),
    [
        ("a.xlsx", None, ".mat, .csv"),
        ("a.mat", 8, "filter_bits: it goes with"),
        ("a.h", 1, "2 to 32"),
    ],
)
def test_a_refused_export_writes_nothing(tmp_path, name, bits, message):
    with pytest.raises(InputError, match=message):
        export(DESIGN, tmp_path / name, bits)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_matlab_lines_of_the_manual_run_in_octave(tmp_path):
    export(DESIGN, tmp_path / "codes.mat")
    manual = (Path(__file__).parents[3] / "docs" / "export.md").read_text()
    script = re.search(r"```matlab\n(.*?)```", manual, re.S)[1]
    script += "\nprintf('[%.9f, %d]', 20*log10(abs(y(peak))/N), peak);"
    script += "x = d.x.'; save text.mat x; save -v7 v7.mat x;"
    command = ["octave", "--no-gui", "--norc", "--no-history", "--quiet", "--eval", script]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300)
    level, peak = json.loads(printed[printed.rindex("[") :])
    mainlobe = np.vdot(DESIGN.filters[0, 2:26], DESIGN.x[0])
    assert (level, peak) == (pytest.approx(20 * np.log10(abs(mainlobe) / 24)), 27)
    for name in ("text.mat", "v7.mat"):
        assert (read_codes(tmp_path / name).codes == DESIGN.codes).all()
