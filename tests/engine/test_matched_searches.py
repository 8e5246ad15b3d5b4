"""The searches for plain matched problems, against direct sums and known optima."""

import itertools

import numpy as np
import pytest

from sqngd_engine import Problem, design
from sqngd_engine.methods.progressive.passes.run import run_passes
from sqngd_engine.methods.progressive.special import basin_hopping, best_first, pair_table
from sqngd_engine.methods.progressive.special.legendre_starts import legendre_start
from sqngd_engine.methods.progressive.special.nonzero import list_nonzero
from sqngd_engine.methods.progressive.strategies import choose_strategy

ONE_OF_EACH = [Problem(1, 200, 2), Problem(32, 260, 2, delay=40), Problem(1, 60, 256)]


def sidelobes(x, delay, periodic):
    """(M, M, 2·delay + 1) by direct sums, with the mainlobes zeroed."""
    line = np.pad(x, ((0, 0), (delay, delay)), "wrap" if periodic else "constant")
    cells = np.array([[np.correlate(other, code) for other in line] for code in x])
    cells[np.eye(len(x), dtype=bool), delay] = 0
    return cells


def peak(result):
    problem = result.design.problem
    return np.abs(sidelobes(result.design.x, problem.delay, problem.periodic)).max()


def flipped(signs, *place):
    signs = signs.copy()
    signs[place] *= -1
    return signs


@pytest.mark.parametrize("share", [0, 0.05, 0.9, 1])
def test_flags_are_listed_in_order(share):
    flags, places = np.random.default_rng(0).random(160) < share, np.zeros(160, np.int32)
    count = list_nonzero(flags.astype(np.uint8), places)
    assert places[:count].tolist() == np.flatnonzero(flags).tolist()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("N", "delay"), [(32, None), (45, None), (70, None), (70, 9)])
def test_the_screen_knows_what_each_flip_does_to_the_energy(N, delay, periodic):
    rng, delay = np.random.default_rng(N), Problem(1, N, 2, delay=delay, periodic=periodic).delay
    search = best_first.make_tables(N, delay, periodic)
    best_first.begin(search, rng.choice([-1, 1], N), rng)
    assert best_first.explore(search, 700)
    signs = best_first.latest(search).astype(int)
    best_first.explore(search, 1)  # screens those signs
    lags = N - 1 if search.whole else delay  # a whole period has each delay twice

    def energy(signs):
        return (sidelobes(signs[None], lags, periodic) ** 2).sum() / (
            1 + (periodic and lags > delay)
        )

    rises = np.array([energy(flipped(signs, n)) - energy(signs) for n in range(N)])
    assert (rises == 8 * (search.rises[:N] + (N - 2) * search.whole)).all()
    lowest = np.abs(sidelobes(search.best[None].astype(int), delay, periodic)).max()
    assert search.state[best_first.PEAK] == lowest


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("N", "delay"), [(2, 1), (3, 1), (6, 5), (9, 3), (12, 11), (12, 4)])
def test_tiny_codes_are_as_good_as_exhaustive_search(N, delay, periodic):
    problem = Problem(1, N, 2, delay=delay, periodic=periodic)
    codes = np.array([(1, *rest) for rest in itertools.product([1, -1], repeat=N - 1)])
    least = min(np.abs(sidelobes(code[None], problem.delay, periodic)).max() for code in codes)
    result = design(problem, "progressive", options={"effort": 0.02}, start=np.zeros((1, N), int))
    assert peak(result) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("N", [160, 1000, 1024, 1340])
def test_a_legendre_start_of_any_length_has_a_high_merit_factor(N):
    signs = legendre_start(Problem(1, N, 2), np.random.default_rng(0))
    assert N**2 / (sidelobes(signs[None], N - 1, False) ** 2).sum() > 5  # random codes have 1


@pytest.mark.parametrize(("N", "most"), [(300, 12), (509, 16), (1019, 23), (1024, 23)])
def test_long_binary_codes_beat_the_rotated_legendre_sequence(N, most):
    assert peak(design(Problem(1, N, 2), "progressive", options={"effort": 0.5})) < most + 0.5


@pytest.mark.parametrize("fft_cost", [0, 10**9])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("N", "delay"), [(40, None), (37, None), (50, 6), (50, 0)])
def test_the_pair_table_prices_flips_and_follows_them(N, delay, periodic, fft_cost, monkeypatch):
    monkeypatch.setattr(pair_table, "FFT_COST", fft_cost)
    rng, problem = np.random.default_rng(N), Problem(4, N, 2, delay=delay, periodic=periodic)
    signs, delay, threshold = rng.choice([-1, 1], (4, N)), problem.delay, 1.5
    table = pair_table.PairTable(problem, signs)
    for m in (0, 3, 1, 1, 2):
        chips = np.array([0, N - 1, *rng.choice(np.arange(1, N - 1), 3, replace=False)])
        table.flip(m, chips)
        signs = flipped(signs, m, chips)
    cells = sidelobes(signs, delay, periodic)
    assert (table.codes == (signs < 0)).all()
    assert (table.lobes[:, : 2 * delay + 1] == cells[np.tril_indices(4)]).all()
    assert table.peak == np.abs(cells).max()

    def cost(code):  # of code 1 against the set as it stands, itself included
        line = np.pad(signs, ((0, 0), (delay, delay)), "wrap" if periodic else "constant")
        rows = np.array([np.correlate(other, code) for other in line])
        rows[1, delay] = 0
        return (np.maximum(np.abs(rows) - threshold, 0) ** 3).sum()

    table.price(1, threshold)
    rises = np.array([cost(flipped(signs[1], n)) - cost(signs[1]) for n in range(N)])
    scale = pair_table.STEEPEST / (6 * (table.peak - threshold + 2) ** 2)
    np.testing.assert_allclose(table.rises / scale, rises, atol=0.01 * np.abs(rises).max())


def test_a_large_binary_set_gets_far_below_random_codes():
    result = design(Problem(20, 500, 2, periodic=True), "progressive", options={"effort": 0.1})
    assert peak(result) < 2.7 * np.sqrt(500)  # the peak of 10⁵ random cells is 4.4·√N


@pytest.mark.parametrize("p", [4, 64])
@pytest.mark.parametrize(
    ("M", "N", "delay", "periodic"), [(1, 20, 18, False), (3, 11, 4, False), (2, 16, 8, True)]
)
def test_the_hopping_cost_and_its_gradient(M, N, delay, periodic, p):
    phases = np.random.default_rng(0).uniform(-9, 9, M * N).astype(np.float32)

    def cost(phases):  # each cell and its mirror image count once
        cells = sidelobes(np.exp(1j * phases.reshape(M, N)), delay, periodic)
        return ((np.abs(cells) ** p).sum() / 2) ** (2 / p)

    land, gradient = basin_hopping.make_landscape(M, N, delay, periodic), np.zeros_like(phases)
    value = basin_hopping.measure(land, phases, p, gradient)
    slopes = [(cost(phases + step) - cost(phases - step)) / 2e-6 for step in 1e-6 * np.eye(M * N)]
    assert value == pytest.approx(cost(phases.astype(float)), rel=1e-4)
    np.testing.assert_allclose(gradient, slopes, atol=2e-3 * np.abs(slopes).max())


@pytest.mark.parametrize(("N", "B"), [(16, 32), (25, 4096), (30, 256)])
def test_it_finds_polyphase_barker_codes_and_stops_there(N, B):
    result = design(Problem(1, N, B), "progressive", options={"effort": 1000})
    assert peak(result) == pytest.approx(1, abs=1e-9)
    assert result.iterations < 100_000


@pytest.mark.parametrize("problem", ONE_OF_EACH)
def test_a_search_repeats_with_its_seed_and_works_in_proportion_to_effort(problem):
    first, again, other, longer = (
        design(problem, "progressive", seed=seed, options={"effort": effort})
        for seed, effort in ((0, 0.05), (0, 0.05), (1, 0.05), (0, 0.2))
    )
    assert (first.design.codes == again.design.codes).all()
    assert (first.design.codes != other.design.codes).any()
    assert 2 < longer.iterations / first.iterations < 6


@pytest.mark.parametrize("problem", ONE_OF_EACH)
def test_a_search_fills_a_time_limit(problem):
    result = design(problem, "progressive", options={"effort": 1000}, time_limit=0.3)
    assert result.stop_reason == "time_limit"
    assert result.seconds > 0.28


@pytest.mark.parametrize("problem", ONE_OF_EACH)
def test_a_search_goes_on_from_a_start(problem):
    good = design(problem, "progressive", options={"effort": 0.3})
    brief = {"seed": 1, "options": {"effort": 0.01}}
    assert (
        peak(design(problem, "progressive", start=good.design.codes, **brief)) < peak(good) + 1e-5
    )
    spoilt = good.design.codes.copy()
    spoilt[0, -1] = (spoilt[0, -1] + problem.B // 2) % problem.B
    mended = design(problem, "progressive", start=spoilt, **brief)
    assert np.abs(np.vdot(mended.design.x, good.design.x)) > 0.5 * problem.M * problem.N


@pytest.mark.parametrize("problem", ONE_OF_EACH)
@pytest.mark.parametrize(
    "change",
    [
        {"snrl_db": 0.5},
        {"doppler": 0.1},
        {"weights": [{"delay": [1, 2], "weight": 3}]},
        {"delay": 40, "outside_db": -10},
    ],
)
def test_only_plain_problems_get_a_search_of_their_own(problem, change):
    assert choose_strategy(problem) is not run_passes
    assert choose_strategy(problem.replace(**change)) is run_passes
