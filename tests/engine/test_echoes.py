"""Every level that the evaluator reports is the one that a simulated receiver sees."""

import numpy as np
import pytest
from hypothesis import given, settings

from sqngd_engine import Problem, design
from sqngd_engine.arrays import matched_filters
from sqngd_engine.scoring import ambiguity, score
from tests.engine.radar import assert_radar_sees, range_bins
from tests.engine.reference import problems, random_pair

LOPSIDED = [{"delay": [1, 4], "doppler": [0.1, 0.45], "weight": 4}]


def taps_of(h):
    return h[:, ::-1].conj()


def assert_scored_as_seen(problem):
    x, h = random_pair(problem)
    h = h if problem.snrl_db else matched_filters(x, problem.filter_length)
    assert_radar_sees(score(problem, x, h).to_dict(), problem, x, taps_of(h))


@settings(max_examples=60)
@given(problems(most_chips=36))
def test_any_problem_is_scored_as_a_receiver_sees_it(problem):
    assert_scored_as_seen(problem)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("snrl_db", [0, 1])
@pytest.mark.parametrize("doppler", [0.5, 12.3])
def test_lopsided_weights_fall_on_the_right_bins(periodic, snrl_db, doppler):
    assert_scored_as_seen(Problem(3, 30, 4, snrl_db, doppler, 5, LOPSIDED, periodic))


@pytest.mark.parametrize("periodic", [False, True])
def test_pictures_show_the_receivers_bins(periodic):
    problem = Problem(M=2, N=24, B=4, periodic=periodic)
    x, h = random_pair(problem)
    h *= np.sqrt(24) / np.linalg.norm(h, axis=1, keepdims=True)
    drawn = np.abs(ambiguity(problem, x, h, range(9, -10, -1), [0.4]))[..., 0]
    np.testing.assert_allclose(drawn, range_bins(x, taps_of(h), 9, 0.4, periodic), atol=1e-9)


@pytest.mark.parametrize(
    ("method", "options", "level"),
    [("progressive", {}, -50), ("sqngd", {"iterations": 30}, -30), ("mmcd", {}, -30)],
)
def test_periodic_designs_are_deep_for_a_moving_target(method, options, level):
    problem = Problem(M=2, N=128, B=4, snrl_db=0.5, doppler=0.5, delay=5, periodic=True)
    result = design(problem, method, options=options)
    made = result.design
    assert_radar_sees(result.scores.to_dict(), problem, made.x, taps_of(made.filters))
    assert result.scores.wpsl_db < level


def test_figures_that_would_be_slow_are_left_out():
    problem = Problem(M=8, N=2048, B=2, doppler=0.1, periodic=True)
    x, _ = random_pair(problem)
    scores = score(problem, x, x)
    assert scores.block_receiver_db is None and scores.all_transmitters_db > scores.wpsl_db
