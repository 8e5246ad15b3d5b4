"""Calibration tables as engineers save them."""

import io

import numpy as np
import pandas as pd
import pytest

from sqngd_engine import InputError
from sqngd_engine.reading.states.checks import check_states
from sqngd_engine.reading.states.reader import read_states

RANDOM = np.random.default_rng(3)
ERRORS, GAINS = RANDOM.normal(0, 2.6, (2, 8)).round(3), RANDOM.normal(0, 0.4, (2, 8)).round(3)
PHASES = 45 * np.arange(8) + ERRORS
UNIT = np.cos(np.radians(PHASES)) + 1j * np.sin(np.radians(PHASES))
STATES = UNIT * 10 ** (GAINS / 20)
TX, STATE = np.indices((2, 8))
FLAT = {"tx": TX, "state": STATE, "phase_deg": PHASES, "gain_db": GAINS}


def long(columns, **how):
    frame = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})
    return frame.to_csv(**{"index": False, "float_format": "%.6f"} | how)


def saved(array, **how):
    stream = io.StringIO()
    np.savetxt(stream, array, **how)
    return stream.getvalue()


def keyed(**columns):
    return long({"tx": TX, "state": STATE} | columns)


@pytest.fixture
def read(tmp_path):
    def read(content, **sizes):
        path = tmp_path / "states.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_states(path, **sizes)

    return read


PLAIN = long(FLAT)
HEADER, *LINES = PLAIN.splitlines(keepends=True)
BODY = "".join(LINES)
ONE = [long({"state": STATE[m], "phase_deg": PHASES[m], "gain_db": GAINS[m]}) for m in (0, 1)]
WITH_GAINS = {
    "plain": PLAIN,
    "rows in any order": HEADER + "".join(LINES[::-1]),
    "columns in any order": long(dict(reversed(FLAT.items()))),
    "a data frame's index": long(FLAT, index=True),
    "counted from 1": long(FLAT | {"tx": TX + 1, "state": STATE + 1}),
    "labels": long(FLAT | {"tx": np.char.add("TX", (TX + 1).astype(str))}),
    "merged cells": long(FLAT | {"tx": np.where(STATE, "", TX.astype(str))}),
    "control words": long(FLAT | {"state": [f"{k:03b}" for k in STATE.flat]}),
    "states by nominal phase": long(FLAT | {"state": 45 * STATE}),
    "no states": long({"channel": TX, "phase": PHASES, "gain": GAINS}),
    "German spreadsheet": ("Meßwerte;;\n\n" + long(FLAT, sep=";", decimal=",")).encode("cp1252"),
    "UTF-16 with tabs": long(FLAT, sep="\t").encode("utf-16"),
    "units in brackets": "Channel,Phase State,Measured Phase (°),S21 [dB]\n" + BODY,
    "spaces": "Tx  State  Phase (deg)  Gain (dB)\n" + BODY.replace(",", "  "),
    "a row of units": "tx,state,phase,gain\n,,deg,dB\n" + BODY,
    "units in cells": keyed(
        phase=[f"{v}°" for v in PHASES.flat], gain=[f"{v} dB" for v in GAINS.flat]
    ),
    "savetxt": saved(np.c_[TX.flat, STATE.flat, PHASES.flat, GAINS.flat], header=" ".join(FLAT)),
    "wrapped": long(FLAT | {"phase_deg": (PHASES + 180) % 360 - 180}),
    "radians, linear": keyed(phase_rad=np.angle(STATES), gain_linear=np.abs(STATES)),
    "radians unnamed": keyed(angle=np.angle(STATES), magnitude_db=GAINS),
    "errors": keyed(PhaseErrorDeg=ERRORS, GainErrorDb=GAINS),
    "errors in radians": keyed(phase_err_rad=np.radians(ERRORS), gain_db=GAINS),
    "nominal and error": keyed(phase_deg=45 * STATE, error_deg=ERRORS, gain_db=GAINS),
    "ideal and measured": keyed(ideal_deg=45 * STATE, measured_deg=PHASES, gain_db=GAINS),
    "insertion loss": keyed(phase_deg=PHASES, **{"Insertion loss (dB)": -GAINS}),
    "percent": keyed(phase_deg=PHASES, **{"amplitude error (%)": 100 * np.abs(STATES) - 100}),
    "power": keyed(phase_deg=PHASES, power_mW=np.abs(STATES) ** 2),
    "other columns": long(FLAT | {"freq_GHz": 0 * TX + 77, "notes": ["ok"] * 16}),
    "figures in dB that are no gains": keyed(
        phase_deg=PHASES, RL_dB=15 + STATE, NF_dB=4 + STATE, S11_dB=-9 - STATE, IL_dB=-GAINS
    ),
    "a modulator's settings": long(FLAT | {"I_dac": 31 - STATE, "Q_dac": STATE}),
    "programmed": keyed(programmed_deg=45 * STATE, measured_deg=PHASES, gain_db=GAINS),
    "a shifter's code": "TX,Phase Shifter Code,Phase [deg],Gain [dB]\n" + BODY,
    "I and Q beside their phases": keyed(I=STATES.real, Q=STATES.imag, phase=PHASES.round()),
    "I and Q": keyed(I=STATES.real, Q=STATES.imag),
    "complex cells": keyed(value=STATES),
    "complex matrix": saved(STATES, delimiter=","),
    "a block for each": f"TX1\n{ONE[0]}\nTX2\n{ONE[1]}",
    "columns for each": long(
        {"state": STATE[0]}
        | {f"TX{m + 1} phase (deg)": PHASES[m] for m in (0, 1)}
        | {f"gain_db_{m + 1}": GAINS[m] for m in (1, 0)}
    ),
}
WITHOUT_GAINS = {
    "long": keyed(phase=PHASES),
    "a column for each": long({"state": STATE[0], "TX1": PHASES[0], "TX2": PHASES[1]}),
    "a row for each": pd.DataFrame(PHASES, ["TX1", "TX2"]).to_csv(),
    "named states": pd.DataFrame(PHASES, columns=[f"state{k}" for k in range(8)]).to_csv(),
    "errors by title": "Phase errors in degrees\n" + long({"tx0": ERRORS[0], "tx1": ERRORS[1]}),
    "bare rows": saved(PHASES),
    "bare columns": saved(np.radians(PHASES.T)),
}


@pytest.mark.parametrize("sizes", [{}, {"M": 2, "B": 8}])
@pytest.mark.parametrize("name", WITH_GAINS | WITHOUT_GAINS)
def test_each_form_gives_the_same_states(read, name, sizes):
    table = read((WITH_GAINS | WITHOUT_GAINS)[name], **sizes)
    np.testing.assert_allclose(table.values, STATES if name in WITH_GAINS else UNIT, atol=1e-5)
    assert not table.warnings


def test_one_table_serves_all(read):
    np.testing.assert_allclose(read(ONE[0], M=4).values, STATES[0], atol=1e-6)
    np.testing.assert_allclose(read(saved(PHASES[0]), M=4).values, UNIT[0])
    binary = read("state,phase_deg\n0,0\n1,175\n").values
    np.testing.assert_allclose(np.angle(binary, deg=True), [0, 175])


def test_arrays(tmp_path):
    np.save(tmp_path / "a.npy", STATES.T)
    np.savez(tmp_path / "b.npz", phase_deg=PHASES, gain_db=GAINS, freq=77e9)
    np.savez(tmp_path / "c.npz", states=STATES, s11=0.1j * UNIT)
    for name in ("a.npy", "b.npz", "c.npz"):
        np.testing.assert_allclose(read_states(tmp_path / name).values, STATES)
    np.save(tmp_path / "e.npy", STATES.astype(object))
    with pytest.raises(InputError, match="pickle"):
        read_states(tmp_path / "e.npy")


def test_a_likely_unit_is_not_taken_silently(read):
    table = read(keyed(phase_deg=PHASES, amplitude=np.abs(STATES)))
    np.testing.assert_allclose(table.values, STATES, atol=1e-5)
    assert "gain_db or gain_linear" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "sizes", "message"),
    [
        (PLAIN.replace(LINES[11], ""), {}, "state 3 of transmitter 1 is missing after line 12"),
        (ONE[0].replace(ONE[0].splitlines()[1], ""), {"B": 8}, "state 0 is missing"),
        (PLAIN + LINES[2], {}, "line 18: state 2 of transmitter 0 is on line 4 too"),
        (PLAIN, {"B": 4}, "8 states but B is 4"),
        (PLAIN, {"B": 16}, "8 states but B is 16"),
        (PLAIN, {"M": 3}, r"2 transmitter\(s\) \(0, 1\) but M is 3"),
        (PLAIN.replace(f"{PHASES[0, 0]:.6f}", "NaN"), {}, "line 2, column 'phase_deg': 'NaN'"),
        (PLAIN.replace(f"{GAINS[1, 7]:.6f}", ""), {}, "line 17, column 'gain_db'.*empty"),
        (long(FLAT | {"phase_deg": -PHASES}), {}, "line 3: .*backwards"),
        (keyed(phase_deg=PHASES[:, [0, 1, 5, 3, 4, 2, 6, 7]]), {}, "line [47]: .*off its place"),
        (keyed(phase_deg=np.radians(PHASES)), {}, "check the unit"),
        (keyed(phase=ERRORS), {}, "phase_error_deg"),
        (keyed(phase_error=np.radians(ERRORS)), {}, "phase_error_deg or phase_error_rad"),
        (keyed(phase_deg=PHASES, gain=GAINS + 12), {}, "gain_db or gain_linear"),
        (keyed(phase_deg=PHASES, gain_error=GAINS), {}, "_db or _linear"),
        (keyed(gain_db=GAINS), {}, "no phases"),
        (long(FLAT | {"I": (1j ** (STATE / 2)).real, "Q": (1j ** (STATE / 2)).imag}), {}, "differ"),
        (BODY, {}, "name the columns"),
        ("nothing here\n", {}, "no numbers"),
    ],
)  # fmt: skip
def test_a_faulty_table_is_refused_with_the_line_and_the_fix(read, content, sizes, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(content, **sizes)
    assert refusal.value.key == "states"


@pytest.mark.parametrize("B", [2, 4, 16, 64, 256])
def test_real_shifters_pass_and_disordered_ones_do_not(B):
    random = np.random.default_rng(B)
    ideal = 360 * np.arange(B) / B + random.uniform(0, 360, (100, 1))
    gains = random.uniform(0.1, 10, (100, 1)) * 10 ** (random.normal(0, 0.6, ideal.shape) / 20)
    for rms in (5, 2.6):
        states = gains * np.exp(1j * np.radians(ideal + random.normal(0, rms, ideal.shape)))
        check_states(states)
    faulty = [np.ones(B), states[0] * np.r_[30, np.ones(B - 1)], np.r_[np.nan, states[0, 1:]]]
    if B > 2:
        far = 1 if B <= 16 else B // 4
        swapped = states[0].copy()
        swapped[[1, 1 + far]] = swapped[[1 + far, 1]]
        faulty += [states.conj(), swapped]
    for values in faulty:
        with pytest.raises(InputError, match=r"^states: .*state"):
            check_states(values)


def test_every_eighth_state_of_a_finer_shifter(read):
    np.testing.assert_allclose(
        read(long(FLAT | {"state": 8 * STATE}), B=8).values, STATES, atol=1e-5
    )


def test_unnamed_nominal_phases_are_not_silently_a_transmitter(read):
    body = saved(np.c_[45 * STATE[0], PHASES[0]], delimiter=",")
    assert "nominal_deg,phase_deg" in read(body).warnings[0]
    np.testing.assert_allclose(read("nominal_deg,phase_deg\n" + body).values, UNIT[0])
