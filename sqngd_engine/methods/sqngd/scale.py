"""What `c=auto` and `r_n=auto` mean. benchmarks/tuning_study.py measures the rule.

The quantiser has B·r_n thresholds in (0, 1), and smooths each over about 1/c. With the paper's
c/r_n = 3, the soft phase is close to a smooth ramp. Designed filters absorb the rounding, and do
best on that ramp. Matched filters cannot, so with few phases the steps must be steep enough for
training to feel them.
"""

from typing import Final, Literal, NamedTuple

from sqngd_engine.problem import Problem

Auto = Literal["auto"]
AUTO: Final = "auto"
PAPER_C, PAPER_R_N, MAX_C = 300.0, 100, 1e7
MAX_THRESHOLDS = 2**22
DENSE_CHUNK = 2**24  # terms of the quantiser's sum that a card holds at once
FEW_PHASES = 8  # with more, the rounding is too small for steep steps to pay
SHARPNESS = 6  # c/(B·r_n): the gap between thresholds, over the width of a soft step
MOST_COPIES = 300  # the most that were measured


class Scale(NamedTuple):
    c: float
    r_n: int


def scale_for(problem: Problem, c: float | Auto, r_n: int | Auto) -> Scale:
    """Numbers stay as given, and an automatic one brings c/r_n to what suits the problem."""
    feels_steps = problem.snrl_db == 0 and problem.B <= FEW_PHASES
    ratio = SHARPNESS * problem.B if feels_steps else PAPER_C / PAPER_R_N
    if r_n == AUTO:
        r_n = PAPER_R_N if c == AUTO else round(min(max(c / ratio, 1), MOST_COPIES))
        r_n = min(r_n, MAX_THRESHOLDS // problem.B)
    return Scale(min(float(round(ratio * r_n)), MAX_C) if c == AUTO else c, r_n)
