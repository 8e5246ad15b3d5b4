"""Rough time and memory of a problem, from its size alone, for limits and for scheduling."""

from sqngd_engine.errors import InputError
from sqngd_engine.problem import LOW_RANK_DOPPLER, Problem

MAX_TRAINING_CELLS = 4e8


def region_cells(problem: Problem) -> float:
    """The cells of a training grid: pairs × delays × Doppler samples."""
    samples = 8 * problem.doppler + 6 if problem.doppler else 1
    if problem.doppler > LOW_RANK_DOPPLER:
        samples = 4 * problem.N
    return problem.M**2 * (2 * problem.delay + 1) * samples


def evaluation_seconds(problem: Problem) -> float:
    """About how long the sidelobe norm and its gradient take on one core."""
    return 6e-5 + 7e-9 * (region_cells(problem) + _spectrum_points(problem))


def training_bytes(problem: Problem) -> float:
    """About how much GPU memory a method needs, with the CUDA context."""
    cells = min(region_cells(problem), 2**26)
    return 6e8 + 48 * (cells + _spectrum_points(problem)) + 6000 * problem.M * problem.N


def check_trainable(problem: Problem, most: float = MAX_TRAINING_CELLS) -> None:
    cells = region_cells(problem)
    if cells > most:
        raise InputError(
            f"M={problem.M}, delay {problem.delay} and doppler {problem.doppler:g} make {cells:.1e} "
            f"cells, which is too large; this method takes {most:.0e}, so lower one of the three",
            "delay",
        )


def _spectrum_points(problem: Problem) -> float:
    if problem.doppler > LOW_RANK_DOPPLER:
        return 0.0
    rank = 2 * problem.doppler + 4 if problem.doppler else 1
    return rank * problem.M * (2 * problem.N + problem.M * 5 * problem.delay)
