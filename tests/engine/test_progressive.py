"""`progressive` against known optima."""

import numpy as np
import pytest
from scipy.optimize import linprog

from sqngd_engine import Problem, design
from tests.engine.reference import direct_levels

BARKER_13 = np.array([[0, 0, 0, 0, 0, 1, 1, 0, 0, 1, 0, 1, 0]])


@pytest.mark.parametrize(("N", "peak"), [(13, 1), (28, 2), (40, 3)])
def test_it_finds_the_best_short_binary_codes(N, peak):
    signs = 1 - 2 * design(Problem(M=1, N=N, B=2), "progressive").design.codes[0]
    assert np.abs(np.correlate(signs, signs, "full")[N:]).max() == peak


def test_it_finds_the_quaternary_barker_code_of_length_15():
    scores = design(Problem(M=1, N=15, B=4), "progressive").scores
    assert scores.wpsl_db == pytest.approx(20 * np.log10(1 / 15))


def best_filter_db(signs, taps):
    """The linear program: the least peak sidelobe of a real filter whose own peak is 1."""
    rows = np.array([np.convolve(unit, signs[::-1]) for unit in np.eye(taps)]).T
    middle = len(rows) // 2
    sidelobes = np.delete(rows, middle, axis=0)
    limits = np.hstack([np.vstack([sidelobes, -sidelobes]), -np.ones((2 * len(sidelobes), 1))])
    peak = [[*rows[middle], 0]]
    found = linprog([*np.zeros(taps), 1], limits, np.zeros(len(limits)), peak, [1], (None, None))
    return 20 * np.log10(found.fun)


@pytest.mark.parametrize(
    ("taps", "level", "loss"), [(13, -25.79, 0.224), (25, -30.90, 0.277), (39, -43.09, 0.187)]
)
def test_filters_for_barker_13_reach_the_linear_program(taps, level, loss):
    assert best_filter_db(1 - 2 * BARKER_13[0], taps) == pytest.approx(level, abs=0.01)
    problem = Problem(M=1, N=13, B=2, snrl_db=0.3, filter_length=taps)
    scores = design(problem, "progressive", codes=BARKER_13).scores
    assert scores.wpsl_db + scores.snrl_achieved_db == pytest.approx(level, abs=0.1)
    assert loss - 0.03 < scores.snrl_achieved_db < 0.29  # the limit is a ceiling, not a goal


def test_a_deep_design_is_as_deep_as_it_is_scored():
    problem = Problem(M=2, N=256, B=16, snrl_db=0.5, doppler=0.5, delay=8)
    result = design(problem, "progressive")
    truth = max(direct_levels(problem, result.design.x, result.design.filters))
    assert truth < -90
    assert result.scores.wpsl_db == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize(("N", "peak"), [(13, 1), (40, 3)])
@pytest.mark.parametrize("snrl_db", [0.01, 0.5])
def test_allowing_some_loss_never_does_worse_than_the_best_matched_code(N, peak, snrl_db):
    result = design(
        Problem(M=1, N=N, B=2, snrl_db=snrl_db), "progressive", seed=1, options={"effort": 2}
    )
    assert result.scores.wpsl_db < 20 * np.log10(peak / N)


def test_a_single_weighted_doppler_in_a_wide_interval_is_nulled():
    zones = [{"weight": 0}, {"doppler": [0.1, 0.1], "weight": 1}]
    problem = Problem(M=1, N=140, B=16, snrl_db=0.5, doppler=70, delay=15, weights=zones)
    assert design(problem, "progressive", options={"effort": 0.3}).scores.wpsl_db < -60


def test_scaling_every_weight_only_shifts_the_level():
    plain = Problem(M=2, N=128, B=4, snrl_db=0.5, doppler=0.5, delay=10)
    first, second = (
        design(p, "progressive").scores.wpsl_db
        for p in (plain, plain.replace(weights=[{"weight": 1e-3}]))
    )
    assert second + 60 == pytest.approx(first, abs=2.5)
