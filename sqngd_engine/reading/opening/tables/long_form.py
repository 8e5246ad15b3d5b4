"""Tables with a row for each chip of each code: code, chip, value."""

import re

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.reading.opening.tables.margins import ONE_CODE, counts, join_named_parts

_SHORTEST_RUN = 8  # so many equal chips, in each of several runs of one length, are no code


def from_long_form(table: Array, names: list[str], labels: list[str]) -> Array | None:
    """Codes in rows, if each value has its code's number or label, and perhaps its chip's."""
    stems = {re.sub(r"\d+", "", label) for label in set(labels)}
    if len(stems) == 1 < len(set(labels)) <= len(labels) // _SHORTEST_RUN:
        order = {label: m for m, label in enumerate(dict.fromkeys(labels))}
        table, names = np.c_[[order[label] for label in labels], table], names and ["code", *names]
    if table.shape[1] < 2 or len(table) < 8 or table[:, 0].imag.any():
        return None
    codes = _by_code_and_chip(table, names)
    return _by_runs(table, names) if codes is None else codes


def _one_value(table: Array, names: list[str]) -> Array | None:
    values = table if table.shape[1] == 1 else join_named_parts(table, names)
    return values[:, 0] if values is not None and values.shape[1] == 1 else None


def _by_runs(table: Array, names: list[str]) -> Array | None:
    """One code after another."""
    runs, values = equal_runs(table[:, 0].real), _one_value(table[:, 1:], names[1:])
    return values.reshape(runs, -1) if runs and values is not None else None


def equal_runs(key: Array) -> int | None:
    """How many codes a column numbers, if it rises in long runs of one length."""
    _, sizes = np.unique(key, return_counts=True)
    runs = len(sizes) > 1 and len(set(sizes)) == 1 and sizes[0] >= _SHORTEST_RUN
    return len(sizes) if runs and key[0] >= 0 and (np.diff(key) >= 0).all() else None


def _by_code_and_chip(table: Array, names: list[str]) -> Array | None:
    """The first two columns give each pair once, in any order."""
    values = _one_value(table[:, 2:], names[2:])
    if values is None or table[:, 1].imag.any():
        return None
    keys, places = zip(
        *(np.unique(key, return_inverse=True) for key in table[:, :2].real.T), strict=True
    )
    sizes = [len(key) for key in keys]
    named = [bool(ONE_CODE.fullmatch(name)) for name in names[:2]]
    code = named.index(True) if sum(named) == 1 else int(sizes[1] < sizes[0])
    chips = keys[1 - code]
    cells = places[code] * len(chips) + places[1 - code]
    numbered = len(chips) >= (4 if names else 8) and counts(chips)
    complete = len(table) == sizes[0] * sizes[1] and np.bincount(cells).max() == 1
    if not (numbered and complete and sizes[code] > 1):
        return None
    return values[np.argsort(cells)].reshape(-1, len(chips))
