"""`sqngd design` and `sqngd methods`, through the command line."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import sqngd_engine
from pipeline.cli.app import main
from sqngd_engine import Design, Problem, design

SMALL = ["design", "-M", "2", "-N", "32", "-B", "4", "--snrl-db", "0.5", "--delay", "5"]


def test_the_command_gives_what_the_api_gives(tmp_path, capsys):
    out = tmp_path / "new folder" / "d.npz"
    flags = ["--doppler", "0.5", "--weights", "{delay: [1, 2], weight: 2}", "--seed", "3"]
    flags += ["--method", "SQNGD", "--set", "iterations=1e1", "--set", "lr-x=2e-5"]
    assert main([*SMALL, *flags, "--out", str(out), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    problem = Problem(2, 32, 4, 0.5, 0.5, 5, [{"delay": [1, 2], "weight": 2}])
    result = design(problem, seed=3, options={"iterations": 10, "lr_x": 2e-5})
    assert printed | {"seconds": 0} == result.to_dict() | {"seconds": 0}
    assert (Design.load(out).filters == result.design.filters).all()


def test_filters_for_a_users_codes_cover_every_delay_of_the_longer_filter(tmp_path, capsys):
    (tmp_path / "barker.txt").write_text("+++++--++-+-+\n")
    flags = ["--codes", str(tmp_path / "barker.txt"), "--snrl-db", "0.3", "--filter-length", "39"]
    assert main(["design", *flags, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["method"], printed["delay"], printed["B"]) == ("progressive", 25, 2)
    assert printed["wpsl_db"] + printed["snrl_achieved_db"] == pytest.approx(-43.09, abs=0.1)


def test_a_design_is_a_start_that_brings_its_own_problem(tmp_path, capsys):
    first = design(Problem(2, 32, 4, doppler=0.5, delay=5), "random")
    first.design.save(tmp_path / "d.npz")
    assert main(["design", "--start", str(tmp_path / "d.npz"), "--method", "mmcd", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["doppler"], printed["delay"]) == (0.5, 5)
    assert printed["wpsl_db"] < first.scores.wpsl_db - 2


def test_ctrl_c_keeps_the_best_design_so_far(tmp_path, monkeypatch, capsys):
    def interrupted(*arguments, **keywords):
        signal.raise_signal(signal.SIGINT)
        return design(*arguments, **keywords)

    monkeypatch.setattr(sqngd_engine, "design", interrupted, raising=False)
    assert main([*SMALL, "--set", "iterations=1e7", "--out", str(tmp_path / "d.npz")]) == 130
    assert "stop reason: stopped" in capsys.readouterr().out
    np.testing.assert_allclose(np.abs(Design.load(tmp_path / "d.npz").x), 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design", "-M", "2"], "give -N, -B"),
        ([*SMALL, "--set", "iterations"], "is not NAME=VALUE"),
        ([*SMALL, "--set", "c=1", "--set", "C=2"], "given twice"),
        ([*SMALL, "--weights", "[{"], "write it like"),
        ([*SMALL, "--out", "codes.mat"], "`sqngd export` writes other formats"),
        ([*SMALL, "--doppler", "nan"], "not a finite number"),
        ([*SMALL, "--codes", "a", "--start", "b"], "not both"),
        (["methods", "mmdc"], "did you mean mmcd"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, message, capsys):
    assert main(arguments) == 2
    said = capsys.readouterr()
    assert message in said.err
    assert (said.out, said.err.count("\n")) == ("", 1)


def test_methods_lists_the_registry_and_the_options(capsys):
    assert main(["methods"]) == main(["methods", "sqngd"]) == 0
    assert {"progressive", "zadoff_chu", "r_n", "1e-05"} <= set(capsys.readouterr().out.split())


def test_help_imports_nothing_heavy():
    script = "import sys; from pipeline.cli.app import main; main(['--help']); print(*sys.modules)"
    said = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    words = set(said.stdout.split())
    assert {"design", "sweep", "tune", "query"} <= words
    assert not words & {"numpy", "torch", "ray", "mlflow", "pandas", "pydantic"}
