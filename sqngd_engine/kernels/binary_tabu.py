"""Tabu search for one short binary code with its matched filter, at zero Doppler.

The sidelobes are then small integers, and every flip can be priced in one vectorised pass, which
is about ten times as fast as the general search.
"""

import numpy as np
from numba import uint64

from sqngd_engine.arrays import Array
from sqngd_engine.kernels.jit import compiled

F32 = np.float32


@compiled
def binary_tabu(
    codes: Array, delay: int, tenures: Array, best_codes: Array, best_peak: float
) -> float:
    """Walk from `codes` (N,) on Σ c(τ)⁴ for 1 ≤ τ ≤ delay, one flip a tenure; return the lowest peak."""
    N = codes.size
    width = -(-N // 32) * 32
    signs = np.zeros(width + 2 * N, F32)  # the code, with zeros on either side
    signs[N : 2 * N] = 1 - 2 * codes
    lobes, costs, barred = np.zeros(delay + 1, F32), np.zeros(width, F32), np.zeros(N, np.int64)
    for lag in range(1, delay + 1):
        for n in range(N, 2 * N):
            lobes[lag] += signs[n] * signs[n + lag]
    for step in range(tenures.size):
        costs[:] = 0
        for lag in range(1, delay + 1):
            half, here, ahead, behind = (
                lobes[lag] / F32(2),
                uint64(N),
                uint64(N + lag),
                uint64(N - lag),
            )
            for i in range(uint64(width)):
                lobe = half - signs[here + i] * (signs[ahead + i] + signs[behind + i])
                costs[i] += (lobe * lobe) * (lobe * lobe)
        cheapest, chip = F32(np.inf), 0
        for n in range(N):
            cost = costs[n] if barred[n] <= step else F32(np.inf)
            if cost < cheapest:
                cheapest, chip = cost, n
        barred[chip] = step + 1 + tenures[step]
        twice, peak = F32(2) * signs[N + chip], F32(0)
        for lag in range(1, delay + 1):
            lobes[lag] -= twice * (signs[uint64(N + chip + lag)] + signs[uint64(N + chip - lag)])
            peak = max(peak, abs(lobes[lag]))
        signs[N + chip] *= -1
        if peak < best_peak:
            best_peak = peak
            best_codes[:] = signs[N : 2 * N] < 0
    return best_peak
