"""Basin hopping on the phases of short codes, with the whole loop compiled.

The cost is the square of the p-norm of c_ml(τ) = Σ_n conj(x_m(n))·x_l(n + τ), over 0 ≤ τ ≤ delay
and without the mainlobes. At these sizes direct sums in single precision beat an FFT.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from sqngd_engine.arrays import Array
from sqngd_engine.descent.lbfgs import MISSES, VALUE, fused_advance
from sqngd_engine.kernels.jit import compiled, lean

F32 = np.float32
LANES = 16  # rows are padded to this, so that no vector loop ends in a scalar one
MEMORY = 5  # of L-BFGS; a hop has only a few dozen steps
# The mean gain remembers at most this many tolerances, so that the large first steps fade, and
# falls by the factor at each miss.
MOST_GAIN, MISS_DECAY = 1e3, 0.9
SAME_MINIMUM = 10  # tolerances, within which a cost is taken for that of the minimum just left
MOST_MISSES = 6  # in a row, by which rounding hides any further decrease


class Landscape(NamedTuple):
    """Complex tables are split into real and imaginary planes along axis 0."""

    chips: Array  # (2, M, width): x, and zeros
    padded: Array  # (2, M, delay + width): x, and zeros or the next period
    lobes: Array  # (2, M·M·(delay + 1)): c
    powers: Array  # (2, lobes): scratch for |c|^p and |c|^(p − 2)
    counted: Array  # (lobes,): 1 or 0
    slopes: Array  # (2, M, M, 2·width): the cost's derivative by c_ml(τ), at τ + N − 1
    N: int
    delay: int
    periodic: bool


def make_landscape(M: int, N: int, delay: int, periodic: bool) -> Landscape:
    width, counted = -(-N // LANES) * LANES, np.ones((M, M, delay + 1), F32)
    counted[..., 0] = np.tri(M, k=-1)
    return Landscape(
        chips=np.zeros((2, M, width), F32),
        padded=np.zeros((2, M, delay + width), F32),
        lobes=np.zeros((2, counted.size), F32),
        powers=np.zeros((2, counted.size), F32),
        counted=counted.reshape(-1),
        slopes=np.zeros((2, M, M, 2 * width), F32),
        N=N,
        delay=delay,
        periodic=periodic,
    )


@compiled
def hop(
    land: Landscape,
    phases: Array,
    cost: float,
    perturbations: Array,
    thresholds: Array,
    p: int,
    tolerance: float,
    best: Array,
) -> float:
    """Descend from `phases` plus each perturbation, and move there if that raises `cost` by a
    factor below its threshold. A descent ends once steps gain less than `tolerance` of it.

    `phases` is flat, and p a power of two. Returns the new cost. `best` gets the lowest of the
    minima, leaving out any return to the one that was perturbed.
    """
    size, lowest = phases.size, np.inf
    point, trial, slope = np.zeros(size, F32), np.zeros(size, F32), np.zeros(size, F32)
    gradient, direction = np.zeros(size, F32), np.zeros(size, F32)
    moves, changes = np.zeros((MEMORY, size), F32), np.zeros((MEMORY, size), F32)
    rho, state = np.zeros(MEMORY, F32), np.zeros(6)
    for k in range(len(perturbations)):
        for i in range(size):
            point[i] = trial[i] = _wrapped(phases[i] + perturbations[k, i])
        rho[:], state[:] = 0, 0
        state[VALUE], gains = np.inf, 1.0
        while gains > tolerance and state[MISSES] < MOST_MISSES:
            before, value = state[VALUE], measure(land, trial, p, slope)
            fused_advance(
                value, slope, point, trial, gradient, direction, moves, changes, rho, state
            )
            if state[VALUE] < before < np.inf:  # one short step proves nothing, so take a mean
                gains = min(gains, MOST_GAIN * tolerance) / 2 + (1 - state[VALUE] / before) / 2
            elif before < np.inf:
                gains *= MISS_DECAY
        value = state[VALUE]
        if value < lowest and abs(value - cost) > SAME_MINIMUM * tolerance * value:
            lowest = value
            for i in range(size):
                best[i] = point[i]
        if value < cost * thresholds[k]:
            cost = value
            for i in range(size):
                phases[i] = point[i]
    return cost


@lean
def _wrapped(phase: np.float32) -> np.float32:
    return phase - F32(2 * np.pi) * np.rint(phase * F32(0.5 / np.pi))


@lean
def _set_chips(land: Landscape, phases: Array) -> None:
    """exp(jθ) as the fourth power of a Taylor series at θ/4, which vectorises as sin does not."""
    chips, padded, N = land.chips, land.padded, uint64(land.N)
    for m in range(chips.shape[1]):
        for n in range(N):
            t = _wrapped(phases[uint64(m) * N + n]) * F32(0.25)
            q = t * t
            sin = t * (F32(1) - q * (F32(1 / 6) - q * (F32(1 / 120) - q * F32(1 / 5040))))
            cos = np.sqrt(F32(1) - sin * sin)
            cos, sin = cos * cos - sin * sin, F32(2) * sin * cos
            chips[0, m, n], chips[1, m, n] = cos * cos - sin * sin, F32(2) * sin * cos
        for part in range(2):
            for n in range(N):
                padded[part, m, n] = chips[part, m, n]
            for n in range(uint64(land.delay * land.periodic)):
                padded[part, m, N + n] = chips[part, m, n]


@lean
def measure(land: Landscape, phases: Array, p: int, gradient: Array) -> float:
    """The cost, and its gradient in the phases."""
    chips, padded, lobes, slopes, N = land.chips, land.padded, land.lobes, land.slopes, land.N
    M, width, lags = chips.shape[1], uint64(chips.shape[2]), land.delay + 1
    _set_chips(land, phases)
    for m in range(M):
        for k in range(M):
            for lag in range(lags):
                re, im, lobe = F32(0), F32(0), uint64((m * M + k) * lags + lag)
                for n in range(width):
                    yr, yi = padded[0, k, uint64(lag) + n], padded[1, k, uint64(lag) + n]
                    re += chips[0, m, n] * yr + chips[1, m, n] * yi
                    im += chips[0, m, n] * yi - chips[1, m, n] * yr
                lobes[0, lobe], lobes[1, lobe] = re, im
    cost = _norm(land, p)
    slopes[:] = 0
    for m in range(M):
        for k in range(M):
            for lag in range(lags):
                lobe = uint64((m * M + k) * lags + lag)
                re, im = lobes[0, lobe], lobes[1, lobe]
                for period in range(1 + (land.periodic and lag > 0)):
                    ahead, behind = (
                        uint64(N - 1 + lag - period * N),
                        uint64(N - 1 - lag + period * N),
                    )
                    slopes[0, m, k, ahead] += re
                    slopes[1, m, k, ahead] += im
                    slopes[0, k, m, behind] += re
                    slopes[1, k, m, behind] -= im
    for m in range(M):
        for i in range(N):
            total, xr, xi, first = F32(0), chips[0, m, i], chips[1, m, i], uint64(N - 1 - i)
            for k in range(M):
                for n in range(width):
                    wr, wi = slopes[0, m, k, first + n], slopes[1, m, k, first + n]
                    yr, yi = chips[0, k, n], chips[1, k, n]
                    total += xr * (wr * yi - wi * yr) - xi * (wr * yr + wi * yi)
            gradient[m * N + i] = total
    return cost


@lean
def _norm(land: Landscape, p: int) -> float:
    """The cost. Each lobe becomes the cost's derivative by its real and imaginary parts."""
    lobes, powers, size = land.lobes, land.powers, uint64(land.counted.size)
    top = np.int32(0)
    for i in range(size):
        powers[0, i] = (lobes[0, i] ** 2 + lobes[1, i] ** 2) * land.counted[i] + F32(1e-20)
        top = max(top, F32(powers[0, i]).view(np.int32))  # positive floats sort as their bits do
    unit = np.int32(top).view(F32)
    least = F32(1e-30 ** (2 / p))  # whose power is still no denormal, which would be slow
    for i in range(size):
        powers[0, i], powers[1, i] = max(powers[0, i] / unit, least), land.counted[i]
    order = 2
    while order < p:
        order *= 2
        for i in range(size):
            powers[1, i] *= powers[0, i]
            powers[0, i] *= powers[0, i]
    total = F32(0)
    for i in range(size):
        total += powers[0, i]
    mean = total ** (2 / p)
    scale = F32(2 * mean / total)
    for i in range(size):
        lobes[0, i] *= scale * powers[1, i]
        lobes[1, i] *= scale * powers[1, i]
    return float(unit * mean)
