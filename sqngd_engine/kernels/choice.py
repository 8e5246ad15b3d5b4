"""Picking the Doppler grid, the rank and the cheaper kernel for a problem."""

import numpy as np

from sqngd_engine.interface.limits import LOW_RANK_DOPPLER
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.kernels.blocks import fft_cost, plan_blocks
from sqngd_engine.kernels.narrow import NarrowSidelobes
from sqngd_engine.kernels.sidelobes import Sidelobes
from sqngd_engine.kernels.wide import WideSidelobes, wide_fft_size
from sqngd_engine.problem import Problem
from sqngd_engine.problem.doppler_basis import centred_tones, doppler_basis
from sqngd_engine.problem.region import doppler_grid, in_middle_bin
from sqngd_engine.problem.zones import EDGE, cell_weights
from sqngd_engine.scoring.peaks import sampled_dopplers

MAX_NARROW_CELLS = 2**26  # the narrow kernel holds every cell at once
# The rest of the model in `blocks`. A narrow cell takes 1 ns, and as much again for every so many
# vectors that are mixed into it. The wide kernel pays for each point, and for each code's calls.
VECTORS_A_NS, WIDE_POINT_NS, WIDE_CODE_NS = 20, 2, 50_000
ALWAYS_NARROW = 8  # Doppler, up to which most of a wide FFT would lie outside the interval


def make_kernel(
    problem: Problem,
    backend: Backend,
    density: float = 4,
    tolerance: float = 1e-3,
    samples: int | None = None,
) -> Sidelobes:
    """A kernel with about `density` Doppler samples a unit, or with exactly `samples` even ones.

    Basis vectors weaker than `tolerance` are left out; each would add an error of about
    tolerance·√N to a cell.
    """
    if samples is None and problem.doppler > LOW_RANK_DOPPLER:
        return WideSidelobes(problem, backend, wide_fft_size(problem.N, density))
    rank = problem.N
    if problem.doppler <= LOW_RANK_DOPPLER:
        basis = doppler_basis(problem.N, problem.doppler)
        rank = basis.rank(tolerance)
    if samples is None:
        # The ripple at the ends quickens with each vector beyond the 2·doppler that carry energy.
        extra = max(
            density * (rank - 2 * problem.doppler - 1) / 2, rank + 1 - 2 * problem.doppler * density
        )
        dopplers = doppler_grid(problem, density, max(1, round(extra)))
        if _wide_is_better(problem, rank, len(dopplers), density):
            return WideSidelobes(problem, backend, wide_fft_size(problem.N, density))
    else:
        dopplers = sampled_dopplers(problem.doppler, samples)
    weights = None
    if problem.weights:
        delays = np.arange(-problem.delay, problem.delay + 1)
        weights = cell_weights(problem, delays, dopplers, EDGE if samples is None else 0)
    if len(dopplers) <= rank or problem.doppler > LOW_RANK_DOPPLER:
        tones, mix = centred_tones(problem.N, dopplers), None
    else:
        tones, mix = basis.vectors[:rank], basis.mix(dopplers, rank)
    return NarrowSidelobes(problem, backend, dopplers, in_middle_bin(problem, tones), mix, weights)


def _wide_is_better(problem: Problem, rank: int, samples: int, density: float) -> bool:
    rows = problem.M**2 * (2 * problem.delay + 1)
    size = wide_fft_size(problem.N, density)
    narrow = plan_blocks(problem, rank)[1] + rows * samples * (1 + rank / VECTORS_A_NS)
    wide = rows * (fft_cost(size) + WIDE_POINT_NS * size) + WIDE_CODE_NS * problem.M
    return problem.doppler > 0 and (
        rows * samples > MAX_NARROW_CELLS or (problem.doppler > ALWAYS_NARROW and wide < narrow)
    )
