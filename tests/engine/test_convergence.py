"""Training ends near its best iterate, and a run that does not says so."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqngd_engine import Problem, design
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.trainer import Trainer
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Task
from sqngd_engine.running.devices import numeric_settings
from tests.engine.reference import direct_levels

FINE = Problem(M=2, N=128, B=64, snrl_db=0.5, doppler=0.5, delay=10)
LIGHT = {"iterations": 60, "width": 32, "blocks": 1, "lr_x": 4e-5}
KINDS = [("sqngd", 0.5), ("sqngd", 0), ("sqnaf", 0), ("sqn", 0), ("mmcd", 0.5), ("mmcd", 0)]


@pytest.mark.parametrize(("method", "snrl_db"), KINDS)
@pytest.mark.parametrize("B", [2, 4, 16, 128])
def test_the_last_iterate_is_near_the_best(method, snrl_db, B):
    problem = FINE.replace(B=B, snrl_db=snrl_db, delay=30)
    options = {"iterations": 30} if method == "mmcd" else LIGHT
    runs = [design(problem, method, options=options, seed=seed) for seed in range(3)]
    gaps = sorted(run.last_above_best_db for run in runs)
    # Rounding makes matched codes jitter, so one run in several ends on a poor draw.
    assert 0 <= gaps[0] <= gaps[-1 if snrl_db else 1] <= 3
    assert all((run.stop_reason == "diverged") == (run.last_above_best_db > 3) for run in runs)


def test_the_papers_rate_for_the_thresholds_diverges_and_the_result_says_so():
    steady, drifting = (
        design(FINE, options=LIGHT | {"lr_thresholds": rate}, time_limit=limit)
        for rate, limit in (("auto", None), (LIGHT["lr_x"], 3600))
    )
    assert steady.scores.wpsl_db < drifting.scores.wpsl_db - 4
    assert not any("diverged" in warning for warning in steady.warnings)
    assert drifting.stop_reason == drifting.to_dict()["stop_reason"] == "diverged"
    assert f"last iterate was {drifting.last_above_best_db:.1f} dB above" in drifting.warnings[-1]


def test_the_reported_gap_is_that_of_the_last_hard_design():
    options = LIGHT | {"lr_thresholds": 1e-4, "lr_decay": 1, "tangent_from": 1, "polish_steps": 0}
    problem, levels = FINE.replace(snrl_db=0), []
    with numeric_settings(1):
        trainer = Trainer(
            Task(problem, 0, "cpu", Clock()), SqngdOptions(**options), Backend(), True
        )
        for _ in range(options["iterations"]):
            x = np.exp(2j * np.pi * trainer.codes.numpy() / problem.B)
            levels.append(max(direct_levels(problem, x, x)))
            trainer.iterate(1.0)
    result = design(problem, options=options)
    assert result.last_above_best_db == pytest.approx(levels[-1] - min(levels), abs=0.3)


@settings(max_examples=10)
@given(
    B=st.sampled_from([2, 5, 128]),
    r_n=st.sampled_from([1, 30, 400]),
    lr_x=st.sampled_from([1e-6, 1e-3, 0.1]),
    lr_decay=st.sampled_from([0.001, 1]),
)
def test_thresholds_are_trained_and_keep_to_their_own_places(B, r_n, lr_x, lr_decay):
    options = SqngdOptions(iterations=8, r_n=r_n, c=3 * r_n, lr_x=lr_x, lr_decay=lr_decay, width=8)
    task = Task(FINE.replace(B=B, N=32), 0, "cpu", Clock())
    trainer = Trainer(task, options, Backend(), joint=True)
    for done in range(8):
        trainer.iterate(lr_decay ** (done / 8))
    moved = trainer.quantiser.thresholds.double().numpy() * B * r_n - np.arange(B * r_n) - 0.5
    assert 1e-6 < np.abs(moved).max() < 0.6


@pytest.mark.parametrize("method", ["sqngd", "mmcd"])
def test_the_level_before_the_polish_is_that_of_a_run_without_one(method):
    options = LIGHT if method == "sqngd" else {"iterations": 10}
    whole, bare = (design(FINE, method, options=options | {"polish_steps": n}) for n in (60, 0))
    assert whole.before_polish_db == pytest.approx(bare.scores.wpsl_db, abs=1e-3)
    assert whole.scores.wpsl_db < whole.before_polish_db
    assert whole.history.wpsl_db[-2] == pytest.approx(whole.before_polish_db, abs=0.1)
    assert whole.history.iteration[-2] == whole.iterations
    assert whole.history.seconds[-2] < whole.seconds and bare.before_polish_db is None


@pytest.mark.slow
def test_a_long_run_keeps_what_it_has_found():
    """Without the gradient along the sphere, these codes get 10 dB worse late in the run."""
    result = design(Problem(2, 1200, 16, 0.5, 0.5, 50), options={"patience": 10**6})
    assert result.last_above_best_db < 3 and result.before_polish_db < -58
