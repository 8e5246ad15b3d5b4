"""What an earlier release scored wrongly, so that its results are never taken for true."""

from typing import Any

from sqngd_engine.problem import Problem
from sqngd_engine.problem.zones import is_symmetric

# Revision 1 ran a periodic echo's Doppler ramp along the code, and not along the filter's taps.
# It wrote the files of format 1, and the result rows that name no revision.
RAMP_REVISION = 2
# Revision 2 took this figure at only five Dopplers.
SCORING_REVISION, UNDERSAMPLED = 3, "block_receiver_db"
MISSCORED = (
    "an earlier release made and scored this periodic design with a wrong Doppler formula, so the "
    "levels that it reported do not hold for moving targets"
)


def was_undersampled(revision: Any, doppler: Any) -> Any:
    """For columns of rows. Up to a Doppler of 0.5 the ramp jumps most at the interval's ends, which
    were among the five. Beyond that, the peak could lie between them and be far higher.
    """
    return (revision == RAMP_REVISION) & (doppler > 0.5)


def was_misscored(problem: Problem, matched: bool) -> bool:
    """With matched filters the two formulas give mirror images, which only weights tell apart."""
    moving = problem.periodic and problem.doppler > 0
    return moving and not (matched and is_symmetric(problem, in_delay=True))
