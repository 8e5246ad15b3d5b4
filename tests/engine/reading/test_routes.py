"""One design has one level, however it reaches the evaluator."""

import numpy as np
import pytest

import sqngd
from tests.engine.radar import measured_levels

SUFFIXES = (".npz", ".csv", ".sigmf")


def random_problem(random):
    M, N, B = random.integers(1, 4), random.integers(24, 48), random.choice([2, 4, 8])
    shape = (random.choice([1, M]), B)
    errors = 10 ** (random.normal(0, 0.8, shape) / 20) * np.exp(1j * random.normal(0, 0.08, shape))
    states = np.exp(2j * np.pi * np.arange(B) / B) * errors
    region = {"doppler": random.choice([0, 0.4]), "periodic": bool(random.integers(2))}
    return sqngd.Problem(
        M, N, B, states=states, filter_bits=[None, 5][random.integers(2)], **region
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_design_scores_the_same_by_every_route(tmp_path, seed):
    problem = random_problem(np.random.default_rng(seed))
    made = sqngd.design(problem, "random", seed=seed)
    routes = {"result": sqngd.evaluate(made), "design": sqngd.evaluate(made.design)}
    for suffix in SUFFIXES:
        sqngd.export(made, path := tmp_path / f"a{suffix}")
        matched = sqngd.read(path, filters="matched")
        sqngd.export(matched, again := tmp_path / f"b{suffix}")
        routes[suffix] = sqngd.evaluate(path)
        routes[f"{suffix} matched"] = sqngd.evaluate(matched)
        routes[f"{suffix} as a design"] = sqngd.evaluate(matched.design)
        routes[f"{suffix} exported again"] = sqngd.evaluate(again)
    np.savez(bare := tmp_path / "bare.npz", codes=made.design.codes, B=problem.B)
    routes["bare codes"] = sqngd.evaluate(bare, problem)
    fields = {"doppler": problem.doppler, "periodic": problem.periodic}
    if problem.filter_bits is None:
        routes["keywords"] = sqngd.evaluate(bare, states=tmp_path / "a.npz", **fields)
        assert routes["keywords"].snrl_achieved_db < 1e-9
    for route, scores in routes.items():
        for figure in ("wpsl_db", "isl_db", "snrl_achieved_db"):
            expected = pytest.approx(getattr(made.scores, figure), abs=1e-4)
            assert getattr(scores, figure) == expected, (route, figure)


def test_the_matched_filter_is_that_of_the_emitted_chips(tmp_path):
    codes = np.random.default_rng(0).integers(4, size=(2, 30))
    states = np.array([1, 0.1 + 0.85j, -1.1 + 0.1j, 0.15 - 0.9j])
    np.savez(tmp_path / "a.npz", codes=codes, B=4)
    scores = sqngd.evaluate(tmp_path / "a.npz", states=states)
    echo = measured_levels(scores.problem, states[codes], states[codes][:, ::-1].conj())
    assert scores.wpsl_db == pytest.approx(echo["wpsl_db"], abs=1e-6)
    sqngd.export(sqngd.Design(codes, scores.filters, scores.problem), tmp_path / "b.npz")
    ideal = sqngd.evaluate(sqngd.read(tmp_path / "b.npz", filters="matched"), states="ideal")
    assert ideal.wpsl_db == pytest.approx(sqngd.evaluate(tmp_path / "a.npz").wpsl_db)
