"""Measured states, integer taps, a cap and physical units: in commands, specs and reports."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from pipeline import query_results, write_report
from pipeline.aggregate import Standings, summarise
from pipeline.aggregate.headline import answer
from pipeline.cli.app import main
from pipeline.runner.execution import execute
from pipeline.spec import read_spec
from pipeline.store import StoreWriter
from sqngd_engine import Design, InputError, Problem
from tests.engine.radar import assert_radar_sees
from tests.pipeline.made_up_results import results_of, store, trial
from tests.pipeline.mlflow_stores import own_uri, runs_in

TABLE = "state;phase (deg);gain (dB)\n0;1,5;0,3\n1;87;-0,4\n2;183;0,2\n3;268;-0,3\n"
STATES = 10 ** (np.array([0.3, -0.4, 0.2, -0.3]) / 20) * np.exp(
    1j * np.radians([1.5, 87, 183, 268])
)
UNITS = "--carrier 77GHz --chip-rate '100 Mchip/s' --range 9m --speed 250km/h"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text(TABLE)

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return run


def test_from_requirements_to_a_memory_image(run):
    radar = f"-M 2 -N 158 -B 2 --periodic --snrl-db 1 --filter-bits 10 {UNITS}"
    out, err = run(f"design {radar} --set effort=0.3 --out d.npz --json")
    assert "9 m at 100 Mchip/s gives delay 7" in err and "gives doppler 0.05636" in err
    printed = json.loads(out)
    assert (printed["method"], printed["carrier"], printed["range"]) == ("progressive", 77e9, 9)
    run("export d.npz --out rom.mem")
    words = [int(word, 16) for word in re.findall(r"(?m)^\w{7}$", Path("rom.mem").read_text())]
    code, real, imaginary = (np.array(words).reshape(2, -1) >> bit & 4095 for bit in (24, 12, 0))
    assert not imaginary.any()
    problem = Problem(2, 158, 2, doppler=printed["doppler"], delay=7, periodic=True)
    assert_radar_sees(printed, problem, 1 - 2 * code, (real + 2048) % 4096 - 2048)
    again = json.loads(run("evaluate rom.mem --json --plot p.svg").out)
    assert again["as_built_db"] == pytest.approx(printed["as_built_db"])
    assert "Range (m)" in Path("p.svg").read_text()
    assert json.loads(run("evaluate d.npz --json --speed 0").out)["doppler"] == 0
    assert json.loads(run("evaluate d.npz --json --delay 3").out)["range"] is None


def test_new_filters_for_codes_that_are_in_hardware(run):
    codes = np.random.default_rng(0).integers(4, size=(2, 158))
    np.savetxt("codes.txt", codes, "%d")
    fit = "design --codes codes.txt --snrl-db 1 --delay 3 --set effort=0.3"
    run(f"{fit} --out ideal.npz")
    out, err = run(f"{fit} --states table.csv --out fitted.npz --json")
    assert "Read table.csv" in err
    fitted = Design.load("fitted.npz")
    assert (fitted.codes == codes).all()
    assert_radar_sees(
        json.loads(out), fitted.problem, STATES[codes], fitted.filters[:, ::-1].conj()
    )
    unaware = json.loads(run("evaluate ideal.npz --states table.csv --json").out)
    assert_radar_sees(
        unaware, fitted.problem, STATES[codes], Design.load("ideal.npz").filters[:, ::-1].conj()
    )
    assert json.loads(out)["wpsl_db"] < unaware["wpsl_db"] - 30


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-B 8 --states table.csv", "table.csv"),
        ("-B 4 --range 40m", "needs chip_rate"),
        (f"-B 4 --delay 3 {UNITS}", "contradicts range"),
        ("-B 4 --filter-bits 40", "2 to 32"),
    ],
)
def test_mistakes_are_named(run, flags, message):
    assert message in " ".join(run(f"design -M 2 -N 64 {flags}", status=2).err.split())


def test_a_missed_cap_is_said_aloud(run):
    line = "design -M 2 -N 30 -B 4 --delay 3 --outside-db -50 --method random"
    assert re.search(r"warning: outside_db -50 is missed by \d+\.\d\d dB", run(line).err)


def test_they_are_axes_of_a_sweep(run, tmp_path):
    (tmp_path / "specs").mkdir()
    (tmp_path / "specs/cal.csv").write_text(TABLE)
    (tmp_path / "specs/s.yaml").write_text(
        "name: study\ngrid:\n  {M: 2, N: [32, 64], B: 4, method: random, states: [ideal, cal.csv],"
        " filter_bits: [none, 6],\n   outside_db: -3, chip_rate: 100 MHz, range: 9 m,"
        " carrier: 77GHz, speed: [-250, 250]}\n"
    )
    spec = read_spec("specs/s.yaml")
    with StoreWriter("out", spec.name) as writer:
        for one in spec.trials:
            writer.add(execute(one, 1, False))
    rows = query_results("out", "as_built_db < 0 and filter_bits == 6", sort="N")
    assert len(rows) == 4 and rows.states.nunique(dropna=False) == 2
    assert rows.doppler.iloc[-1] == pytest.approx(2 * rows.doppler.iloc[0])
    assert len(query_results("out", best=True)) == len(query_results("out", medians=True)) == 8

    report = write_report("out", figures=1).parent
    header, *_ = (line for line in (report / "best.md").read_text().splitlines() if "|" in line)
    assert "Tap bits" in header and "As built" in header and "Doppler" not in header
    assert "speed ±250 m/s" in (report / "best.md").read_text()
    assert "the same, as built" in (report / "index.html").read_text()
    assert {"wpsl_vs_N", "wpsl_vs_states"} <= {path.stem for path in report.glob("figures/*")}
    assert "speed=250 m/s" in run("query out").out
    assert "as_built_db" in run("query out --medians").out
    run("sync out")
    condition = "metrics.as_built_db < 0 and params.filter_bits = '6'"
    assert len(runs_in(own_uri(tmp_path / "out"), condition=condition)) == 4
    assert len(runs_in(own_uri(tmp_path / "out"), "aggregate")) == 8


def test_a_trials_id_follows_the_values_of_a_table(run):
    def ids(states):
        grid = {"M": 2, "N": 32, "B": 4, "states": states}
        return [one.id for one in read_spec({"grid": grid}).trials]

    Path("copy.txt").write_text(TABLE.replace(";", "\t").replace(",", "."), encoding="utf-16")
    Path("other.csv").write_text(TABLE.replace("87", "88"))
    assert ids("table.csv") == ids(Path("copy.txt")) == ids(STATES) != ids("other.csv")
    written = yaml.safe_load(yaml.safe_dump(Problem(2, 32, 4, states="table.csv").canonical()))
    assert ids(written["states"]) == ids("table.csv")
    assert ids(None) == [one.id for one in read_spec({"grid": {"M": 2, "N": 32, "B": 4}}).trials]
    with pytest.raises(InputError, match=r"grid\.states: .*absent\.csv"):
        ids("absent.csv")


def test_a_design_that_misses_the_cap_is_not_the_best(tmp_path):
    rows = [
        trial("mmcd", -40, outside_db=-20, outside_achieved_db=-12.0),
        trial("progressive", -35, outside_db=-20, outside_achieved_db=-20.1),
    ]
    store(tmp_path, rows)
    for medians in (False, True):
        assert query_results(tmp_path, best=True, medians=medians).method.tolist() == [
            "progressive"
        ]
    page = write_report(tmp_path, figures=0).read_text()
    assert "Only progressive meets the cap" in page


def test_a_design_for_measured_states_is_scored_on_ideal_ones(run):
    run("design -M 1 -N 16 -B 4 --states table.csv --method random --out d.npz")
    made, scores = Design.load("d.npz"), json.loads(run("evaluate d.npz --states ideal --json").out)
    assert scores["states"] is None
    assert_radar_sees(scores, Problem(1, 16, 4), 1j**made.codes, made.filters[:, ::-1].conj())


def test_an_interval_of_speeds_may_have_units():
    def speeds(given):
        grid = {"M": 1, "N": 32, "B": 4, "chip_rate": 1e8, "carrier": 77e9, "speed": given}
        return [one.problem.speed for one in read_spec({"grid": grid}).trials]

    assert speeds(["-36 km/h", "+36 km/h"]) == [10]
    assert sorted(speeds(["36 km/h", "72 km/h"])) == [10, 20]


def test_the_best_seed_is_one_that_meets_the_cap():
    rows = [
        trial(wpsl_db=level, seed=seed, outside_db=-20, outside_achieved_db=outside)
        for seed, (level, outside) in enumerate([(-50, -15), (-40, -21), (-30, -22)])
    ]
    assert summarise(results_of(rows)).best_trial_id.tolist() == [rows[1]["trial_id"]]


@pytest.mark.parametrize(("outside", "warned"), [(-0.5, True), (-9, False)])
def test_a_headline_owns_up_to_a_ghost(outside, warned):
    results = results_of([trial(N=64, outside_achieved_db=outside, as_built_db=-19)])
    assert ("reaches -0.5 dB" in answer(Standings(summarise(results), results)).advice) == warned
