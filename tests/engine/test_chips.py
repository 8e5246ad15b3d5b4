"""Cells updated in place against cells worked out anew, and MMCD's promise never to go uphill."""

from itertools import pairwise

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from sqngd_engine import Problem
from sqngd_engine.arrays import matched_filters, waveforms
from sqngd_engine.kernels.chip_table import make_table, rotate_chip, rotation_cost
from sqngd_engine.methods.mmcd.alternation import Mmcd
from sqngd_engine.methods.mmcd.options import MmcdOptions
from sqngd_engine.running.clock import Clock
from sqngd_engine.running.contract import Task
from tests.engine.reference import direct_cells, problems, random_pair


@given(problems(most_chips=50), st.booleans())
def test_a_turn_costs_what_was_quoted(problem, tied):
    rng = np.random.default_rng(0)
    x, h = random_pair(problem)
    h = matched_filters(x, problem.filter_length) if problem.snrl_db == 0 else h
    codes = np.rint(np.angle(x) * problem.B / (2 * np.pi)).astype(int) % problem.B
    dopplers = np.linspace(-problem.doppler, problem.doppler, 4 if problem.doppler else 1) * 0.99
    table, unit = make_table(problem, codes, h, dopplers, 8, tied)

    def direct():
        chips = torch.from_numpy(waveforms(codes, problem.B))
        return direct_cells(problem, chips, torch.from_numpy(h), dopplers).abs().numpy() / unit

    for _ in range(4):
        m, n, steps = rng.integers(problem.M), rng.integers(problem.N), rng.integers(1, problem.B)
        factor, before = waveforms(steps, problem.B), (direct() ** 8).sum()
        quoted = rotation_cost(table, m, n, np.complex64(factor - 1))
        rotate_chip(table, m, n, steps)
        codes[m, n] += steps
        h[m, n + problem.offset] *= factor if tied else 1
        after = direct()
        assert quoted == pytest.approx(
            (after**8).sum() - before, rel=1e-3, abs=1e-4 * before + 1e-6
        )
        assert table.tops.max() == pytest.approx(after.max() ** 2, rel=1e-3, abs=1e-6)
    assert (table.codes == codes % problem.B).all()


@pytest.mark.parametrize("fields", [{"B": 4, "snrl_db": 0.5}, {"B": 32, "snrl_db": 1}, {"B": 32}])
def test_neither_step_of_mmcd_raises_its_objective(fields):
    problem = Problem(M=2, N=48, doppler=0.5, delay=6, **fields)
    state = Mmcd(Task(problem, 0, "cpu", Clock()), MmcdOptions(steps_h=4))
    values = [state.objective()]
    for work in (state.sweep_codes, state.improve_filters) * 6:
        list(work())
        values.append(state.objective())
    assert all(after <= before * (1 + 1e-5) for before, after in pairwise(values))
    assert values[-1] < 0.6 * values[0]
