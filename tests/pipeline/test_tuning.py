"""The search, driven by the real engine but without Ray, and the spec of a study."""

import itertools
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.runner.execution import execute
from pipeline.store.study_files import study_folder
from pipeline.tuning import outputs
from pipeline.tuning.candidates import is_valid, read_rows
from pipeline.tuning.halving import Halving
from pipeline.tuning.learning import importances
from pipeline.tuning.ranges import SearchRange
from pipeline.tuning.search import Search
from pipeline.tuning.spec import read_study
from pipeline.tuning.stages import Stages
from sqngd_engine import InputError
from tests.pipeline import bowl
from tests.pipeline.made_up_results import store, trial
from tests.pipeline.studies import searched, study


@pytest.fixture(autouse=True)
def plug_in(monkeypatch):
    monkeypatch.setenv("SQNGD_METHODS", bowl.PLUG_IN)


def test_the_search_starts_from_the_defaults_and_finds_the_bottom(tmp_path):
    search = searched(study(candidates=40), tmp_path)
    assert search.candidates[0].values == {"epsilon": 0.1, "c": 300, "r_n": 100}
    assert search.candidates[0].state(search.rows) == "finished"
    best = search.leaders()[0]
    assert bowl.leftover(best.values["epsilon"], best.values["c"]) < 0.015
    levels = [search.rows[trial.id]["wpsl_db"] for trial in best.trials]
    assert best.objective(search.rows) == pytest.approx(statistics.mean(levels))
    errors = [abs(one.values["epsilon"] - 0.7) for one in search.candidates]
    assert statistics.median(errors[-20:]) < 0.12  # Chance would give 0.24.

    table = outputs.candidate_table(Stages(search))
    shares = importances(search.spec, search.candidates, table["common_wpsl_db"].to_dict())
    assert next(iter(shares)) == "epsilon" and shares["r_n"] < 0.15
    assert sum(shares.values()) == pytest.approx(1)

    stopped = table[table["state"] == "stopped"]
    assert len(stopped) in (19, 20) and stopped["wpsl_db"].isna().all()
    assert (stopped["iterations_spent"] == 4 * stopped["stopped_at"]).all()


def test_a_candidate_that_is_poor_on_the_first_problem_alone_is_not_dropped(tmp_path):
    def level(row):
        special = {32: 3, 48: -5, 64: -5}[row["N"]] if row["r_n"] == 7 else 0
        return row | {"wpsl_db": -20.0 + special - 0.001 * row["r_n"] + row["seed"]}

    grid = bowl.GRID | {"N": [32, 48, 64], "seed": [0, 1]}
    keys = {"grid": grid, "search": {"r_n": {"integer": [1, 8]}}, "shortlist": 2}
    search = searched(study(**keys), tmp_path / "all", tamper=level)
    assert search.leaders()[0].values == {"r_n": 7}
    hasty = searched(study(**keys, early_stopping={"first": 1}), tmp_path / "one", tamper=level)
    assert hasty.leaders()[0].values != {"r_n": 7}

    table = outputs.candidate_table(Stages(search))
    assert search.common_trials() == 3 and set(table["state"]) == {"finished", "stopped"}
    on_seed_0 = -20 - 0.001 * table["r_n"] - 7 / 3 * (table["r_n"] == 7)
    assert table["common_wpsl_db"].tolist() == pytest.approx(on_seed_0.tolist())


@pytest.mark.parametrize(
    "axes",
    [
        {"N": [16, 32, 48, 64], "B": [2, 4, 8, 16]},
        {"N": [16, 32, 48], "B": [2, 4], "delay": [1, 2]},
        {"N": list(range(16, 40))},
    ],
)
def test_of_many_problems_the_first_four_are_spread_over_every_axis(axes):
    spec = study(grid=bowl.GRID | axes | {"seed": [0, 1]})
    assert spec.halving.rungs[0] == 4
    for name, values in axes.items():
        seen = {getattr(one.problem, name) for one in spec.default_trials[:4]}
        assert len(seen) == min(len(values), 4) and {values[0], values[-1]} <= seen
    assert {one.seed for one in spec.default_trials[: len(spec.problems)]} == {0}


def test_every_problem_is_seen_first_even_if_the_grids_have_other_seeds():
    spec = study(grid=[bowl.GRID | {"seed": [0, 1]}, bowl.GRID | {"N": 32, "seed": [2, 3]}])
    assert [one.seed for one in spec.default_trials] == [0, 2, 1, 3]


def test_a_study_resumes_in_the_order_that_it_began_with(tmp_path):
    begun = searched(study(grid=bowl.GRID | {"N": [32, 48]}, candidates=2), tmp_path)
    turned = study(grid=bowl.GRID | {"N": [48, 32]}, candidates=3, early_stopping={"first": 1})
    resumed = searched(turned, tmp_path, begun.rows)
    assert [one.problem.N for one in resumed.candidates[2].trials] == [32, 48]


def test_a_part_of_a_trial_is_rounded_up_with_a_note():
    spec = study(
        grid=bowl.GRID | {"seed": {"count": 4}}, early_stopping={"first": 0.5, "reduction": 3}
    )
    assert spec.halving == Halving((1, 3), 3) and "whole trials" in spec.notes[0]
    assert study(grid=bowl.GRID, early_stopping={"first": 0.5}).halving.rungs == ()


def test_a_search_killed_again_and_again_ends_as_an_undisturbed_one(tmp_path):
    spec, rows = study(candidates=14), {}
    whole = searched(spec, tmp_path / "whole")
    for _ in range(14):
        resumed = searched(spec, tmp_path / "killed", rows, most=2)

    def decisions(search):
        return [(one.values, one.stopped_at) for one in search.candidates]

    assert decisions(resumed) == decisions(whole)
    assert resumed.refill() == []
    longer = searched(study(candidates=16), tmp_path / "killed", rows)
    assert len(longer.candidates) == 16 and decisions(longer)[:14] == decisions(whole)


def test_rungs_compare_the_same_problems_and_seeds(tmp_path):
    """The second problem is far harder, and r_n changes nothing, so all are level at each rung."""
    grids = [bowl.GRID | {"N": N, "seed": [0, 1]} for N in (400, 12)]
    spec = study(grid=grids, search={"r_n": {"integer": [1, 50]}}, candidates=6)
    assert [(one.problem.N, one.seed) for one in spec.default_trials[:3]] == [
        (400, 0),
        (12, 0),
        (400, 1),
    ]
    search = searched(spec, tmp_path)
    assert outputs.candidate_table(Stages(search))["common_wpsl_db"].nunique() == 1
    assert search.leaders()[0].number == 0


def test_a_candidate_cannot_win_by_spending_more_snr(tmp_path):
    def overspend(row):
        return row | ({"snrl_achieved_db": 6.02, "wpsl_db": -200} if row["r_n"] == 7 else {})

    search = searched(study(search={"r_n": {"choice": [7, 100]}}), tmp_path, tamper=overspend)
    assert search.candidates[1].state(search.rows) == "over the SNR limit"
    assert search.leaders()[0].number == 0


def test_a_small_space_is_tried_once_and_failures_are_tried_again(tmp_path):
    space = {"broken": {"choice": [False, True]}, "r_n": {"integer": [99, 101]}}
    spec = study(search=space, early_stopping=False)
    search = searched(spec, tmp_path)
    tried = sorted(tuple(one.values.values()) for one in search.candidates)
    assert tried == list(itertools.product([False, True], [99, 100, 101])) and search.exhausted
    assert sum(one.state(search.rows) == "failed" for one in search.candidates) == 3
    assert Search(spec, tmp_path / "state.json", search.rows).refill()[0].options["broken"]


def test_no_more_candidates_are_open_than_parallel_allows(tmp_path):
    search = Search(study(parallel=3), tmp_path / "state.json", {})
    assert [len(search.refill()) for _ in range(4)] == [1, 1, 1, 0]


def test_a_changed_study_is_refused(tmp_path):
    searched(study(candidates=2), tmp_path)
    with pytest.raises(InputError, match=r"another search.*new name"):
        Search(study(search=["c"]), tmp_path / "state.json", {})
    with pytest.raises(InputError, match="another grid"):
        Search(study(options={"bowl": {"iterations": 9}}), tmp_path / "state.json", {})
    (tmp_path / "state.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="damaged"):
        Search(study(), tmp_path / "state.json", {})


def test_each_round_waits_for_the_last_and_halves_the_candidates(tmp_path):
    grid = bowl.GRID | {"N": [32, 48], "seed": {"count": 5}}
    keys = {"options": {"bowl": {"epsilon": 0.7, "c": 100}}, "shortlist": 3, "parallel": 12}
    search = Search(study(grid=grid, candidates=12, **keys), tmp_path / "state.json", {})
    assert search.expected_trials() == 12 * 2 + 6 * 2 + 3 * 4 + 3 * 2
    for size in (12 * 2, 6 * 2, 3 * 4, 3 * 2):
        trials = [one for some in iter(search.refill, []) for one in some]
        assert len(trials) == size
        for one in reversed(trials):
            assert search.refill() == []
            search.on_stored(one, execute(one, 1, False).row)
    assert search.refill() == [] and not search.is_under_way


@given(
    st.sampled_from(["uniform", "log"]), st.floats(1e-9, 1e6), st.floats(1e-6, 1e3), st.floats(0, 1)
)
def test_rounding_stays_in_the_range_and_close(kind, low, width, place):
    high = low * (1 + width)
    value = min(low + place * (high - low), high)
    rounded = SearchRange(kind, (low, high)).rounded(value)
    assert low <= rounded <= high and abs(rounded - value) <= (high - low) / 100


def test_ranges_of_each_kind():
    space = {"EPSILON": {"Uniform": ["1e-2", 0.5]}, "r_n": {"log": [1, 50]}}
    spec = study(search=space | {"c": {"integer": [1, 9]}, "pause": {"choice": [0, 1, 1.0]}})
    assert spec.space == {
        "epsilon": SearchRange("uniform", (0.01, 0.5)),
        "r_n": SearchRange("log", (1, 50), whole=True),
        "c": SearchRange("integer", (1, 9), whole=True),
        "pause": SearchRange("choice", (0, 1)),
    }


def test_a_flag_replaces_a_range_of_another_kind():
    spec = read_study("tune-quick", ["search.c.uniform=[1, 20]"])
    assert spec.space["c"] == SearchRange("uniform", (1, 20))


def test_the_preset_tunes_the_papers_three_options():
    spec = read_study("tune-quick")
    assert spec.defaults == {name: spec.method.options().model_dump()[name] for name in spec.space}
    assert list(spec.space) == ["epsilon", "c", "r_n"]
    usual = read_study({"grid": {"M": 2, "N": 64, "B": 4, "snrl_db": 0.5}})
    assert list(usual.space) == list(spec.space)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("search: {epsilom: {log: [1, 2]}}", "did you mean epsilon"),
        ("search: {snrl_db: {uniform: [0, 2]}}", "part of the problem"),
        ("search: {epsilon: [0.1, 0.9]}", "which kind of range"),
        ("search: {epsilon: {uniform: [0.1, 1.5]}}", "search.epsilon: 1.5 does not fit"),
        ("search: {epsilon: {uniform: [0.9, 0.1]}}", "not below"),
        ("search: {epsilon: {uniform: [0.1, 0.2, 0.3]}}", "two ends"),
        ("search: {c: {log: [0, 10]}}", "cannot start at 0"),
        ("search: {c: {choice: [1]}}", "2 to 200"),
        ("search: {c: {choice: [1, fast]}}", "'fast' does not fit"),
        ("search: {r_n: {log: [1.5, 9]}}", "not a whole number"),
        ("search: [iterations]", "needs a range"),
        ("search: {}", "say what to tune"),
        ("options: {bowl: {c: [1, 2]}}", "under `search:`"),
        ("candidates: 1000000", "too large"),
        ("fresh_seeds: 1", "too small"),
        ("shortlist: 0", "too small"),
        ("shortlist_seeds: 101", "too large"),
        ("sampler: grid", "choose from tpe, random"),
        ("early_stopping: {first: 1}", "none would be stopped"),
        ("early_stopping: soon", "write true, false"),
    ],
)
def test_a_bad_spec_is_refused_with_its_line(tmp_path, line, message):
    (tmp_path / "s.yaml").write_text(f"grid: {bowl.GRID}\n{line}\n")
    with pytest.raises(InputError, match=r"s\.yaml, line 2") as refusal:
        read_study(tmp_path / "s.yaml")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"method": ["bowl", "random"]}, "one method"),
        ({"method": "random"}, "no options"),
        ({"seed": {"count": 101}}, "the most is 100"),
    ],
)
def test_a_grid_that_cannot_be_tuned_is_refused(grid, message):
    with pytest.raises(InputError, match=message):
        study(grid=bowl.GRID | grid)


def test_a_studys_name_cannot_lead_out_of_its_folder(tmp_path):
    homes = {study_folder(tmp_path, name) for name in ("../a", "a", "a/", "..", "é")}
    assert len(homes) == 5 and {home.parent for home in homes} == {tmp_path / "tuning"}


@pytest.mark.parametrize(("cap", "valid"), [(None, True), (-10.0, True), (-20.0, False)])
def test_a_design_that_misses_its_cap_cannot_win(cap, valid, tmp_path):
    row = trial(snrl_achieved_db=0.5, outside_achieved_db=-15.0, outside_db=cap)
    assert is_valid(read_rows(store(tmp_path, [row]))[row["trial_id"]]) == valid
