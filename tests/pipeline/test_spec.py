import hashlib
import re
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.presets import locate
from pipeline.spec import read_spec
from pipeline.trials.plan import Resources, Trial
from sqngd_engine import InputError, Problem, Zone
from tests.pipeline.stand_ins import PLUG_INS
from tests.pipeline.sweep_process import ROOT

CLEAN = """\
name: étude
grid:
  M: 2
  N: [32, 64]  # ±
  B: 4
  doppler: 0.5
  delay: 10
  method: plain
  seed: [0, 1]
options:
  plain:
    pause: 0.00001
"""


@pytest.fixture(autouse=True)
def plug_ins(monkeypatch):
    monkeypatch.setenv("SQNGD_METHODS", PLUG_INS)


@pytest.fixture
def read(tmp_path):
    def read(content):
        data = textwrap.dedent(content).encode() if isinstance(content, str) else content
        (tmp_path / "study.yaml").write_bytes(data)
        return read_spec(tmp_path / "study.yaml")

    return read


def ids(spec):
    return [trial.id for trial in spec.trials]


def grid(**fields):
    return {"grid": {"M": 2, "N": 32, "B": 4, "method": "plain"} | fields}


def test_a_grid_is_the_product_of_its_axes(read):
    spec = read(CLEAN)
    assert spec.name == "étude"
    assert [(t.problem.N, t.seed) for t in spec.trials] == [(32, 0), (32, 1), (64, 0), (64, 1)]
    assert spec.trials[0].problem == Problem(M=2, N=32, B=4, doppler=0.5, delay=10)
    assert spec.trials[0].options["pause"] == 1e-5
    assert spec.trials[0].variant == "pause=1e-05"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("étude", "x").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n  ", "\n\t").replace("\t  ", "\t\t"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.upper(),
        CLEAN.lower(),
        f"```yaml\n{CLEAN}```\n",
        CLEAN.replace("étude", ""),
        f"---\n\n{CLEAN}\n...\n",
        CLEAN.replace("0.00001", "1e-5"),
        CLEAN.replace("M: 2", "M: 2.0").replace("B: 4", "B: '4'"),
        CLEAN.replace("delay: 10", "delay: 010"),
        CLEAN.replace("delay: 10", "delay: [-10, 10]"),
        CLEAN.replace("0.5", "[−0.5, 0.50]"),
        CLEAN.replace("0.5", "±.5"),
        CLEAN.replace("method: plain", "method: [“plain”, PLAIN]"),
        CLEAN.replace("[0, 1]", "{count: 2}"),
        CLEAN.replace("[0, 1]", "[0,1, 1]"),
        CLEAN.replace("[32, 64]", "\n  - 32\n  - 64"),
        CLEAN.replace("  B: 4", "  <<: {B: 4, M: 3}\n  weights: []\n  periodic: no"),
        CLEAN + "    steps: 2\nresources: {plain: {cpu: 2}}\nkill_after: 60\n",
    ],
)
def test_other_ways_to_save_or_write_a_spec_give_the_same_trials(read, saved):
    assert ids(read(saved)) == ids(read(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("[32, 64]", "[32, 0]", "grid.N: 0 is too small; a code needs at least 2 chips", 4),
        ("[32, 64]", "\n  - 32\n  - 1e9", "grid.N: .* too large", 6),
        ("[32, 64]", "[]", "grid.N: it is empty", 4),
        ("[32, 64]", "", "grid.N: it is empty", 4),
        ("[32, 64]", "32, 64", "grid.N: '32, 64' is not one value.*brackets", 4),
        ("[32, 64]", "[32, 1,200]", "1,200 could be one number or two", 4),
        ("[32, 64]", "[32, 64", "not valid YAML", 4),
        ("[32, 64]", "[[32]]", r"grid.N: \[32\] is not a number", 4),
        ("[32, 64]", "&a [*a]", "grid.N: it holds more than", 4),
        ("[32, 64]", "[" * 5000, "nested more than", 4),
        ("M: 2", "M: true", "grid.M: True is not a number", 3),
        ("M: 2", "M: 2.5", "grid.M: 2.5 is not a whole number", 3),
        ("M: 2", "M: !!python/name:os.getcwd x", "grid.M: 'x' is not a number", 3),
        ("  M: 2\n", "", "grid.M: missing", 3),
        ("B: 4", "B: 4\n  b: 8", "grid.b: it is given twice, first on line 5", 6),
        ("  B: 4", "\tB: 4", "tabs", 5),
        ("B: 4", "B: \x07", "control character", 5),
        ("doppler", "dopler", "grid.dopler: unknown key; did you mean doppler", 6),
        ("doppler", "epsilon", "goes under `options:`", 6),
        ("0.5", "0,5", "decimal with a point", 6),
        ("0.5", "[0,1, 0,5]", "0,1 could be one number or two", 6),
        ("0.5", "[-0.2, 0.5]", "not an interval around zero", 6),
        ("0.5", ".nan", "grid.doppler: '.nan' is not a number", 6),
        ("0.5", "17", "grid.doppler: 17 is too large", 6),
        ("method: plain", "method: plane", "grid.method: 'plane' is unknown; did you mean", 8),
        ("method: plain", "method: gold", "gold applies to none of the problems", 8),
        ("[0, 1]", "-1", "grid.seed: -1 is too small", 9),
        ("[0, 1]", "{count: 200000}", r"400,000 trials are too many \(2 N × 200000 seed", 3),
        ("pause", "paws", "options.plain.paws: unknown key", 12),
        ("0.00001", "[1, soon]", "options.plain.pause: 'soon' does not fit", 12),
        ("  plain:\n  ", "", "options.pause: these are given for each method", 11),
        ("options:", "N: 3\noptions:", "N: unknown key; indent it under `grid:`", 10),
        ("options:", "---\noptions:", "a second document", 11),
        ("options:", "time_limit: 0\noptions:", "time_limit: 0 is too small", 10),
        ("options:", "time_limit: 9\nkill_after: 5\noptions:", "not above time_limit", 11),
        ("options:", "resources: {plain: {gpu: 1}}\noptions:", "CPUs only", 10),
        ("options:", "resources: {graphic: {gpu: 2}}\noptions:", "share of one GPU", 10),
        ("options:", "resources: {plain: {cpu: 0}}\noptions:", "cpu: 0 is too small", 10),
        ("étude", "[a]", "name: a list does not fit", 1),
        (CLEAN, "# nothing\n", "the spec is empty", 1),
        (CLEAN, "M,N\n2,3\n", "key: value", 1),
    ],
)
def test_a_bad_spec_is_refused_with_its_key_and_line(read, old, new, message, line):
    with pytest.raises(InputError, match=message) as refusal:
        read(CLEAN.replace(old, new).encode())
    assert str(refusal.value).endswith(f"(study.yaml, line {line})")
    assert str(refusal.value).count("study.yaml") == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"#" * 300_000, "too large for a spec"),
        (b"PK\x03\x04\0\0\0", "not a text file"),
        (CLEAN.encode("cp1252"), "name: .* unknown encoding"),
    ],
    ids=["large", "binary", "code page"],
)
def test_a_file_that_is_no_spec_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_huge_grid_is_refused_without_being_expanded():
    with pytest.raises(InputError, match="1,000,000,000 trials are too many"):
        read_spec(grid(M=range(1, 1001), N=range(2, 1002), B=range(2, 1002)))


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 6), st.text("[]{}:,-&*!|>#'\"\n 0e.?<%", max_size=4)
)
def test_a_typing_slip_gives_trials_or_a_refusal(tmp_path_factory, start, length, slip):
    path = tmp_path_factory.mktemp("slip") / "study.yaml"
    path.write_text(CLEAN[:start] + slip + CLEAN[start + length :], encoding="utf-8")
    try:
        assert read_spec(path).trials
    except InputError as error:
        assert "study.yaml, line" in str(error)


def test_each_grid_may_add_options_and_a_shared_trial_runs_once(read):
    spec = read("""
        grid:
          - &base {M: 2, N: 32, B: 4, method: [plain, graphic]}
          - {<<: *base, seed: [0, 1], method: graphic}
          - {<<: *base, time_limit: 5, options: {plain: {steps: [3, 4]}}, method: plain}
        options: {plain: {steps: 9, pause: 1}}
        resources: {graphic: {gpu: 0.5}}
    """)
    assert [(t.method, t.variant, t.seed, t.time_limit) for t in spec.trials] == [
        ("plain", "pause=1, steps=9", 0, None),
        ("graphic", "", 0, None),
        ("graphic", "", 1, None),
        ("plain", "pause=1, steps=3", 0, 5),
        ("plain", "pause=1, steps=4", 0, 5),
    ]
    assert spec.trials[1].resources == Resources(cpu=1, gpu=0.5)
    assert spec.name == "study"


def test_pairs_are_axes_unless_they_start_below_zero():
    for given_as, expected in [([0, 0.5], [0, 0.5]), ([[-1, 1], [-3, 3], 2], [1, 3, 2])]:
        assert [t.problem.doppler for t in read_spec(grid(doppler=given_as)).trials] == expected


def test_a_list_of_zones_is_one_value_and_a_list_of_lists_is_an_axis():
    zones = [{"delay": [-2, 2], "weight": 3}, {"delay": [5, 6], "weight": 0}]
    both = (Zone(delay=(-2, 2), weight=3), Zone(delay=(5, 6), weight=0))
    assert [t.problem.weights for t in read_spec(grid(weights=zones)).trials] == [both]
    assert [t.problem.weights for t in read_spec(grid(weights=[None, zones])).trials] == [(), both]


def test_a_matched_method_runs_once_for_every_snr_loss():
    spec = read_spec(grid(method=["sqn", "sqngd"], snrl_db=np.array([0.5, 1.0])))
    assert [(t.method, t.problem.snrl_db) for t in spec.trials] == [
        ("sqn", 0),
        ("sqngd", 0.5),
        ("sqngd", 1),
    ]


def test_points_where_a_method_does_not_apply_are_left_out_and_named():
    spec = read_spec(grid(N=[31, 32], B=2, method=["gold", "plain"]) | {"options": {"sqn": {}}})
    assert [(t.method, t.problem.N) for t in spec.trials] == [
        ("gold", 31),
        ("plain", 31),
        ("plain", 32),
    ]
    assert "gold does not apply to 1 of" in spec.notes[0] and "N=32" in spec.notes[0]
    assert "options.sqn has no effect" in spec.notes[1]


def test_an_id_is_the_same_in_every_release():
    text = (
        '{"method":"plain","options":{"pause":1},'
        '"problem":{"B":4,"M":2,"N":32,"delay":31,"doppler":0.5,"snrl_db":0},"revision":1}7'
    )
    trial = Trial.of(Problem(M=2, N=32, B=4, doppler=0.5), "plain", {"pause": 1.0}, 7)
    assert trial.id == hashlib.sha256(text.encode()).hexdigest()[:16]


def test_whatever_changes_a_result_changes_the_id():
    changes = [{"M": 3}, {"N": 33}, {"B": 8}, {"snrl_db": 1}, {"doppler": 1}, {"delay": 3}]
    changes += [{"periodic": True}, {"filter_length": 40}, {"weights": [{"weight": 2}]}]
    changes += [{"method": "graphic"}, {"seed": 1}, {"time_limit": 5}, {}]
    changes += [{"options": {"plain": {"steps": 3}}}]
    assert len({ids(read_spec(grid(**change)))[0] for change in changes}) == len(changes)


def test_the_manuals_specs_run_as_written(read):
    page = (ROOT / "docs" / "sweeps.md").read_text(encoding="utf-8")
    specs = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert [len(read(spec).trials) for spec in specs] == [3 * 2 * 2 * 3 * 3, 2 + 4 + 2]


def test_the_quick_preset_has_every_method_on_the_papers_problem():
    paper = Problem(M=2, N=512, B=4, snrl_db=0.5, doppler=0.5, delay=50)
    trials = read_spec("QUICK").trials
    methods = {t.method for t in trials if t.problem in (paper, paper.replace(snrl_db=0))}
    assert methods >= {"sqn", "sqnaf", "sqngd", "mmcd", "progressive"}
    with pytest.raises(InputError, match="did you mean quick"):
        locate("quik")
