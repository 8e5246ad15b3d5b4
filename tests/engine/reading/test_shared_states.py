"""A design whose transmitters share one calibration table."""

import numpy as np
import pytest

from sqngd_engine import Design, Problem
from sqngd_engine.calls.read import read_codes
from sqngd_engine.reading.questions import Reading


@pytest.mark.parametrize(("select", "M"), [(None, 3), ("2-3", 2)])
def test_it_keeps_its_table_through_reading(tmp_path, select, M):
    problem = Problem(3, 32, 4, states=[1, 0.03 + 1j, -0.97, -1.02j])
    codes = np.random.default_rng(0).integers(4, size=(3, 32))
    Design(codes, 1j**codes, problem).save(tmp_path / "d.npz")
    found = read_codes(tmp_path / "d.npz", Reading(select=select))
    assert found.scored_on() == problem.replace(M=M)
