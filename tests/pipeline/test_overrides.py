"""`--set`: the truth for each case is the spec with the same change made by hand."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import run_sweep
from pipeline.cli.app import main
from pipeline.runner.execution import execute
from pipeline.spec import read_spec
from pipeline.store import StoreWriter
from pipeline.sweep.status import read_status
from sqngd_engine import InputError
from tests.pipeline.sweep_process import plug_in_settings

ONE = """\
name: study
grid: {M: 2, N: [32, 64], B: 4, delay: 10, method: plain, seed: [0, 1]}
options: {plain: {pause: 1}}
"""
SEVERAL = """\
grid:
  - &base {M: 2, N: 32, B: 4, method: [plain, graphic]}
  - {<<: *base, N: 64, time_limit: 9, options: {plain: {steps: 7, pause: 1}}}
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    for name, value in plug_in_settings(tmp_path / "signals").items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)


def read(text, overrides=None):
    Path("study.yaml").write_text(text)
    spec = read_spec("study.yaml", overrides=overrides)
    return spec.name, [(trial.id, trial.resources) for trial in spec.trials]


@pytest.mark.parametrize(
    ("overrides", "old", "new"),
    [
        (["grid.B=8"], "B: 4", "B: 8"),
        ("GRID.b = 8", "B: 4", "B: 8"),
        (["grid.0.B=8"], "B: 4", "B: 8"),
        (["grid.N=48", "grid.B=[2,8]"], "N: [32, 64], B: 4", "N: 48, B: [2, 8]"),
        (["grid.N.1=48"], "64", "48"),
        (["grid.snrl-db=0.5"], "B: 4", "B: 4, snrl_db: 0.5"),
        (["grid.delay=[-3, 3]"], "delay: 10", "delay: 3"),
        (["grid.seed.count=3"], "[0, 1]", "[0, 1, 2]"),
        (["options.plain.steps=5"], "pause: 1", "pause: 1, steps: 5"),
        (["options.plain={steps: 5}"], "pause: 1", "steps: 5"),
        (["options=none"], "pause: 1", ""),
        (["resources.plain.cpu=2"], "options", "resources: {plain: {cpu: 2}}\noptions"),
        (["name=try 2: a=b #1"], "study", "'try 2: a=b #1'"),
        ({"grid.N": np.array([8, 16]) * 4, "grid.seed": range(3)}, "[0, 1]", "[0, 1, 2]"),
        ({"options.plain.pause": 1e-5, "time_limit": None}, "pause: 1", "pause: 0.00001"),
    ],
)
def test_an_override_equals_an_edit(overrides, old, new):
    assert read(ONE, overrides) == read(ONE.replace(old, new))
    assert read(ONE, overrides) != read(ONE)


@pytest.mark.parametrize(
    ("override", "edited"),
    [
        ("grid.N=48", SEVERAL.replace("32", "48").replace("64", "48")),
        ("grid[1].B=8", SEVERAL.replace("N: 64", "N: 64, B: 8")),
        ("grid.0.B=8", SEVERAL.replace("B: 4", "B: 8").replace("N: 64", "N: 64, B: 4")),
        ("time_limit=3", SEVERAL.replace(" time_limit: 9,", "") + "time_limit: 3"),
        ("options.plain.steps=3", SEVERAL.replace("7", "3") + "options: {plain: {steps: 3}}"),
        (
            "grid.method=graphic",
            SEVERAL.replace("plain, ", "").replace("plain: {steps: 7, pause: 1}", ""),
        ),
    ],
)
def test_an_override_reaches_every_grid_or_the_numbered_one(override, edited):
    assert read(SEVERAL, [override]) == read(edited)


def test_a_flags_path_starts_from_the_working_folder():
    Path("table.csv").write_text("state,phase_deg\n0,0\n1,95\n2,180\n3,270\n")
    trial = read_spec("quick", overrides=["grid.states=table.csv"]).trials[0]
    assert np.degrees(np.angle(trial.problem.states[0][1])) == pytest.approx(95)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("grid.B=1", "grid.B: 1 is too small"),
        ("grid.B=4,8", "several values in brackets"),
        ("grid.B=[4,", "not valid YAML.*quotes for the shell"),
        ("grid.dopler=1", "grid.dopler: unknown key; did you mean doppler"),
        ("gird.B=8", "gird: unknown key; did you mean grid"),
        ("grid.2.B=8", "no item 2; they count from 0 to 0"),
        ("grid.method=plane", "did you mean plain"),
        ("options.plane.steps=1", "did you mean plain"),
        ("options.plain.paws=1", "options.plain.paws: unknown key"),
        ("options.plain.pause=soon", "'soon' does not fit"),
        ("grid.states=absent.csv", "absent.csv"),
        ("name.x=1", "name: a mapping does not fit"),
    ],
)
def test_a_bad_override_is_refused_with_its_flag_and_no_line(override, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(ONE, [override])
    assert str(refusal.value).endswith(f"(--set {shlex.quote(override)})")
    assert "study.yaml" not in str(refusal.value)


def test_a_line_at_odds_with_a_flag_is_named_with_it():
    with pytest.raises(InputError, match=r"grid.doppler.*line 2\), with --set grid.N=4$"):
        read(ONE.replace("delay", "doppler"), ["grid.N=4"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["grid.B"], "is not KEY=VALUE"),
        (["grid.B="], "has no value"),
        (["=8"], "is no key"),
        (["grid..B=8"], "is no key"),
        (["grid.B=4", "grid.b=8"], "given twice"),
    ],
)
def test_what_is_no_override_is_refused(overrides, message):
    with pytest.raises(InputError, match=f"--set: .*{message}"):
        read(ONE, overrides)


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("b=8", "grid.B=8"),
        ("N=[16, 48]", "grid.N=[16, 48]"),
        ("steps=5", "options.plain.steps=5"),
        ("grid.steps=5", "options.plain.steps=5"),
        ("options.steps=5", "options.plain.steps=5"),
        ("plain.steps=5", "options.plain.steps=5"),
        ("resources.cpu=2", "resources.plain.cpu=2"),
        ("grid.name=other", "name=other"),
    ],
)
def test_a_key_in_the_wrong_place_gets_the_flag_that_works(slip, meant):
    with pytest.raises(InputError) as refusal:
        read(ONE, [slip])
    advice = shlex.split(re.search(r"write (.*) \(--set", str(refusal.value))[1])
    assert advice == ["--set", meant]
    assert read(ONE, [meant]) != read(ONE)


@given(
    st.lists(st.sampled_from(["grid", "options", "plain", "N", "seed", "0", "1", "<<", "name"])),
    st.text("[]{}:,-&*!'\"\n 02.", max_size=6),
)
def test_any_override_gives_trials_or_a_refusal(path, value):
    spec = {"grid": [{"M": 2, "N": 32, "B": 4, "method": "plain"}] * 2}
    try:
        assert read_spec(spec, overrides=[f"{'.'.join(path)}={value}"]).trials
    except InputError as error:
        assert "--set" in str(error)


def test_a_dry_run_of_a_preset_shows_the_overridden_trials(capsys):
    flags = ["--set", "grid.B=8", "--set", "options.sqngd.iterations=300"]
    assert main(["sweep", "quick", "--dry-run", *flags]) == 0
    listed = capsys.readouterr().out.partition("this order:\n")[2].splitlines()
    assert len(listed) == 10 and all(" B=8 " in line for line in listed)
    assert sum("sqngd (iterations=300)" in line for line in listed) == 2


def test_runs_with_different_flags_stand_side_by_side():
    def status_after(*overrides):
        """Of a run that is interrupted after its first trial."""
        spec = read_spec("study.yaml", overrides=overrides)
        with StoreWriter("out", spec.name) as store:
            store.record_plan(((one.id, one.method, "") for one in spec.trials), spec.title)
            store.add(execute(spec.trials[0], 1, False))
        status = read_status("out")
        plans = {row["sweep"]: (row["done"], row["missing"]) for row in status["methods"]}
        return plans, status["superseded"]

    Path("study.yaml").write_text(ONE.replace("pause: 1", ""))
    assert status_after("grid.B=8") == ({"study --set grid.B=8": (1, 3)}, 0)
    assert status_after() == ({"study --set grid.B=8": (1, 0), "study": (1, 3)}, 0)
    plans = {"study --set grid.B=8": (1, 0), "study": (1, 3), "study --set grid.B=2": (1, 3)}
    assert status_after("grid.B=2") == (plans, 0)
    Path("study.yaml").write_text(ONE.replace("pause: 1", "steps: 3"))
    assert status_after("grid.B=2") == (plans, 1)


@pytest.mark.slow
def test_a_sweep_runs_what_its_overrides_ask_for():
    spec = {"name": "few", "grid": {"M": 2, "N": 16, "B": 4, "method": "random"}}
    overrides = {"grid.B": {"from": 2, "to": 8, "count": 3, "log": True}}
    assert list(run_sweep(spec, "out", overrides=overrides, quiet=True)["B"]) == [2, 4, 8]
    [plan] = read_status("out")["methods"]
    assert plan["sweep"].startswith("few --set 'grid.B={") and plan["done"] == 3
