"""Show a matched-filter method beside every SNR loss and filter length.

Such a method runs once for a problem, at 0 dB with a filter as long as the code. Its design
meets every looser limit too, so it is a fair entry in each of those comparisons.
"""

import pandas as pd

from pipeline.aggregate.axes import AXES, largest_delay

_FILTER_AXES = ["snrl_db", "filter_length", "delay"]


def _keeps_matched_filter(method: str) -> bool:
    """A user's method is never loaded for this. All that it has stored is matched."""
    from sqngd_engine.methods import BUILT_IN, get_method

    return method not in BUILT_IN or not get_method(method).designs_filters


def _with_region(frame: pd.DataFrame) -> pd.DataFrame:
    """The delays that count for a matched filter, which reaches no further than the code."""
    last = largest_delay(frame.assign(filter_length=frame["N"]))
    return frame.assign(region=frame["delay"].clip(upper=last))


def lend_matched(rows: pd.DataFrame) -> pd.DataFrame:
    """Copy matched methods' rows, marked `borrowed`, to the problems that other methods solved.

    The row at 0 dB goes if only its copies have something to be compared with.
    """
    rows = rows.assign(borrowed=False)
    plain = (rows["snrl_db"] == 0) & (rows["filter_length"] == rows["N"])
    if plain.all():
        return rows
    always_plain = plain.groupby(rows["method"]).all()
    methods = [name for name in always_plain.index[always_plain] if _keeps_matched_filter(name)]
    if not methods:
        return rows

    matched = rows["method"].isin(methods)
    lenders = _with_region(rows[matched])
    hosts = _with_region(rows.loc[~matched, AXES].drop_duplicates())
    shared = [axis for axis in AXES if axis not in _FILTER_AXES] + ["region"]
    lent = lenders.drop(columns=_FILTER_AXES).reset_index(names="lender").merge(hosts, on=shared)
    lent["borrowed"] = (lent["snrl_db"] != 0) | (lent["filter_length"] != lent["N"])
    kept = rows.drop(index=lent["lender"].unique())
    return pd.concat([kept, lent[rows.columns]], ignore_index=True)
