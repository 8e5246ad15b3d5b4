"""Gains, speed-ups and verdicts in words, the same in every table, query and run."""

import math
from collections.abc import Callable

import pandas as pd

from dashboards.tables.model import ratio
from pipeline.aggregate.baseline import BOTH_CUT, BOUND_SIGNS
from pipeline.aggregate.intervals import TIE, UNTESTED
from pipeline.terminal.counts import counted

MOST_SEEDS_ADVISED = 1000
INTERVAL_NOTE = "A gain whose 95% interval holds 0 is a tie. One seed is untested."


def interval(low: float, high: float) -> str:
    return f"{low:z.2f} to {high:z.2f}"


def seeds_advised(more: float) -> str:
    """Empty where no number of seeds, or only a huge one, would settle a tie."""
    return f"+{counted(int(more), 'seed')}" if 0 < more <= MOST_SEEDS_ADVISED else ""


def verdict(word: str, more: float) -> str:
    """Such as "win", or "tie (+12 seeds)"."""
    return f"{word} ({advice})" if (advice := seeds_advised(more)) else word


def left_open(low: float, high: float) -> str:
    """What the interval of a tie allows."""
    ends = f"a loss of {abs(low):.1f} dB to a gain of {abs(high):.1f} dB"
    return f"The interval leaves open anything from {ends}"


def speedup_support(low: float, high: float) -> str:
    if math.isnan(low):
        return UNTESTED
    ends = " to ".join(ratio(end)[:-1] for end in (low, high))
    return f"{ends}, {TIE}" if low <= 1 <= high else ends


def each(write: Callable[..., str], *columns: pd.Series) -> pd.Series:
    """A phrase for each row that has a value in the first column."""
    known = columns[0].notna()
    texts = list(map(write, *(column[known].tolist() for column in columns)))
    return pd.Series(texts, columns[0].index[known], dtype=object).reindex(columns[0].index)


def speedups(rows: pd.DataFrame, name: str) -> pd.Series:
    """Such as "2.00× (1.80 to 2.31)". A time limit makes the speed-up to finish a bound."""
    ends = rows[name], rows[f"{name}_low"], rows[f"{name}_high"]
    texts = each(lambda value, low, high: f"{ratio(value)} ({speedup_support(low, high)})", *ends)
    if f"{name}_bound" not in rows:
        return texts
    bound = rows[f"{name}_bound"]
    signs = bound.map(BOUND_SIGNS).astype(object).where(bound.isin(list(BOUND_SIGNS)), "")
    return (signs + texts).mask(bound == BOTH_CUT, BOTH_CUT)
