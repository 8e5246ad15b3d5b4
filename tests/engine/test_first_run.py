"""A process that compiles the loops gives the same designs as one that loads them from a cache."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
import hashlib, json, sys
from sqngd_engine import Problem, design

for method, options, fields in json.loads(sys.argv[1]):
    made = design(Problem(**fields), method, seed=1, options=options, device="cpu").design
    print(method, fields, hashlib.sha256(made.codes.tobytes() + made.filters.tobytes()).hexdigest())
"""
MATCHED = {"M": 2, "N": 128, "B": 4, "doppler": 0.5, "delay": 10}
FILTERED = MATCHED | {"snrl_db": 0.5}
BRIEF = {"iterations": 20}
EVERY_LOOP = [
    *((method, BRIEF, FILTERED) for method in ("sqngd", "sqnaf", "sqn", "mmcd")),
    ("mmcd", BRIEF, MATCHED | {"periodic": True}),
    ("random", {}, FILTERED),
    ("progressive", {}, FILTERED),
    ("progressive", {}, MATCHED),
    ("progressive", {}, MATCHED | {"N": 32}),
    ("progressive", {}, FILTERED | {"doppler": 64}),
    ("progressive", {}, {"M": 1, "N": 40, "B": 2}),
    ("progressive", {}, {"M": 1, "N": 600, "B": 2}),
    ("progressive", {}, {"M": 1, "N": 30, "B": 256}),
    ("progressive", {"effort": 0.1}, {"M": 16, "N": 600, "B": 2, "periodic": True}),
]


@pytest.mark.slow
def test_an_empty_cache_changes_no_bit(tmp_path):
    command = [sys.executable, "-c", SCRIPT, json.dumps(EVERY_LOOP)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.check_output(command, env=environment, text=True).splitlines()
    assert len(first) == len(EVERY_LOOP) and any(tmp_path.rglob("*.nbi"))
    assert subprocess.check_output(command, env=environment, text=True).splitlines() == first
