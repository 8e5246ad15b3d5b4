"""Plug-in methods that need no torch, and misbehave on request.

They talk to a test through files in the folder that SQNGD_TEST_SIGNALS names.
"""

import ctypes
import os
import signal
import time
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from sqngd_engine.methods.base import Candidate, Method, Options, Step

PLUG_INS = f"plain={__name__}:PLAIN,graphic={__name__}:GRAPHIC"

Act = Literal["work", "wait", "raise", "diverge", "memory", "swell", "hang", "crash", "crash_once"]
SWOLLEN_BYTES = 2 * 2**30


class Script(Options):
    act: Act = "work"
    pause: float = 0.0
    steps: int = 2
    cost: float = 1.0


def misbehave(act, seed):
    signals = Path(os.environ["SQNGD_TEST_SIGNALS"])
    first_time = not list(signals.glob(f"{act}-{seed}-*"))
    (signals / f"{act}-{seed}-{os.getpid()}").touch()
    if (signals / "mended").exists():
        return False
    while act == "wait" and not (signals / "go").exists():
        time.sleep(0.05)
    if act == "raise":
        raise ValueError("[bold]asked to raise")
    if act == "memory":
        np.zeros(2**58, np.uint8)
    if act == "swell":
        held = np.ones(SWOLLEN_BYTES, np.uint8)
        time.sleep(120 * held[0])
    if act == "hang":
        ctypes.PyDLL(None).sleep(3600)  # holds the interpreter lock, as compiled code can
    if act == "crash" or (act == "crash_once" and first_time):
        os.kill(os.getpid(), signal.SIGKILL)
    return act == "diverge"


def solve(task, options):
    problem, random = task.problem, np.random.default_rng(task.seed)
    spoilt = options.act != "work" and misbehave(options.act, task.seed)
    for step in range(1, options.steps + 1):
        time.sleep(options.pause / options.steps)
        codes = random.integers(problem.B, size=(problem.M, problem.N))
        filters = np.full(codes.shape, np.nan) if spoilt else None
        yield Step(step, step / options.steps, Candidate(codes, filters, -step))


PLAIN = Method("plain", "For tests", solve, Script, cost=lambda problem, options: options.cost)
GRAPHIC = replace(PLAIN, name="graphic", prefers_gpu=True)
