"""Matched problems whose sidelobes are just the codes' correlations at zero Doppler."""

import numpy as np
from scipy import fft

from sqngd_engine.arrays import Array
from sqngd_engine.problem import Problem
from sqngd_engine.scoring.constraints import CONSTRAINTS, constraints_of

# The searches work on ideal chips and exact taps, and the ranker then scores what they find.
KNOWN_FIELDS = ("weights", "periodic", "filter_length", "states", "filter_bits", "receiver")


def is_searchable(problem: Problem) -> bool:
    """Whether a search over single chips, which sees only the region, sees all that counts."""
    known = (*KNOWN_FIELDS, *(constraint.field for constraint in CONSTRAINTS))
    return problem.states_only(*known) and not constraints_of(problem)


def is_plain(problem: Problem) -> bool:
    """Whether all that counts is the codes' correlations, all of one weight."""
    return is_searchable(problem) and not (problem.snrl_db or problem.doppler or problem.weights)


def last_lag(problem: Problem) -> int:
    """The largest delay that counts. Zeros that pad a matched filter add none."""
    return min(problem.delay, problem.N - 1)


def correlate(problem: Problem, x: Array, y: Array) -> Array:
    """Σ_n conj(x(n))·y(n + τ) for τ from 0 to the last lag, along the last axis."""
    lag = last_lag(problem)
    size = problem.N if problem.periodic else fft.next_fast_len(problem.N + lag, real=True)
    forward, back = (fft.fft, fft.ifft) if np.iscomplexobj(x) else (fft.rfft, fft.irfft)
    spectrum = forward(x, size)
    return back(spectrum.conj() * (spectrum if y is x else forward(y, size)), size)[..., : lag + 1]
