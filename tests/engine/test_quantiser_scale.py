"""`c=auto` and `r_n=auto`: the rule, and that a design runs with what it reports."""

from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sqngd_engine import InputError, Problem, design
from sqngd_engine.methods import get_method

PAPER = {"c": 300, "r_n": 100}
BOTH = {"c": "auto", "r_n": "auto"}


def chosen(B, snrl_db, N=256, **options):
    return get_method("sqngd").resolve(options).automatic_values(Problem(2, N, B, snrl_db))


def test_with_designed_filters_or_many_phases_it_keeps_the_papers_values():
    for B, snrl_db in [(2, 0.5), (16, 3), (128, 0.1), (16, 0), (4096, 0)]:
        assert chosen(B, snrl_db, c=" AUTO ") | chosen(B, snrl_db, r_n="Auto") == PAPER
        assert chosen(B, snrl_db, **BOTH) == PAPER
    assert chosen(4, 0) == {}


@given(
    st.integers(2, 65_536),
    st.sampled_from([0, 0.01, 20]),
    st.floats(0.01, 1e7),
    st.integers(1, 10**5),
)
def test_auto_gives_values_that_a_user_could_have_given(B, snrl_db, c, r_n):
    method = get_method("sqngd")
    for options in (BOTH, BOTH | {"c": c}, BOTH | {"r_n": r_n}):
        numbers = options | chosen(B, snrl_db, **options)
        assert method.resolve(numbers).model_dump(include={"c", "r_n"}) == numbers
    method.check(Problem(2, 512, B, snrl_db), method.resolve(BOTH))


@pytest.mark.parametrize("method", ["sqngd", "sqnaf", "sqn"])
def test_a_design_is_that_of_the_numbers_it_reports(method):
    problem, brief = Problem(2, 64, 4, 0, 0.5, 5), {"iterations": 5, "width": 16}
    automatic = design(problem, method, options=brief | BOTH)
    numbers = chosen(4, 0, 64, **brief, **BOTH)
    explicit = design(problem, method, options=brief | numbers)
    assert automatic.options == explicit.options == automatic.design.origin["options"]
    assert np.array_equal(automatic.design.filters, explicit.design.filters)
    assert not np.array_equal(
        automatic.design.codes, design(problem, method, options=brief).design.codes
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"c": "automatic"}, "give a number, or auto"),
        ({"r_n": None}, "give a number, or auto"),
        ({"r_n": 2.5}, "valid integer"),
        ({"r_n": 0}, "greater than or equal to 1"),
        ({"c": "nan"}, "finite"),
        ({"epsilon": "auto"}, "valid number"),
    ],
)
def test_other_values_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        get_method("sqngd").resolve(options)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sqngd", "sqnaf"])
def test_auto_pays_for_matched_codes_of_few_phases(method):
    problem = Problem(2, 256, 4, 0, 0.5, 20)

    def level(options):
        options = options | {"iterations": 200}
        runs = (design(problem, method, seed=seed, options=options) for seed in range(50, 54))
        return fmean(run.scores.wpsl_db for run in runs)

    assert level({}) - level(BOTH) >= 1.5
