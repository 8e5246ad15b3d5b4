"""Rough time and memory of a problem, from its size alone, for limits and for scheduling.

`samples` is the option `doppler_samples` throughout.
"""

from sqngd_engine.errors import InputError
from sqngd_engine.interface.limits import LOW_RANK_DOPPLER
from sqngd_engine.problem.definition import Problem
from sqngd_engine.scoring.constraints import constraints_of

MAX_TRAINING_CELLS = 4e8  # where one evaluation takes seconds, and a run has thousands
MAX_TABLE_CELLS = 6e7  # where every cell is held in memory at once
MAX_SPECTRUM_POINTS = 1e8  # about 5 GB
LAUNCHES_A_DESCENT_STEP = 215  # torch operations in a step of L-BFGS, whatever the size
LAUNCH_SECONDS = 1e-5  # the upper end of what is usual; `sqngd doctor` times a real card

# The sizes of what the kernels build, without building it.
SAMPLES_A_DOPPLER, EDGE_SAMPLES = 8, 6  # 4 a unit on both sides of zero, and more at the ends
WIDE_SAMPLES_A_CHIP = 4  # the wide kernel's FFT has that density at every Doppler
SPARE_VECTORS = 4  # of the Doppler basis, beyond the 2·doppler that carry its energy
ROW_PADDING, VECTOR_PADDING = 64, 24  # lags: at most in a table's row, and about in a loop over one

# One core's seconds, as a fixed part and one for each cell. They set the sizes of batches, so
# changing one changes designs.
EVALUATION_SECONDS, CELL_SECONDS = 8e-5, 6e-9
ROTATION_SECONDS, ROTATION_CELL_SECONDS = 3e-8, 2.5e-10
PHASE_SECONDS = 3e-8  # for each phase that coordinate descent compares

# A card's bytes: the CUDA context; a cell or a point of a spectrum, with its gradient and
# temporaries; and a chip, with the optimiser's state.
CONTEXT_BYTES, CELL_BYTES, CHIP_BYTES = 6e8, 48, 3000


def grid_size(problem: Problem, samples: int | None = None) -> float:
    """About how many Doppler samples a training grid has."""
    return (
        1 if problem.doppler == 0 else samples or SAMPLES_A_DOPPLER * problem.doppler + EDGE_SAMPLES
    )


def region_cells(problem: Problem, samples: int | None = None) -> float:
    """The cells of a training grid: pairs × delays × Doppler samples."""
    wide = problem.doppler > LOW_RANK_DOPPLER and samples is None
    return (
        problem.M**2
        * (2 * problem.delay + 1)
        * (WIDE_SAMPLES_A_CHIP * problem.N if wide else grid_size(problem, samples))
    )


def table_cells(problem: Problem, samples: int | None = None) -> float:
    """The entries that the searches over single chips keep in memory."""
    row = 2 * problem.delay + ROW_PADDING
    return grid_size(problem, samples) * problem.M * (problem.M * row + problem.N)


def evaluation_seconds(problem: Problem, samples: int | None = None) -> float:
    """About how long the sidelobe norm and its gradient take on one core."""
    for constraint in constraints_of(problem):
        problem = constraint.workload() or problem
    cells = region_cells(problem, samples) + _spectrum_points(problem, samples)
    return EVALUATION_SECONDS + CELL_SECONDS * cells


def rotation_seconds(problem: Problem, samples: int | None = None) -> float:
    """About how long it takes to price one change of one chip."""
    sides = 2 if problem.snrl_db else 1
    lags = min(2 * problem.delay + 1, problem.N) + VECTOR_PADDING
    return ROTATION_SECONDS + ROTATION_CELL_SECONDS * sides * problem.M * lags * grid_size(
        problem, samples
    )


def visit_seconds(problem: Problem, p: int, samples: int | None) -> float:
    """About how long coordinate descent takes to choose one chip's phase."""
    return min(problem.B, p) * rotation_seconds(problem, samples) + PHASE_SECONDS * problem.B


def training_bytes(problem: Problem, samples: int | None = None) -> float:
    """About how much GPU memory a method needs, with the CUDA context."""
    cells = min(region_cells(problem, samples), MAX_TABLE_CELLS)
    points = cells + _spectrum_points(problem, samples)
    return CONTEXT_BYTES + CELL_BYTES * points + CHIP_BYTES * problem.M * problem.N


def descent_gpu_bytes(problem: Problem, samples: int | None = None) -> float | None:
    """`training_bytes`, or None where one core ends a step before a GPU could be handed it."""
    launching = LAUNCHES_A_DESCENT_STEP * LAUNCH_SECONDS
    pays = evaluation_seconds(problem, samples) > launching
    return training_bytes(problem, samples) if pays else None


def check_trainable(
    problem: Problem, samples: int | None = None, most: float = MAX_TRAINING_CELLS
) -> None:
    for constraint in constraints_of(problem):
        try:
            if widened := constraint.workload():
                check_trainable(widened)
        except InputError:
            raise InputError(
                f"{constraint.full_name} takes too much work for this problem; "
                "lower M, N or doppler, or leave it out",
                constraint.field,
            ) from None
    cells = table_cells(problem, samples)
    if samples is not None:
        most = MAX_TABLE_CELLS
    elif most > MAX_TABLE_CELLS:
        cells = region_cells(problem)
    if cells > most:
        raise InputError(
            f"M={problem.M}, delay {problem.delay} and doppler {problem.doppler:g} are too large "
            f"({cells:.1e} cells; this method takes {most:.0e}); lower one of the three",
            "delay",
        )
    if (points := _spectrum_points(problem, samples)) > MAX_SPECTRUM_POINTS:
        raise InputError(
            f"the problem is too large for memory ({points:.1e} points of spectra; the most is "
            f"{MAX_SPECTRUM_POINTS:.0e}); lower M, N, delay or doppler",
            "M",
        )


def _spectrum_points(problem: Problem, samples: int | None) -> float:
    if problem.doppler > LOW_RANK_DOPPLER and samples is None:
        return 0.0
    rank = min(2 * problem.doppler + SPARE_VECTORS, grid_size(problem, samples))
    return rank * problem.M * (2 * problem.N + problem.M * 3 * problem.delay)
