"""Ranges as axes. The truth for each is the list that a user would have typed."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.spec import read_spec
from sqngd_engine import InputError
from tests.pipeline.stand_ins import PLUG_INS

RADAR = {"chip_rate": "1 GHz", "carrier": "77 GHz", "speed": "10 m/s"}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.setenv("SQNGD_METHODS", PLUG_INS)
    monkeypatch.chdir(tmp_path)


def trials(key, value):
    """Of a file in which `key` has that text, within braces as most short specs have it."""
    fields = {"M": 2, "N": 64, "B": 4, "method": "plain"} | (RADAR if key in RADAR else {})
    if key in ("steps", "pause"):
        key, value = "options", f"{{plain: {{{key}: {value}}}}}"
    pairs = ", ".join(f"{name}: {text}" for name, text in (fields | {key: value}).items())
    Path("study.yaml").write_text(f"grid: {{{pairs}}}\n")
    return read_spec("study.yaml").trials


def ids(key, value):
    return [trial.id for trial in trials(key, value)]


@pytest.mark.parametrize(
    ("key", "written", "listed"),
    [
        ("N", "{from: 32, to: 256, count: 4, log: true}", "32, 64, 128, 256"),
        ("N", "{From: 256, TO: 32, step: 2, log: yes}", "256, 128, 64, 32"),
        ("N", "{from: 10, to: 1000, count: 5, log: true}", "10, 32, 100, 316, 1000"),
        ("N", "{from: 32, to: 100, count: 4}", "32, 55, 77, 100"),
        ("N", "[8, {from: 16, to: 48, step: 16}, 100]", "8, 16, 32, 48, 100"),
        ("N", "{from: 16, to: 16, count: 1}", "16"),
        ("M", "{from: 1, to: 3}", "1, 2, 3"),
        ("B", "{from: 2, to: 8, count: 7, log: true}", "2, 3, 4, 5, 6, 8"),
        ("snrl_db", "{from: 0, to: 0.4, step: 0.1}", "0, 0.1, 0.2, 0.3, 0.4"),
        ("snrl_db", "{from: 0.9, to: 0.6, step: -0.1}", "0.9, 0.8, 0.7, 0.6"),
        ("snrl_db", "{from: 0.9, to: 0, step: 0.3}", "0.9, 0.6, 0.3, 0"),
        ("snrl_db", "{from: 0, to: 1, count: 4}", "0, 0.333333, 0.666667, 1"),
        ("doppler", "{from: 1e-3, to: 1, count: 4, log: true}", "0.001, 0.01, 0.1, 1"),
        ("doppler", "{from: 1, to: 10, count: 3, log: true}", "1, 3.16228, 10"),
        ("delay", "[[-2, 2], {from: 10, to: 30, step: 10}]", "2, 10, 20, 30"),
        ("outside_db", "{from: -10, to: -20, step: 5}", "-10, -15, -20"),
        ("speed", "{from: 0, to: 100 km/h, step: 50km/h}", "0, 50 km/h, 100 km/h"),
        ("speed", "{from: 10 m/s, to: 108 km/h, step: 36 km/h}", "10, 20, 30"),
        ("carrier", "{from: 76.1GHz, to: 76.3GHz, step: 100 MHz}", "76.1GHz, 76.2GHz, 76.3GHz"),
        ("chip_rate", "{from: 1MHz, to: 1GHz, step: 10, log: true}", "1e6, 1e7, 1e8, 1e9"),
        ("seed", "{from: 10, to: 12}", "10, 11, 12"),
        ("seed", f"{{from: {2**62}, to: {2**62 + 1}}}", f"{2**62}, {2**62 + 1}"),
        ("time_limit", "{from: 0.1, to: 10, count: 3, log: true}", "0.1, 1, 10"),
        ("steps", "{from: 1, to: 10, count: 3, log: true}", "1, 3, 10"),
        ("pause", "{from: 0.1, to: 0.3, count: 3}", "0.1, 0.2, 0.3"),
    ],
)
def test_a_range_gives_the_trials_of_the_typed_list(key, written, listed):
    assert ids(key, written) == ids(key, f"[{listed}]")


def pauses(**span):
    spec = {"grid": {"M": 2, "N": 8, "B": 4, "method": "plain"}, "options": {"plain": {}}}
    found = read_spec(spec, overrides={"options.plain.pause": span}).trials
    return [trial.options["pause"] for trial in found]


@given(st.integers(0, 999), st.integers(1, 999), st.integers(1, 12), st.integers(2, 6))
def test_decimal_steps_leave_no_dust(start, step, steps, places):
    typed = [float(Decimal(start + k * step).scaleb(-places)) for k in range(steps + 1)]
    ends = {"from": typed[0], "to": typed[-1]}
    assert pauses(**ends, step=float(Decimal(step).scaleb(-places))) == typed
    assert pauses(**ends, count=len(typed)) == typed


@given(st.floats(1e-6, 1), st.floats(1.001, 100), st.integers(2, 30))
def test_a_log_range_is_numpys(low, ratio, count):
    found = pauses(**{"from": low, "to": low * ratio}, count=count, log=True)
    assert found == pytest.approx(np.geomspace(low, low * ratio, count), rel=5e-6)
    assert (found[0], found[-1]) == (low, low * ratio)


OTHER_NOTATIONS = {
    "N": [
        *(f"64{between}512" for between in ("..", "...", " … ", ":", "-", " – ", " to ")),
        *("[64..512]", "{64..512}", "[32, 64, ..., 256]", "64:32:128", "128:-32:64", "32, 64"),
        *("64..140 step 32", "{min: 64, max: 256}", "{start: 16, stop: 48, step: 16}"),
        *("{from:16,to:48,count:3}", "range(16, 64, 16)", "[range(16, 64, 16)]"),
    ],
    "seed": ["range(5)", "list(range(2, 4))", "1..4", "{from: 10, count: 3}"],
    "snrl_db": ["0-1.5 dB", "0:0.5:1.5", "np.arange(0, 0.4, 0.1)", "linspace(0, 1, num=3)"],
    "outside_db": ["-30--10"],
    "doppler": ["-0.5..0.5"],
    "speed": ["50-250 km/h", "50 km/h to 250 km/h"],
    "pause": ["np.logspace(-3, -1, 3)", "1e-3-1e-1", "{log: [0.01, 1]}"],
    "time_limit": ["geomspace(1, 100, 3)"],
}


@pytest.mark.parametrize(
    ("key", "written"), [(key, one) for key, forms in OTHER_NOTATIONS.items() for one in forms]
)
def test_another_notation_gets_an_example_of_a_list_and_of_the_same_range(key, written):
    with pytest.raises(InputError) as refusal:
        trials(key, written)
    examples = re.search(
        r"like (.*), or a range like (.*) \(study.yaml, line 1", str(refusal.value)
    )
    assert ids("M", examples[1]) == ids("M", examples[2])


def test_a_flag_in_another_notation_gets_the_example_too():
    with pytest.raises(InputError, match=r"a range like \{from: .* \(--set grid.N=64..512\)$"):
        read_spec("quick", overrides=["grid.N=64..512"])


@pytest.mark.parametrize(
    ("key", "written", "message"),
    [
        ("snrl_db", "{from: 0, to: 1, step: 0.3}", "miss 1, .*end at 0.9 or 1.2"),
        ("N", "{from: 32, to: 100, step: 2, log: true}", "end at 64 or 128"),
        ("N", "{from: 100, to: 32, step: 30}", "end at 40 or 10"),
        ("doppler", "{from: -0.5, to: 0.5, count: 3}", "for the interval ±0.5 write 0.5"),
        ("snrl_db", "{from: 0, to: 1}", "needs a count or a step"),
        ("snrl_db", "{to: 1, count: 2}", "has no `from`"),
        ("snrl_db", "{from: 0, to: 1, step: 0.5, count: 3}", "not both"),
        ("snrl_db", "{from: 0, to: 1, step: 0}", "goes nowhere"),
        ("snrl_db", "{from: 0, to: 1, step: -1}", "leads away"),
        ("snrl_db", "{from: 0, to: 1, count: 1}", "count of 2 or more"),
        ("snrl_db", "{from: 0, to: 1, count: 3, log: true}", "cannot touch or cross 0"),
        ("snrl_db", "{from: 1, to: 2, step: 1, log: true}", "is a factor"),
        ("snrl_db", "{from: 1, to: 2, count: 2, log: 2}", "true or false"),
        ("snrl_db", "{from: 0, to: 1, cuont: 3}", "did you mean count"),
        ("snrl_db", "{from: 0, to: .inf, count: 3}", "grid.snrl_db.to: '.inf' is not a number"),
        ("N", "{from: 8, to: 9, step: 0.5}", "grid.N.step: 0.5 is not a whole number"),
        ("N", "{from: 8, to: 9, count: 3}", "room for 2 of the 3 values"),
        ("N", "{from: 0, to: 8, step: 4}", "grid.N: 0 is too small"),
        ("speed", "{from: 50, to: 250 km/h, count: 3}", "grid.speed.from: it has no unit"),
        ("speed", "{from: 1 GHz, to: 2 GHz, count: 3}", "'1 GHz' is no speed"),
        ("speed", "{from: slow, to: 2, count: 3}", "'slow' is no speed"),
        ("snrl_db", "{from: 0, to: 1, step: 1e-300}", r"1e\+300 values are too many"),
        ("snrl_db", "{from: 0, to: 1, count: 1e12}", "values are too many"),
        ("seed", "{from: 0, to: 1e15}", "too many; the most for a range is 250,000"),
        ("seed", "{from: -1, to: 1}", "grid.seed: -1 is too small"),
    ],
)
def test_a_bad_range_is_refused_with_its_cause(key, written, message):
    with pytest.raises(InputError, match=f"{message}.*study.yaml, line 1"):
        trials(key, written)


def test_a_huge_range_of_pythons_is_refused_without_being_written_out():
    with pytest.raises(InputError, match="values are too many"):
        read_spec("quick", overrides={"grid.seed": range(10**18)})


NUMBERS = st.sampled_from(["0", "1", "-1", "2", "7", "0.5", "1e-9", "1e99", "1e999", "64", "3 km"])
FORMS = ["{}..{}", "{}:{}:{}", "range({}, {}, {})", "logspace({}, {}, {})", "[{}, {}, ..., {}]"]
FORMS += ["{{from: {}, to: {}, step: {}, log: true}}", "{{min: {}, n: {}, factor: {}}}"]


@given(st.sampled_from(FORMS), st.tuples(NUMBERS, NUMBERS, NUMBERS), st.sampled_from("NB"))
def test_any_numbers_give_trials_or_a_refusal(form, numbers, key):
    for axis in (key, "speed", "pause"):
        try:
            assert trials(axis, form.format(*numbers))
        except InputError as error:
            assert "study.yaml, line 1" in str(error)
