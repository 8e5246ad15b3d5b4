"""What a user must be told of a design, whatever its level in the region."""

import math

from sqngd_engine.problem import Problem
from sqngd_engine.scoring.constraints import CONSTRAINTS
from sqngd_engine.scoring.scores import Scores

LOSS_SHOWN_DB = 0.005  # less would print as the limit itself
MOST_STRETCH = 0.1  # chips; an echo stretched further adds sidelobes that a pure shift lacks


def cautions(problem: Problem, scores: Scores) -> list[str]:
    found = [text for kind in CONSTRAINTS for text in kind(problem).cautions(scores.to_dict())]
    if (stretch := problem.stretch) > MOST_STRETCH:
        found.append(
            f"at that speed an echo stretches by {stretch:.2g} chips over one code, and the levels "
            "count only its Doppler shift; expect higher sidelobes, or lower N"
        )
    return found


def design_cautions(problem: Problem, scores: Scores) -> list[str]:
    """For a design that was made for this problem. Only integer taps can miss the SNR loss."""
    found = []
    if problem.filter_bits and scores.snrl_achieved_db >= problem.snrl_db + LOSS_SHOWN_DB:
        found.append(
            f"taps of {problem.filter_bits} bits lose {scores.snrl_achieved_db:.2f} dB, more than "
            f"snrl_db {problem.snrl_db:g}; allow that loss, or use more bits"
        )
    taps, needed = problem.wrapped_taps, problem.wrapped_loss_db
    if taps and problem.snrl_db <= needed:
        found.append(
            f"snrl_db {problem.snrl_db:g} is too small for the FFT receiver; "
            f"{math.floor(100 * needed + 1) / 100:g} dB would be enough to zero the filters' last "
            f"{taps} taps, and any more lowers the sidelobes further. Raise it, or lower the delay"
        )
    return found + [text for kind in CONSTRAINTS for text in kind(problem).design_cautions()]
