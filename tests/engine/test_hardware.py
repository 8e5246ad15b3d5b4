"""Designs for measured states, integer taps and a cap, each checked on a simulated radar."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqngd_engine import Design, InputError, Problem, design, evaluate
from sqngd_engine.descent.tap_descent import TapDescent
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.choice import make_kernel
from sqngd_engine.problem.hardware import feasible_taps
from sqngd_engine.scoring.cautions import cautions
from sqngd_engine.scoring.constraints.cap import random_outside_db
from tests.engine.radar import assert_radar_sees, measured_levels
from tests.engine.reference import random_pair

SMALL = {"M": 2, "N": 158, "B": 16, "snrl_db": 0.5, "doppler": 0.3, "delay": 5}


def shifter(M, B, seed=0):
    """States with 2.6° and 0.4 dB of error, and a common phase and gain for each transmitter."""
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * np.arange(B) / B + np.radians(2.6) * rng.normal(size=(M, B)).clip(-2, 2)
    common = rng.uniform(0.2, 3, (M, 1)) * np.exp(2j * np.pi * rng.random((M, 1)))
    return common * 10 ** (0.4 / 20 * rng.normal(size=(M, B))) * np.exp(1j * phases)


def on_air(codes, B, states):
    if states is None:
        return np.exp(2j * np.pi * codes / B)
    return np.array([row[code] for row, code in zip(states, codes, strict=True)])


def checked(fields, method="progressive", **arguments):
    """The result, once a radar has confirmed its levels and the taps have proved to be loadable."""
    result = design(Problem(**fields), method, **arguments)
    made, problem = result.design, result.design.problem
    x = on_air(made.codes, made.B, fields.get("states"))
    assert_radar_sees(result.scores.to_dict(), problem, x, made.filters[:, ::-1].conj())
    if problem.filter_bits:
        parts = np.array([made.filters.real, made.filters.imag])
        assert (parts == parts.round()).all() and abs(parts).max() < 2 ** (problem.filter_bits - 1)
    kept = result.scores.snrl_achieved_db <= problem.snrl_db + 1e-9
    assert kept or (problem.filter_bits and not problem.snrl_db)
    return result


@settings(max_examples=24)
@given(
    method=st.sampled_from(["progressive", "progressive", "mmcd", "sqngd", "sqnaf", "random"]),
    shape=st.tuples(st.integers(1, 3), st.integers(12, 40), st.sampled_from([2, 3, 4, 16])),
    snrl_db=st.sampled_from([0, 0.5, 2]),
    doppler=st.sampled_from([0, 0.4]),
    spare=st.sampled_from([None, 0, 5]),
    measured=st.booleans(),
    filter_bits=st.sampled_from([None, 4, 9, 32]),
    outside_db=st.sampled_from([None, -8, -40]),
)
def test_any_method_on_any_hardware_is_scored_as_it_is_seen(
    method, shape, snrl_db, doppler, spare, measured, filter_bits, outside_db
):
    M, N, B = shape
    fields = {"M": M, "N": N, "B": B, "snrl_db": snrl_db, "doppler": doppler, "delay": 3}
    fields |= {"periodic": True} if spare is None else {"filter_length": N + spare}
    fields |= {"states": shifter(M, B) if measured else None}
    fields |= {"filter_bits": filter_bits, "outside_db": outside_db}
    options = {"progressive": {"effort": 0.15}, "random": {}}.get(method, {"iterations": 3})
    result = checked(fields, method, options=options)
    missed = outside_db is not None and result.scores.outside_achieved_db > outside_db
    assert missed == any("is missed by" in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def ideal():
    return design(Problem(**SMALL), "progressive").design


def test_designing_for_the_states_wins_back_what_they_cost(ideal):
    fields = SMALL | {"states": shifter(2, 16)}
    unaware = evaluate(ideal, Problem(**fields))
    x = on_air(ideal.codes, 16, fields["states"])
    assert_radar_sees(unaware.to_dict(), ideal.problem, x, ideal.filters[:, ::-1].conj())
    assert checked(fields).scores.wpsl_db < unaware.wpsl_db - 30
    refitted = checked(fields, codes=ideal.codes)
    assert (refitted.design.codes == ideal.codes).all()
    assert refitted.scores.wpsl_db < unaware.wpsl_db - 30


@pytest.mark.parametrize("periodic", [False, True])
def test_designed_integers_beat_rounded_ones(periodic):
    fields = SMALL | {"periodic": periodic}
    exact = design(Problem(**fields), "progressive").design
    rounded = evaluate(exact, Problem(**fields, filter_bits=6))
    result = checked(fields | {"filter_bits": 6})
    assert result.scores.wpsl_db < rounded.wpsl_db - 7
    first, second = (result.design.x * result.design.filters.conj()).sum(axis=1)
    assert abs(second / first - 1) < 0.02


def test_binary_codes_get_real_taps_unless_that_would_cost():
    fields = SMALL | {"B": 2, "filter_bits": 12, "doppler": 0.2, "delay": 25}
    real = checked(fields)
    assert not real.design.filters.imag.any()
    exact = design(
        Problem(**fields | {"filter_bits": None}), "progressive", codes=real.design.codes
    )
    assert real.scores.wpsl_db < exact.scores.wpsl_db + 0.3
    one_sided = checked(fields | {"weights": [{"doppler": [-0.2, 0], "weight": 0}]})
    assert one_sided.design.filters.imag.any()


@pytest.mark.parametrize("more", [{}, {"periodic": True}, {"snrl_db": 0}, {"filter_bits": 7}])
def test_a_cap_is_met_at_a_price_in_the_region(more):
    free = design(Problem(**SMALL | more), "progressive").scores
    cap = round(free.outside_achieved_db) - 3
    result = checked(SMALL | more | {"outside_db": cap})
    assert cap - 1.5 < result.scores.outside_achieved_db <= cap and not result.warnings
    assert result.scores.wpsl_db < min(cap - 10, free.wpsl_db / 2 - 15)


def test_a_cap_out_of_reach_is_approached_and_reported(ideal):
    result = checked(SMALL | {"outside_db": -60})
    reached = result.scores.outside_achieved_db
    assert reached < evaluate(ideal).outside_achieved_db - 6
    assert f"missed by {reached + 60:.2f} dB" in result.warnings[0]


def test_taps_too_coarse_for_the_loss_are_reported():
    result = design(Problem(**SMALL | {"snrl_db": 0.01, "filter_bits": 2}), "random")
    assert f"lose {result.scores.snrl_achieved_db:.2f} dB, more than" in result.warnings[0]


@pytest.mark.parametrize(
    "fields",
    [
        {"M": 1, "N": 16, "B": 2, "snrl_db": 2, "delay": 2, "filter_bits": 3},
        {"M": 3, "N": 5, "B": 3, "snrl_db": 0.5, "delay": 1, "filter_bits": 3, "outside_db": -14},
    ],
)
def test_any_integers_become_filters_within_the_loss(fields):
    problem, rng = Problem(**fields), np.random.default_rng(0)
    for _ in range(100):
        x = on_air(rng.integers(problem.B, size=(problem.M, problem.N)), problem.B, None)
        taps = feasible_taps(
            problem, x, rng.integers(-1, 2, x.shape) * (rng.random(x.shape) < 0.3) + 0j
        )
        gains = abs((taps * x.conj()).sum(axis=1)) ** 2 / (abs(taps) ** 2).sum(axis=1) / problem.N
        assert -10 * np.log10(gains.min()) <= problem.snrl_db + 1e-6


def test_fine_integers_that_are_brought_keep_to_a_smaller_loss():
    lossy = design(Problem(2, 48, 4, snrl_db=2, delay=12, filter_bits=16), "random").design
    fields = lossy.problem.canonical() | {"snrl_db": 0.2}
    assert evaluate(lossy).snrl_achieved_db > 1
    assert checked(fields, codes=lossy, options={"effort": 0.1}).scores.snrl_achieved_db < 0.2001


def test_a_cap_with_no_delay_outside_is_pointed_out():
    assert "caps nothing" in design(Problem(1, 16, 4, outside_db=-20), "random").warnings[0]


def test_a_ghost_is_warned_of():
    problem = Problem(M=1, N=128, B=4, periodic=True, delay=5)
    half = np.random.default_rng(0).integers(4, size=(1, 64))
    assert "ghost" in cautions_of(problem, np.tile(half, 2))[0]
    assert design(problem, "random").warnings == []


def cautions_of(problem, codes):
    made = Design(codes, np.exp(2j * np.pi * codes / problem.B), problem)
    return cautions(problem, evaluate(made))


@pytest.mark.parametrize(
    "fields",
    [
        {"M": 1, "B": 2},
        {"M": 3, "B": 2, "doppler": 0.3, "periodic": True},
        {"M": 2, "B": 16, "doppler": 1.5},
        {"M": 2, "B": 4, "delay": 50},
    ],
)
def test_the_level_of_random_codes_is_what_they_show(fields):
    problem, rng = Problem(**{"N": 80, "delay": 6} | fields), np.random.default_rng(0)
    sets = np.exp(2j * np.pi * rng.integers(problem.B, size=(11, problem.M, 80)) / problem.B)
    seen = [measured_levels(problem, x, x[:, ::-1].conj())["outside_achieved_db"] for x in sets]
    assert random_outside_db(problem) == pytest.approx(np.median(seen), abs=1.2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"states": shifter(2, 8)}, r"need \(2, 16\)"),
        ({"states": shifter(3, 16)}, r"need \(2, 16\)"),
        ({"states": shifter(2, 16).conj()}, "backwards"),
        ({"states": "no such table.csv"}, "no such"),
        ({"states": [[1], [1, 2]]}, "complex array"),
        ({"filter_bits": 1}, "2 to 32 bits"),
        ({"outside_db": 30}, "such as -30"),
    ],
)
def test_wrong_hardware_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Problem(**SMALL | fields)


def test_the_values_of_a_table_are_kept_and_not_its_path(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("state,phase_deg,gain_db\n0,1,0\n1,92,-0.5\n2,178,0.2\n3,271,0\n")
    problem = Problem(M=2, N=8, B=4, states=path)
    assert np.angle(problem.states[0][1], deg=True) == pytest.approx(92)
    design(problem, "random").design.save(tmp_path / "d.npz")
    path.unlink()
    assert Design.load(tmp_path / "d.npz").problem == problem
    assert Problem(M=2, N=8, B=4, states=np.array(problem.states[0])) == problem


@pytest.mark.parametrize("backend", [Backend(), Backend(double=True)], ids=["fused", "portable"])
def test_the_descent_on_taps_follows_the_slope_of_its_own_objective(backend):
    problem = Problem(M=2, N=30, B=4, snrl_db=0.2, delay=4, filter_length=33, filter_bits=5)
    (x, h), rng = random_pair(problem), np.random.default_rng(1)
    kernel = make_kernel(problem, backend)
    descent = TapDescent(kernel, x, h)
    descent.aim_at(kernel, kernel, 4, rng.normal(size=2 * h.size))
    descent.limit, heard = 1.0, []
    descent.search.advance = lambda value, gradient: heard.append((float(value), gradient.clone()))
    direction = backend.tensor(rng.normal(size=2 * h.size))
    for nudge in (0, -3e-3, 3e-3):
        descent.search.trial.copy_(1.1 * descent.search.point + nudge * direction)
        descent.step()
    assert (heard[2][0] - heard[1][0]) / 6e-3 == pytest.approx(
        float(heard[0][1] @ direction), rel=5e-3
    )
