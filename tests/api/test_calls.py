"""The calls, used as from a script."""

import ast
import json
import logging
import pickle
import re
from dataclasses import asdict
from pathlib import Path
from urllib.request import urlopen

import matplotlib
import numpy as np
import pytest
from scipy.io import loadmat

import sqngd
from pipeline.cli.app import main
from sqngd_engine.interface.advice import restated
from tests.pipeline.made_up_results import store, trial

PROBLEM = {"M": 2, "N": 32, "B": 4, "delay": 5}
TABLE = "state,phase (deg),gain (dB)\n0,1.5,0.3\n1,87,-0.4\n2,183,0.2\n3,268,-0.3\n"
SPEC = {"grid": PROBLEM | {"N": [32, 64], "method": "random"}}
HOSTILE = "<img src=x>$a$"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("barker.txt").write_text("+++++--++-+-+\n")
    Path("table.csv").write_text(TABLE)


@pytest.fixture(scope="module")
def made():
    return sqngd.design(PROBLEM, "random")


def test_the_four_lines():
    made = sqngd.design(sqngd.Problem(M=2, N=64, B=4, snrl_db=0.5, delay=8), "progressive")
    sqngd.export(made.design, "d.mat")
    scores = sqngd.evaluate(sqngd.read("d.mat"))
    sqngd.plot(made.design).savefig("d.png")
    assert scores.wpsl_db == pytest.approx(made.scores.wpsl_db)
    assert (loadmat("d.mat")["codes"] == made.design.codes).all()
    assert Path("d.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_a_design_a_path_and_what_is_read_are_one_thing(made, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert sqngd.export(made, "~/new/d.npz").paths == [tmp_path / "new" / "d.npz"]
    for given in (made, made.design, "new/d.npz", Path("new/d.npz"), sqngd.read("~/new/d.npz")):
        assert sqngd.evaluate(given).wpsl_db == pytest.approx(made.scores.wpsl_db)
        sqngd.export(given, Path("d.csv"), delay=3)
        assert sqngd.read("d.csv").design.problem == made.design.problem.replace(delay=3)


def test_an_evaluation_is_still_plain_scores(made):
    scores = sqngd.evaluate(made.design)
    assert scores == made.scores == pickle.loads(pickle.dumps(scores))
    assert hash(scores) == hash(made.scores)
    assert json.dumps(asdict(scores)) == json.dumps(made.scores.to_dict())


def test_keywords_give_what_the_flags_give(made, capsys):
    made.design.save("d.npz")
    keywords = {"chip_rate": "100MHz", "range": "9m", "carrier": "77GHz", "speed": "250km/h"}
    keywords |= {"states": "table.csv", "phase_error_deg": 3, "filter_bits": 4}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in keywords.items()]
    assert main(["evaluate", "d.npz", "--json", *flags]) == 0
    printed, scores = json.loads(capsys.readouterr().out), sqngd.evaluate(made, **keywords)
    assert (scores.problem.delay, scores.errors.state_error_db) == (7, 0)
    assert scores.to_dict() == pytest.approx({key: printed[key] for key in scores.to_dict()})
    assert scores.as_built.wpsl_db == pytest.approx(printed["as_built_db"])
    assert sqngd.evaluate(made, {"delay": 9}) == sqngd.evaluate(made, delay=9) != made.scores


def test_phases_on_no_alphabet_are_scored_as_they_are():
    x = np.exp(2j * np.pi * np.random.default_rng(0).random(40))
    np.save("x.npy", x)
    peak = np.abs(np.correlate(x, x, "full")[:39]).max() / 40
    assert sqngd.evaluate("x.npy").wpsl_db == pytest.approx(20 * np.log10(peak), abs=1e-9)
    rounded = sqngd.read("x.npy", B=4, round_phases=True)
    assert (rounded.codes == np.round(np.angle(x) / (np.pi / 2)) % 4).all()


def test_codes_from_a_file_supply_what_a_dict_lacks():
    wanted = {"snrl_db": 0.3, "filter_length": 39}
    result = sqngd.design(wanted, "progressive", codes="barker.txt")
    assert result.design.problem == sqngd.Problem(1, 13, 2, **wanted)
    assert result.scores.wpsl_db + result.scores.snrl_achieved_db == pytest.approx(-43.09, abs=0.1)
    again = sqngd.design({}, "mmcd", start=result)
    assert again.scores.wpsl_db <= result.scores.wpsl_db + 1e-9


def test_doubts_are_warnings_at_the_callers_line_and_the_account_is_kept(made, caplog, capsys):
    np.savetxt("twice.txt", made.design.codes[[0, 1, 0]], "%d")
    with caplog.at_level(logging.INFO, "sqngd"), pytest.warns(sqngd.InputWarning) as caught:
        found = sqngd.read("twice.txt")
    assert [(str(one.message), one.filename) for one in caught] == [(found.warnings[0], __file__)]
    assert "codes 1 and 3 are duplicates" in found.warnings[0]
    assert "3 codes of 32 chips" in found.account[0] and found.account[0] in caplog.text
    assert (sqngd.read("twice.txt", select=[2, 3]).codes == made.design.codes[::-1]).all()
    assert capsys.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore:if .* holds the filters")
def test_advice_names_keywords_that_work(made, capsys):
    np.savez("two.npz", a=made.design.codes, b=made.design.codes[::-1])
    np.savetxt("small.txt", np.random.default_rng(0).random((2, 20)))
    for name in ("two.npz", "small.txt"):
        with pytest.raises(sqngd.InputError) as refusal:
            sqngd.read(name)
        advised = re.findall(r"(\w+)=('[^']*'|\d+)", str(refusal.value))
        assert advised and " --" not in str(refusal.value)
        for key, value in advised:
            assert sqngd.read(name, **{key: ast.literal_eval(value)}).x.size
        assert main(["evaluate", name]) == 2
        assert f"pass --{advised[0][0]} " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("pass --skip-rows 1 if it is no part", "pass skip_rows=1 if it is no part"),
        ("pass --delimiter ';' or --select 1-2.", "pass delimiter=';' or select='1-2'."),
        ("check -B and --values", "check `B` and `values`"),
        ("--out: the file's name; like --out results", "out: the file's name; like out='results'"),
        ("too small (--set grid.N=0)", "too small (overrides=['grid.N=0'])"),
        ("'a --b c' in my--file; run `sqngd query d --best`", None),
        ("strings of + and -- signs, from -5 to --+-", None),
    ],
)
def test_only_flags_are_restated(written, said):
    assert restated(written) == (said or written)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda made: sqngd.design("progressive"), "problem: give a Problem"),
        (lambda made: sqngd.design(PROBLEM | {"n": 3}), "unknown key"),
        (lambda made: sqngd.design(PROBLEM, options=["c=1"]), "options: give a dict"),
        (lambda made: sqngd.design(PROBLEM, start="barker.txt"), "^M: barker.txt has M=1"),
        (lambda made: sqngd.evaluate(made.design.codes), "not ndarray; for arrays, use Design"),
        (lambda made: sqngd.evaluate(made, "delay=3"), "problem: give a Problem"),
        (lambda made: sqngd.evaluate(made, phase_error_deg="much"), "is not a number"),
        (lambda made: sqngd.evaluate(made, filter_bits=4.5), "not a whole number"),
        (lambda made: sqngd.evaluate("."), "`load_design` gives a trial's design"),
        (lambda made: sqngd.plot(made.scores), "not Scores"),
        (lambda made: sqngd.export("d.mat", made), "out: give a path"),
        (lambda made: sqngd.export(made, "d.xyz"), "^out: d.xyz names no format"),
        (lambda made: sqngd.export(made, "d.coe", part="tap"), "did you mean taps"),
        (lambda made: sqngd.read(made), "path: give a path"),
        (lambda made: sqngd.read("barker.txt", layout="colums"), "did you mean columns"),
        (lambda made: sqngd.read("barker.txt", skip_rows=-1), "skip_rows: -1 is too small"),
        (lambda made: sqngd.methods()["mmdc"], "did you mean mmcd"),
        (lambda made: sqngd.run_sweep(SPEC), "^out: missing; .* like out='results'"),
        (lambda made: sqngd.run_sweep(made.design.problem, "out"), "spec: give a path"),
        (lambda made: sqngd.run_sweep(SPEC, "out", wait_for_nodes=True), "add `address`"),
        (lambda made: sqngd.tune("tune-quick"), "^out: missing"),
        (lambda made: sqngd.summarise("out"), "give the table"),
        (lambda made: sqngd.status(made), "folder: give a path"),
        (lambda made: sqngd.query_results(made), "folders: give a path"),
        (lambda made: sqngd.drop(".", ""), "^where: it is empty"),
    ],
)
def test_a_wrong_argument_is_named_and_nothing_is_written(call, message, made):
    with pytest.raises(sqngd.InputError, match=message):
        call(made)
    assert {path.name for path in Path().iterdir()} == {"barker.txt", "table.csv"}


def test_a_plot_keeps_its_look_whatever_the_users_settings(made):
    with matplotlib.rc_context({"font.family": "monospace", "pdf.fonttype": 3}):
        figure = sqngd.plot(sqngd.evaluate(made, doppler=0.5), title="$5 or $6")
        figure.savefig("d.pdf")
        assert matplotlib.rcParams["font.family"] == ["monospace"]
    fonts = re.findall(rb"/BaseFont /\S+", Path("d.pdf").read_bytes())
    assert fonts and all(b"STIX" in font for font in fonts)
    assert b"/Type3" not in Path("d.pdf").read_bytes()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_folder_gives_its_status_and_its_best_design(tmp_path):
    best = trial(wpsl_db=-30)
    folder = store(tmp_path / "out", [trial(wpsl_db=-20, seed=1), best, trial(seed=2, error="no")])
    assert [sqngd.status("out")[state] for state in ("done", "failed")] == [2, 1]
    stored = np.load(folder / "designs" / f"{best['trial_id']}.npz")
    assert (sqngd.load_design("out").codes == stored["codes"]).all()
    store(folder, [trial(N=64)])
    with pytest.raises(sqngd.InputError, match="2 problems; name a trial with trial_id"):
        sqngd.load_design("out")


def test_a_dry_run_gives_a_table_and_writes_nothing(capsys):
    rows = sqngd.run_sweep(SPEC, "out", dry_run=True, overrides={"grid.B": 8}, quiet=True)
    assert rows[["N", "B", "status"]].values.tolist() == [[32, 8, "missing"], [64, 8, "missing"]]
    stages = sqngd.tune("tune-quick", dry_run=True, overrides={"fresh_seeds": 7}, quiet=True)
    assert stages.set_index("stage").seeds["final check"] == 7
    assert capsys.readouterr() == ("", "") and not Path("out").exists()


def test_what_calls_return_shows_itself_briefly_and_escaped(tmp_path):
    states = np.exp(2j * np.pi * np.arange(64) / 64) * np.linspace(0.9, 1.1, 8)[:, None]
    big = sqngd.design(sqngd.Problem(8, 500, 64, delay=3, states=states), "random")
    marked = sqngd.Design(
        big.design.codes, big.design.filters, big.design.problem, {"source": HOSTILE}
    )
    written = sqngd.export(marked, f"{HOSTILE}.npz")
    store(tmp_path / "out", [trial(error=HOSTILE)])
    with_text = [marked, written, sqngd.read(written.paths[0]), sqngd.status("out")]
    with_level = [big, big.scores, sqngd.evaluate(big)]
    for shown in [*with_text, *with_level, big.history, marked.problem]:
        assert len(repr(shown)) < 500
    for shown in with_text:
        assert "&lt;img src=x&gt;" in shown._repr_html_() and "<img" not in shown._repr_html_()
    for shown in with_level:
        assert all(
            f"{big.scores.wpsl_db:.2f}" in text for text in (repr(shown), shown._repr_html_())
        )


def test_methods_gives_the_defaults_that_a_design_uses():
    about = sqngd.methods()["mmcd"]
    assert about.options == sqngd.design(PROBLEM, "mmcd").options
    assert "zadoff_chu" in sqngd.methods()._repr_html_()
    assert "r_n" in sqngd.methods()["SQNGD"]._repr_html_()


@pytest.mark.slow
def test_two_uis_serve_their_own_folders_until_they_are_stopped(tmp_path):
    from tests.pipeline.mlflow_stores import trial_ids_in

    rows = trial(), trial(seed=1)
    folders = [store(tmp_path / name, [row]) for name, row in zip("ab", rows, strict=True)]
    assert sqngd.sync(folders[0]).trials == 1
    with (
        sqngd.ui(folders[0], port=0, browser=False) as one,
        sqngd.ui(folders[1], port=0, browser=False) as other,
    ):
        for viewer, row in zip((one, other), rows, strict=True):
            assert trial_ids_in(viewer.address.removesuffix("/results")) == [row["trial_id"]]
        port = int(re.search(r":(\d+)/", one.address)[1])
        with pytest.raises(sqngd.InputError, match=f"^port: {port} is in use"):
            sqngd.ui(folders[0], port=port)
    with pytest.raises(OSError):
        urlopen(one.address)
