"""`progressive` against the classical codes."""

import subprocess
import sys

import numpy as np
import pytest

from sqngd_engine import InputError, Problem, design
from sqngd_engine.methods.classical import FAMILIES
from sqngd_engine.methods.classical.family import Request
from sqngd_engine.methods.progressive import constructions

EXACT_DB = -220  # below this, a level is rounding error
QUICK = ("zadoff_chu", "almost_perfect", "zcz")  # With filters, each family takes seconds.


def peak(result):
    return result.design.problem.N * 10 ** (result.scores.wpsl_db / 20)


def problem_for(name, rng, snrl_db):
    """A random problem that the family fits."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    while True:
        N, periodic = pick(15, 16, 24, 25, 29, 31, 36, 40, 63, 64), pick(True, True, False)
        problem = Problem(
            M=pick(1, 1, 2, 3, 4),
            N=N,
            B=pick(2, 4, 6, 120, 2 * N),
            snrl_db=snrl_db,
            doppler=pick(0, 0, 0.03, 0.5, 2),
            delay=pick(2, 4, N // 4, "all"),
            weights=pick([], [], [{"delay": [-1, 2], "weight": 5}]),
            periodic=periodic,
            filter_length=N if periodic or not snrl_db else pick(N, 2 * N),
        )
        if FAMILIES[name].fits(Request.of(problem)):
            return problem


def assert_never_worse(problem, seed, effort, names):
    ours = design(problem, "progressive", seed=seed, options={"effort": effort}).scores.wpsl_db
    for name in names:
        for B in {problem.B, 2 if problem.B % 2 == 0 and not problem.snrl_db else problem.B}:
            for its_seed in {0, seed}:
                try:
                    theirs = design(problem.replace(B=B), name, seed=its_seed).scores.wpsl_db
                except InputError:
                    continue
                assert ours <= max(theirs, EXACT_DB) + 1e-3, (problem, name, B, its_seed)


@pytest.mark.parametrize("name", FAMILIES)
def test_with_matched_filters_it_is_never_worse_than_any_family(name):
    rng = np.random.default_rng(list(FAMILIES).index(name))
    for effort in (0.01, 0.01, 0.05):
        assert_never_worse(problem_for(name, rng, 0), int(rng.integers(3)), effort, FAMILIES)


@pytest.mark.parametrize(
    "name",
    [one if one in QUICK else pytest.param(one, marks=pytest.mark.slow) for one in FAMILIES],
)
def test_with_designed_filters_it_is_never_worse_than_the_family(name):
    rng = np.random.default_rng(list(FAMILIES).index(name))
    assert_never_worse(problem_for(name, rng, rng.choice([0.05, 0.5])), 0, 0.01, [name])


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_it_is_never_worse_on_many_problems_with_designed_filters(name):
    rng = np.random.default_rng(100 + list(FAMILIES).index(name))
    for snrl_db, effort in ((0.05, 1), (0.5, 0.2), (3, 0.01)):
        assert_never_worse(problem_for(name, rng, snrl_db), int(rng.integers(2)), effort, FAMILIES)


@pytest.mark.parametrize(
    ("M", "N", "B", "delay", "best", "source"),
    [
        (1, 1023, 2, "all", 1, "msequence"),
        (1, 131071, 4, "all", 1, "msequence"),
        (1, 1019, 2, "all", 1, "legendre"),
        (1, 256, 16, "all", 0, "frank"),
        (1, 1020, 2, 509, 0, "almost_perfect"),
        (2, 1024, 2, 256, 0, "zcz"),
        (4, 1024, 4, 128, 0, "zcz"),
        (4, 511, 2, 100, 1, "msequence_shifts"),
        (16, 255, 2, "all", 17, "kasami"),
    ],
)
def test_a_construction_that_meets_a_bound_ends_the_run_at_once(M, N, B, delay, best, source):
    problem = Problem(M, N, B, periodic=True, delay=delay)
    result = design(problem, "progressive", options={"effort": 1000}, time_limit=20)
    assert peak(result) == pytest.approx(best, abs=1e-6)
    assert (result.design.origin["source"], result.iterations) == (source, 0)
    assert result.stop_reason == "complete"


def test_part_of_a_larger_set_from_a_smaller_alphabet_wins():
    result = design(Problem(12, 255, 6, periodic=True), "progressive", options={"effort": 0.02})
    assert (round(peak(result)), result.design.origin["source"]) == (17, "kasami")


def test_a_construction_is_a_start_that_beats_both_itself_and_a_random_one(monkeypatch):
    problem = Problem(1, 100, 200, snrl_db=1)
    result = design(problem, "progressive")
    assert result.design.origin["source"].startswith("search from ")
    assert result.scores.wpsl_db < design(problem, "frank").scores.wpsl_db - 3
    monkeypatch.setattr(constructions, "FAMILIES", {})
    assert result.scores.wpsl_db < design(problem, "progressive").scores.wpsl_db - 2


def test_constructions_that_lose_cost_little(monkeypatch):
    problem = Problem(2, 512, 4, snrl_db=0.5, doppler=0.5, delay=50)
    result = design(problem, "progressive")
    monkeypatch.setattr(constructions, "FAMILIES", {})
    alone = design(problem, "progressive")
    assert result.design.origin["source"] == alone.design.origin["source"] == "search"
    assert result.scores.wpsl_db == pytest.approx(alone.scores.wpsl_db, abs=1.5)
    assert alone.iterations < result.iterations < 1.6 * alone.iterations


def test_constructions_get_their_filters_before_a_search_that_fills_the_time_limit():
    problem = Problem(2, 255, 2, snrl_db=0.5, periodic=True, delay=50)
    watch = {"on_progress": lambda now: now.wpsl_db < -150}
    result = design(problem, "progressive", options={"effort": 1e5}, time_limit=20, **watch)
    assert result.scores.wpsl_db < -150
    assert result.design.origin["source"] in FAMILIES and result.iterations < 5000


def test_given_codes_are_not_replaced_by_a_construction():
    problem = Problem(1, 255, 2, snrl_db=0.01, periodic=True)
    codes = design(problem.replace(snrl_db=0), "random").design.codes
    for given in ("codes", "start"):
        result = design(problem, "progressive", options={"effort": 0.01}, **{given: codes})
        assert peak(result) > 10


def test_the_families_import_nothing_slow():
    script = (
        "import sys, sqngd_engine.methods.classical;"
        "print([name for name in ('scipy.signal', 'torch', 'numba') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
