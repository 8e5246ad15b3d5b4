"""Problems and design files: what they accept, and how they refuse the rest."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given

from sqngd_engine import Design, InputError, Problem, design, evaluate
from tests.engine.reference import problems

SMALL = {"M": 2, "N": 16, "B": 4}


@given(problems())
def test_a_problem_survives_json_and_ray(problem):
    assert Problem.from_dict(json.loads(json.dumps(problem.to_dict()))) == problem
    assert Problem.from_dict(problem.canonical()) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_a_loss_below_rounding_is_the_matched_filter():
    assert Problem(**SMALL, snrl_db=1e-17) == Problem(**SMALL)


def test_spellings_of_one_problem_are_one_problem():
    plain = Problem(**SMALL, snrl_db=1).canonical()
    odd = Problem(
        M=2.0, N="16", B=np.int64(4), snrl_db="1e0", doppler=-0.0, delay=99, filter_length=16
    )
    assert json.dumps(odd.canonical()) == json.dumps(plain)
    assert plain == {**SMALL, "snrl_db": 1.0, "doppler": 0.0, "delay": 15}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"N": 1}, "N: 1 is too small; a code needs at least 2 chips"),
        ({"M": 2.5}, "M: 2.5 is not a whole number"),
        ({"M": True}, "M: True is not a number"),
        ({"B": 1}, "B: 1 is too small"),
        ({"snrl_db": float("nan")}, "snrl_db: nan is not a finite"),
        ({"doppler": 9}, "doppler: 9 is too large; .* N/2 = 8"),
        ({"delay": "some"}, "delay: 'some' is not a delay"),
        ({"M": 1, "delay": 0}, "delay: 0 leaves a single code no sidelobes"),
        ({"filter_length": 15}, "filter_length: 15 is too small"),
        ({"filter_length": 20, "periodic": True}, "does not go with periodic"),
        ({"periodic": "maybe"}, "neither true nor false"),
        ({"weights": [{"delay": [3, 1], "weight": 1}]}, "reversed"),
        ({"weights": [{"delay": [30, 31], "weight": 1}]}, "outside the region"),
        ({"weights": [{"weight": 0}]}, "every sidelobe has weight 0"),
        ({"weights": [{"wieght": 1}]}, "is not a zone"),
        ({"M": 1024, "N": 100_000}, "too large"),
        ({"M": 30, "N": 9000, "doppler": 4000}, "too large to score"),
        ({"dopler": 1}, "did you mean doppler"),
    ],
)
def test_bad_problems_name_the_cause(fields, message):
    with pytest.raises(InputError, match=message):
        Problem.from_dict(SMALL | fields)


@pytest.fixture
def saved(tmp_path):
    problem = Problem(
        **SMALL, doppler=0.5, weights=[{"delay": [1, 2], "weight": 3}], filter_length=19
    )
    result = design(problem, "random", seed=5)
    result.design.save(tmp_path / "d.npz")
    return result, tmp_path / "d.npz"


def test_a_design_file_opens_whole_with_and_without_us(saved):
    result, path = saved
    loaded = Design.load(path)
    assert (loaded.problem, loaded.origin) == (result.design.problem, result.design.origin)
    assert evaluate(loaded) == result.scores
    with np.load(path, allow_pickle=False) as plain:
        assert (plain["codes"] == result.design.codes).all()
        assert (plain["filters"].shape, plain["B"], plain["format_version"]) == ((2, 19), 4, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "upgrade sqngd"),
        ({"codes": np.full((2, 16), 4)}, "integers from 0 to B"),
        ({"origin": np.array([{}], object)}, "not a whole design file"),
    ],
)
def test_a_changed_design_file_is_refused(saved, change, message):
    _, path = saved
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | change)
    with pytest.raises(InputError, match=message):
        Design.load(path)


def test_a_cut_design_file_is_refused(saved):
    _, path = saved
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a whole design file"):
        Design.load(path)


@pytest.mark.parametrize("name", ["d.mat", "d.CSV", "d.sigmf-meta", "d.h", "d.npy"])
def test_a_design_file_is_not_saved_under_the_name_of_another_format(tmp_path, name):
    made = Design([[0, 1]], [[1, -1]], Problem(M=1, N=2, B=2))
    with pytest.raises(InputError, match=r"save it as \.npz"):
        made.save(tmp_path / name)
    assert not list(tmp_path.iterdir())
    made.save(tmp_path / "d.design")
    assert Design.load(tmp_path / "d.design").codes.tolist() == [[0, 1]]
