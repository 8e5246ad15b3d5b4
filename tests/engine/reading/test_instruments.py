"""Calibration as instruments, simulators and programs save it, and columns that the user names."""

import json

import numpy as np
import pytest
from scipy.io import savemat

import sqngd
from pipeline.spec.expansion import read_spec
from sqngd_engine import Design, InputError, Problem
from sqngd_engine.reading.states.reader import read_states

PHASES, GAINS = np.array([0, 95, 174, 277]), np.array([0, -1.2, 0.6, -0.8])
STATES = 10 ** (GAINS / 20) * np.exp(1j * np.radians(PHASES))
BOTH = np.array([STATES, STATES * [1, 1.05, 0.98j**0.04, 0.9]])


def relative(values):
    """A transmitter's common phase and gain change no level."""
    return values / values[..., :1]


@pytest.fixture
def read(tmp_path):
    def read(name, text, names="", **sizes):
        (tmp_path / name).write_text(text)
        return read_states(tmp_path / (name + names), **sizes)

    return read


def labelled(*states):
    rows = zip(states, PHASES, GAINS, strict=True)
    return "state,phase_deg,gain_db\n" + "".join(f"{k},{p},{g}\n" for k, p, g in rows)


FORMS = {
    "steps.csv": labelled(0, 16, 32, 48),
    "steps from 1.csv": labelled(1, 65, 129, 193),
    "hex steps.csv": labelled("0x00", "0x40", "0x80", "0xC0"),
    "binary steps.csv": labelled("000000", "010000", "100000", "110000"),
    "wide steps.csv": labelled(0, 2**30, 2**31, 3 * 2**30),
    "two phases.csv": """code,ideal (deg),S21 angle (deg),relative phase (deg),S21 (dB),gain (dB)
        0,0,-110,0,-7,0
        1,90,-15,95,-8.2,-1.2
        2,180,64,174,-6.4,0.6
        3,270,167,277,-7.8,-0.8""",
    "simulator.csv": """state,"dB(S(1,1))","dB(S(2,1))","phase(S(2,1))"
        0,-20,-3,0
        1,-14,-4.2,95
        2,-31,-2.4,174
        3,-18,-3.8,-83""",
    "unquoted.csv": """state,dB(S(Port2,Port1)),ang_deg(S(Port2,Port1))
        0,-3,0
        1,-4.2,95
        2,-2.4,174
        3,-3.8,-83""",
    "analyser.csv": """!CSV A.01.01
        !Date: 3 March 2025
        BEGIN CH1_DATA
        State,S21(DB),S21(DEG)
        0,-3,0
        1,-4.2,95
        ! averaged, 16 sweeps
        2,-2.4,174
        3,-3.8,-83
        END""",
    "columns.json": '{"phase_deg": [0, 95, 174, 277], "gain_db": [0, -1.2, 0.6, -0.8], "f": 1e10}',
    "records.json": """[{"state": 3, "phase_deg": 277, "gain_db": -0.8},
        {"state": 0, "phase_deg": 0, "gain_db": 0}, {"state": 1, "phase_deg": 95, "gain_db": -1.2},
        {"state": 2, "phase_deg": 174, "gain_db": 0.6}]""",
    "parts.json": json.dumps({"states": {"real": [*STATES.real], "imag": [*STATES.imag]}}),
    "a.yaml": "cal:\n  phase_deg: [0, 95, 174, 277]\n  gain_db: [0, -1.2, 0.6, -0.8]",
    "pasted.yaml": "```yaml\nphase_deg: [0, 95, 174, 277]\ngain_db: [0, -1.2, 0.6, -0.8]\n```",
    "a.toml": "phase_deg = [0, 95, 174, 277]\nloss_db = [5, 6.2, 4.4, 5.8]",
    "a.m": "phase_deg = [0 95 174 277]; % measured\ngain_db = [0 -1.2 0.6 -0.8]';",
    "a.h": "float phase_deg[4] = {0, 95, 174, 277};\nfloat gain_db[4] = {0, -1.2f, 0.6f, -0.8f};",
    "labels.txt": "phase_deg: 0 95 174 277\ngain_db: 0 -1.2 0.6 -0.8",
}


@pytest.mark.parametrize("B", [4, None])
@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_same_states(read, name, B):
    table = read(name, FORMS[name], B=B)
    np.testing.assert_allclose(relative(table.values), STATES)
    assert not table.warnings


def test_a_record_for_each_transmitter(read, tmp_path):
    records = [{"re": [*row.real], "im": [*row.imag]} for row in BOTH]
    np.testing.assert_allclose(read("a.json", json.dumps({"channels": records})).values, BOTH)
    tx, state = np.indices(BOTH.shape).reshape(2, -1)
    savemat(tmp_path / "a.mat", {"tx": tx + 1, "state": state + 1, "S21": BOTH.ravel()})
    np.testing.assert_allclose(read_states(tmp_path / "a.mat").values, BOTH)


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".csv", ".sigmf", ".h"])
def test_a_file_of_ours_gives_its_states(tmp_path, suffix):
    codes, path = np.arange(32).reshape(2, 16) % 4, tmp_path / f"a{suffix}"
    problem = Problem(2, 16, 4, states=BOTH)
    sqngd.export(Design(codes, 1j**codes, problem), path)
    assert Problem(2, 16, 4, states=path) == problem


def test_a_design_for_ideal_states_has_none_to_give(tmp_path):
    Design([[0, 1, 2, 3]], [[1, 1j, -1, -1j]], Problem(1, 4, 4)).save(tmp_path / "a.npz")
    with pytest.raises(InputError, match="for ideal states"):
        read_states(tmp_path / "a.npz")


BARE = "7,0,0,0\n7,-1.2,95,1\n7,0.6,174,2\n7,-0.8,277,3"


@pytest.mark.parametrize(
    ("name", "text", "names"),
    [
        ("a.csv", BARE, ":phase_deg=3:gain_db=2:state=4"),
        ("a.csv", "Messung\nU,Betrag,Winkel,Nr\n" + BARE, ":phase_deg=winkel:gain_db=Betrag"),
        ("a.csv", "power,level,w (deg),k\n" + BARE, ":gain_db=level:phase=w (deg)"),
        ("a.csv", "gain,S21 dB,phase,k\n" + BARE, ":skip=gain"),
        ("a.json", '{"a": [0, 95, 174, 277], "b": [0, -1.2, 0.6, -0.8]}', ":phase=a:gain_db=b"),
        ("a.json", "[[0, 0], [95, -1.2], [174, 0.6], [277, -0.8]]", ":phase_deg=1:gain_db=2"),
    ],
)
def test_the_user_names_the_columns_that_are_in_doubt(read, name, text, names):
    with pytest.raises(InputError):
        read(name, text)
    table = read(name, text, names)
    np.testing.assert_allclose(table.values, STATES)
    assert not table.warnings


@pytest.mark.parametrize(
    ("names", "message"),
    [(":phase_deg=9", "no column '9'.*'state', 'phase_deg'"), (":colour=2", "names nothing")],
)
def test_a_wrong_name_is_refused(read, names, message):
    with pytest.raises(InputError, match=message):
        read("a.csv", labelled(0, 1, 2, 3), names)


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("cold phase,hot phase,gain_db\n0,0,0\n88,95,-1.2\n181,174,0.6\n270,277,-0.8", 1),
        ("phase,gain_db,old gain_db\n0,0,0\n95,-1.2,1\n174,0.6,0\n277,-0.8,1", 0),
        ("phase_deg,gain\n0,5\n95,3.8\n174,5.6\n277,4.2", 0),
        ("phase_deg,gain_db,I,Q\n0,0,1,0\n95,-1.2,0,1\n174,0.6,-1,0\n277,-0.8,0,-1", 1),
    ],
)
def test_following_the_advice_gives_the_states(read, text, choice):
    with pytest.raises(InputError) as refusal:
        read("a.csv", text)
    advised = [each for each in str(refusal.value).split("'") if each.startswith(":")]
    np.testing.assert_allclose(relative(read("a.csv", text, advised[choice]).values), STATES)


def test_a_formula_is_no_measurement(read):
    with pytest.raises(InputError, match=r"line 2: .*formula"):
        read("a.m", "phase_deg = [0 95 174 277];\ngain_db = 20*log10([1 0.87 1.07 0.91]);")


@pytest.mark.parametrize(("row", "what"), [("0,1\n" * 70_001, "lines"), ("0," * 600_000, "cells")])
def test_an_oversized_table_is_refused_before_it_is_read(read, row, what):
    with pytest.raises(InputError, match=f"more than [0-9,]+ {what}"):
        read("a.csv", "state,phase\n" + row)


def line(hertz, s21):
    """A shifter behind a cable of 1 ns, whose phase falls with the frequency."""
    return s21 * 0.5 * np.exp(-2j * np.pi * hertz * 1e-9)


def touchstone(path, s21, unit="GHz", form="DB", ports=2):
    """The states are right at 10 GHz only: at 9.9 and 10.1, their errors are other ones."""
    rows = []
    for hertz, drift in ((9.9e9, -0.1), (9.95e9, -0.05), (10.1e9, 0.1)):
        s = line(hertz, s21) * np.exp(1j * drift * np.angle(s21))
        angle = np.angle(s, deg=True)
        pairs = {
            "DB": (20 * np.log10(abs(s)), angle),
            "MA": (abs(s), angle),
            "RI": (s.real, s.imag),
        }
        at, value = hertz / {"GHz": 1e9, "Hz": 1}[unit], "{} {}".format(*pairs[form])
        rows.append(f"{at} 0.1 5 {value} 0.01 7 0.2 9" if ports == 2 else f"{at} {value}")
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"! measured at 25 °C\n# {unit} S {form} R 50\n" + "\n".join(rows), "cp1252")


@pytest.mark.parametrize(
    ("pattern", "how"),
    [
        ("state{k}.s2p", {}),
        ("PS642_10GHz_{word:02}.S2P", {"unit": "Hz", "form": "RI"}),
        ("{degrees}deg.s2p", {"form": "MA"}),
        ("{word:06b}.s2p", {}),
        ("tx{m}_state{k}.s2p", {}),
        ("state{k}_ch{m}.s2p", {}),
        ("TX{m}/{k}.s2p", {}),
    ],
)
def test_a_folder_of_touchstone_files_is_read_at_the_carrier(tmp_path, pattern, how):
    states = BOTH if "{m}" in pattern else BOTH[:1]
    for (m, k), s21 in np.ndenumerate(states):
        touchstone(tmp_path / pattern.format(m=m + 1, k=k, word=16 * k, degrees=90 * k), s21, **how)
    (tmp_path / "notes.txt").write_text("not a measurement")
    problem = Problem(2, 16, 4, states=tmp_path, carrier="10 GHz")
    np.testing.assert_allclose(problem.states, line(1e10, states), atol=1e-9)


def test_what_is_wrong_with_a_folder_is_named(tmp_path):
    def refused(message, path=tmp_path, carrier=1e10):
        with pytest.raises(InputError, match=message):
            read_states(path, 4, 2, carrier)

    refused(r"\(none\)")
    for k, s21 in enumerate(STATES):
        touchstone(tmp_path / f"state{k}.s2p", s21)
    refused("9.9 to 10.1 GHz; give a carrier", carrier=None)
    refused("9.9 to 10.1 GHz; give a carrier", carrier=77e9)
    refused("name the folder", tmp_path / "state0.s2p")
    touchstone(tmp_path / "thru.s2p", 1)
    refused("thru.s2p.* not numbered by state")
    (tmp_path / "thru.s2p").unlink()
    (tmp_path / "state2.s2p").write_text("# GHz S DB R 50\n10 1 2 x")
    refused("state2.s2p: it is damaged")
    (tmp_path / "state2.s2p").unlink()
    refused("state 2 is missing")


def test_another_path_than_s21_is_named(tmp_path):
    for k, s11 in enumerate(STATES):
        touchstone(tmp_path / "cal" / f"{k}.s1p", s11, ports=1)
    with pytest.raises(InputError, match="choose a path"):
        read_states(tmp_path / "cal", carrier=1e10)
    table = read_states(tmp_path / "cal:phase=S11", carrier=1e10)
    np.testing.assert_allclose(relative(table.values), STATES)


def test_a_spec_names_columns_and_reads_each_carrier(tmp_path):
    (tmp_path / "a.csv").write_text(BARE)
    for k, s21 in enumerate(STATES):
        touchstone(tmp_path / "cal" / f"{k}.s2p", s21)
    (tmp_path / "spec.yaml").write_text(
        "grid: {M: 2, N: 16, B: 4, carrier: [10GHz, 10.1GHz],\n"
        "  states: [cal, a.csv:phase=3:gain_db=2], method: random}"
    )
    problems = [trial.problem for trial in read_spec(tmp_path / "spec.yaml").trials]
    found = [relative(np.array(each.states[0])) for each in problems]
    drifted = STATES * np.exp(0.1j * np.angle(STATES))
    np.testing.assert_allclose(found, [STATES, drifted, STATES, STATES], atol=1e-9)
