"""Notches: what is read, what is scored, what is designed, and the bound."""

import itertools

import numpy as np
import pytest
from scipy import optimize, signal

from sqngd_engine import Design, InputError, Problem, design, evaluate
from sqngd_engine.scoring.bounds import tightest_bound


def passed_db(x, low, high, periodic=False):
    """The most that a receiver tuned within the band gets of any code, over a flat spectrum's."""
    N = x.shape[1]
    tuned = np.arange(-N * 32, N * 32 + 1) / (N if periodic else 64 * N)
    tuned = tuned[(tuned >= low) & (tuned <= high)]
    outputs = [signal.freqz(code, worN=tuned, fs=1)[1] for code in x]
    return 20 * np.log10(np.abs(outputs).max() / np.sqrt(N))


@pytest.mark.parametrize(
    "given",
    [
        "-0.3:-0.25:-10, 0.1:0.12:-20",
        ["0.1:0.12:-20 dB", "−0.3:−0.25:−10", "0.1:0.12:-20"],
        ["10MHz:12 mhz:-20", {"band": ["-0.03 GHz", "-25e6Hz"], "level_db": -10}],
        [{"band": (0.1, 0.12), "level_db": -20}, {"band": [-0.3, -0.25], "level_db": -10}],
    ],
)
def test_every_way_to_write_notches_gives_one_problem(given):
    problem = Problem(1, 100, 4, notches=given, chip_rate="100 MHz")
    assert problem.to_dict()["notches"] == [
        {"band": [-0.3, -0.25], "level_db": -10},
        {"band": [0.1, 0.12], "level_db": -20},
    ]
    assert Problem.from_dict(problem.to_dict()) == problem
    assert problem.replace(notches=[]) == Problem(1, 100, 4, chip_rate=1e8)


@pytest.mark.parametrize(
    ("notches", "others", "message"),
    [
        ("0.2:0.1:-20", {}, "is reversed"),
        ("0.2:0.2:-20", {}, "has no width"),
        ("0.4:0.6:-20", {}, "outside the chip rate; a bare number is in cycles"),
        ("40MHz:60MHz:-20", {"chip_rate": 1e8}, "outside the chip rate.*±50 MHz"),
        ("10MHz:12MHz:-20", {}, "needs chip_rate"),
        (["-0.5:0:-20", "0:0.5:-3"], {}, "cover the whole spectrum, which"),
        ("0:0.5:-20", {"B": 2}, "binary code is symmetric"),
        ("0.101:0.109:-20", {"periodic": True}, "holds no line of a periodic code"),
        ("0.1:0.12:20", {}, "such as -20"),
        ("0.1:0.12", {}, "is not a notch; write it like"),
        ([{"band": 0.1, "level_db": -20}], {}, "is not a notch"),
        ("0.1:nan:-20", {}, "not a finite number"),
        (["0.1:0.12:-20"] * 65, {}, "too many"),
    ],
)
def test_a_wrong_notch_is_refused_with_its_cause(notches, others, message):
    with pytest.raises(InputError, match=f"^notches: .*{message}"):
        Problem(**{"M": 1, "N": 100, "B": 4} | others, notches=notches)


@pytest.mark.parametrize("periodic", [False, True])
def test_the_excess_is_what_a_tuned_receiver_gets(periodic):
    problem, rng = Problem(3, 50, 4, periodic=periodic), np.random.default_rng(0)
    codes = rng.integers(4, size=(3, 50))
    made = Design(codes, 1j**codes, problem)
    for low, high in np.sort(rng.uniform(-0.45, 0.45, (4, 2))) + np.array([-0.02, 0.02]):
        scored = evaluate(made, notches=[f"{low}:{high}:-10", "0.48:0.5:0"])
        excess = max(
            passed_db(made.x, low, high, periodic) + 10, passed_db(made.x, 0.48, 0.5, periodic)
        )
        assert scored.notch_excess_db == pytest.approx(excess, abs=1e-6)
        assert f"missed by {excess:.2f} dB" in scored.warnings[0]
    assert evaluate(made).notch_excess_db is None


STATES = np.exp(2j * np.pi * (np.arange(4) + np.array([0, 0.1, -0.1, 0.05])) / 4) * [1, 1.1, 0.9, 1]
FILTERED = {"snrl_db": 0.5, "doppler": 0.2, "delay": 6}


@pytest.mark.parametrize(
    "fields",
    [
        {"B": 2},
        {"B": 1024},
        FILTERED | {"states": STATES, "filter_bits": 6, "outside_db": -9},
        FILTERED | {"periodic": True, "receiver": "fft"},
    ],
)
def test_progressive_meets_a_notch_that_random_codes_miss(fields):
    problem = Problem(**{"M": 2, "N": 96, "B": 4} | fields, notches="0.1:0.14:-7")
    result = design(problem, "progressive", options={"effort": 0.1})
    assert passed_db(result.design.x, 0.1, 0.14, problem.periodic) <= -7
    assert result.warnings == []
    unaware = design(problem.replace(snrl_db=0, filter_bits=None), "random")
    assert unaware.scores.notch_excess_db > 3


def test_a_notch_out_of_reach_is_approached_and_reported():
    problem = Problem(1, 48, 4, notches="0.1:0.3:-40")
    result = design(problem, "progressive", options={"effort": 0.1})
    reached = passed_db(result.design.x, 0.1, 0.3)
    assert -40 < reached < -7
    assert result.warnings[0].startswith(f"a notch is missed by {reached + 40:.2f} dB")


@pytest.mark.parametrize(("N", "B", "periodic"), [(14, 2, False), (8, 4, False), (8, 4, True)])
def test_no_short_code_that_meets_a_notch_beats_the_bound(N, B, periodic):
    x = np.exp(
        2j * np.pi / B * np.array([(0, *c) for c in itertools.product(range(B), repeat=N - 1)])
    )
    lags = np.fft.ifft(np.abs(np.fft.fft(x, N if periodic else 2 * N)) ** 2)
    peaks, decided = np.abs(lags[:, 1:N]).max(axis=1), 0
    for low, high, level in [
        (0.25, 0.5, -6),
        (0.1, 0.5, -3),
        (-0.25, 0.25, -5),
        (0.125, 0.375, -9),
    ]:
        tuned = np.arange(low, high + 1e-9, 1 / N if periodic else 1 / (16 * N))
        tuned = np.ceil(tuned * N - 1e-9) / N if periodic else tuned
        spectra = np.abs(x @ np.exp(-2j * np.pi * np.outer(np.arange(N), tuned[tuned <= high])))
        meeting = spectra.max(axis=1) ** 2 <= N * 10 ** (level / 10)
        problem = Problem(1, N, B, periodic=periodic, notches=f"{low}:{high}:{level}")
        bound = tightest_bound(problem, matched=True)
        if meeting.any() and bound and bound.name == "notches":
            decided += 1
            assert bound.peak <= peaks[meeting].min()
    assert decided


@pytest.mark.parametrize(("width", "delay"), [(0.1, 40), (0.25, 10), (0.05, 60), (0.5, 30)])
def test_the_bound_is_just_below_the_best_spectrum_of_any_shape(width, delay):
    """A linear programme finds the least peak of any autocorrelation whose spectrum is notched."""
    f, power = np.arange(-200, 200) / 400, 0.01
    cosines = np.cos(2 * np.pi * np.outer(np.arange(1, delay + 1), f)) / len(f)
    below = np.column_stack([np.vstack([cosines, -cosines]), -np.ones(2 * delay)])
    limits = [(0, power if abs(one) <= width / 2 else None) for one in f] + [(0, None)]
    cost, mean = [0] * len(f) + [1], [[1 / len(f)] * len(f) + [0]]
    least = optimize.linprog(cost, below, np.zeros(2 * delay), mean, [1], limits).fun
    problem = Problem(1, 1000, 64, delay=delay, notches=f"{-width / 2}:{width / 2}:-20")
    bound = tightest_bound(problem, matched=True)
    assert bound.name == "notches"
    assert 0.6 * least < bound.peak / problem.N <= least


@pytest.mark.parametrize("periodic", [False, True])
def test_no_filter_within_the_loss_beats_the_bound(periodic):
    problem = Problem(1, 128, 64, 1, 0, 16, periodic=periodic, notches="0.1:0.3:-25")
    x = design(problem.replace(snrl_db=0), "progressive", options={"effort": 0.1}).design
    assert passed_db(x.x, 0.1, 0.3, periodic) < -20
    problem = problem.replace(notches=f"0.1:0.3:{passed_db(x.x, 0.1, 0.3, periodic) + 1e-6}")
    scores = design(problem, "progressive", codes=x.codes, options={"effort": 0.2}).scores
    assert scores.bound == "notches"
    assert scores.bound_db < scores.wpsl_db < scores.bound_db + 10
