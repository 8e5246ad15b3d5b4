"""A query's answer as a table for people, or as CSV or JSON for programs."""

import json
import math
import textwrap
from typing import Any

import pandas as pd
from rich.cells import cell_len, set_cell_size

from dashboards.tables.blocks import GAP, Strip, split_into_blocks, width_of
from dashboards.tables.model import Column, one_line, signed_decibels, three_digits
from pipeline.aggregate import phrases
from pipeline.aggregate.gains import SPEEDUPS
from pipeline.trials.feasibility import stated_constraints
from pipeline.trials.schema import FAILED, INVALID, OK, PROBLEM_COLUMNS, is_missing, stating
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.problem.units import QUANTITIES, with_unit

_OF_TRIALS = ("seed", "wpsl_db", "as_built_db", "apsl_db", "cpsl_db", "seconds")
_OF_MEDIANS = ("wpsl_db", "wpsl_spread_db", "as_built_db", "seconds")
_AGAINST = ("baseline", "gain_db", "verdict", "speedup_to_level")
_LEAST_TELLING = ({"apsl_db", "cpsl_db"}, {"wpsl_spread_db"}, {"seconds"})
_WIDEST_CELL = 100


def to_json(frame: pd.DataFrame) -> str:
    """A list of objects. Numbers keep every digit, and what is missing or infinite is null."""
    rows = [
        json.dumps({key: _json_value(value) for key, value in row.items()})
        for row in frame.to_dict("records")
    ]
    return "[\n" + ",\n".join(rows) + "\n]\n" if rows else "[]\n"


def to_text(frame: pd.DataFrame, *, choose: bool, also: list[str], width: int = 80) -> str:
    """With `choose`, only the columns that tell the rows apart, the main results and `also`.

    Those fit `width`: the least telling ones give way, and the rest go on in further blocks.
    """
    if not choose:
        return _lines([_strip(frame, name, _WIDEST_CELL) for name in frame.columns])
    fixed, naming, groups = _worth_showing(frame, also)
    frame = _with_phrases(frame)
    names = [_strip(frame, name, width // 2) for name in naming]
    leading = names[:1] if "trial_id" in naming else names
    if width_of(leading) > width // 2 or not leading:
        leading = [_strip(pd.DataFrame({"row": range(1, len(frame) + 1)}), "row", width)]
    room = width - width_of(leading) - GAP
    first = names + [_strip(frame, name, room) for name in groups[0]]
    for spare in _LEAST_TELLING:
        if width_of(first) > width:
            first = [strip for strip in first if strip.column.key not in spare - {*also}]
    strips = first + [_strip(frame, name, room, group="further") for name in groups[1]]
    blocks = [strips] if width_of(strips) <= width else split_into_blocks(leading, strips, width)
    return "\n".join(map(_lines, blocks)) + "".join(f"{line}\n" for line in _wrapped(fixed, width))


def _strip(frame: pd.DataFrame, name: str, widest: int, group: str = "") -> Strip:
    """Its first cell is its heading."""
    cells = [str(name), *(one_line(_cell(name, value), widest) for value in frame[name].tolist())]
    column = Column(name, name, group=group, numeric=pd.api.types.is_numeric_dtype(frame[name]))
    return Strip(column, cells, min(widest, max(map(cell_len, cells))))


def _lines(strips: list[Strip]) -> str:
    """A row to a line, for grep and awk."""
    padded = [
        [(str.rjust if s.column.numeric else set_cell_size)(cell, s.width) for cell in s.cells]
        for s in strips
    ]
    return "".join((" " * GAP).join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def _wrapped(fixed: list[str], width: int) -> list[str]:
    whole = ", ".join(pair.replace(" ", "\0") for pair in fixed)
    lines = textwrap.wrap(f"In every row: {whole}", width, break_on_hyphens=False) if fixed else []
    return [line.replace("\0", " ") for line in lines]


def _worth_showing(
    frame: pd.DataFrame, also: list[str]
) -> tuple[list[str], list[str], list[list[str]]]:
    """What is the same in every row, the columns that name a row, and groups of results."""
    sources = {name: field.follows for name, field in FIELDS.items() if field.follows}
    derived = [name for name, source in sources.items() if frame[source].notna().all()]
    axes = [name for name in FIELDS if name not in derived and stating(frame, name).any()]
    naming = [*axes, "method"] + (["variant"] if (frame["variant"] != "").any() else [])
    naming += [name for name in ("time_limit", "revision") if _differs_within_method(frame, name)]
    if "revision" not in naming and frame["source_hash"].notna().any():
        naming.append("source_hash")  # The folder may hold other versions than these rows'.
    limited = [constraint.figure for constraint in stated_constraints(frame)]
    if "trial_id" in frame.columns:
        naming = ["trial_id", *naming]
        fate = ["folder"] if frame["folder"].nunique() > 1 else []
        fate += ["left_out"] if frame["left_out"][frame["status"] == OK].notna().any() else []
        fate += ["status"] if (frame["status"] != OK).any() else []
        fate += ["error"] if frame["status"].isin([FAILED, INVALID]).any() else []
        groups = [[*_OF_TRIALS, *limited], fate]
    else:
        failed = ["failed"] if frame["failed"].any() else []
        compared = frame["verdict"].notna().any()
        groups = [["count", *failed, *_OF_MEDIANS, *limited], [*_AGAINST] * int(compared)]
    shown = [*naming, *(name for group in groups for name in group)]
    groups[0] += [name for name in dict.fromkeys(also) if name not in shown]
    same = [
        name
        for name in (*axes, "source_hash", "baseline")
        if name in shown and name not in also and frame[name].nunique(dropna=False) == 1
    ]
    fixed = [f"{name}={_cell(name, frame[name].iloc[0])}" for name in same]
    kept = [
        [name for name in group if name not in same and frame[name].notna().any()]
        for group in (naming, *groups)
    ]
    return fixed, kept[0], kept[1:]


def _differs_within_method(frame: pd.DataFrame, name: str) -> bool:
    return bool((frame.groupby("method")[name].nunique(dropna=False) > 1).any())


def _with_phrases(frame: pd.DataFrame) -> pd.DataFrame:
    """A gain or a speed-up never stands without its interval."""
    frame = frame.replace({"variant": {"": "default"}})
    if "verdict" not in frame.columns:
        return frame
    ends = phrases.each(phrases.interval, frame["gain_low_db"], frame["gain_high_db"])
    gains = phrases.each(signed_decibels, frame["gain_db"]) + (" (" + ends + ")").fillna("")
    texts = {name: phrases.speedups(frame, name) for name in SPEEDUPS} | {"gain_db": gains}
    texts["verdict"] = phrases.each(phrases.verdict, frame["verdict"], frame["more_seeds"])
    return frame.assign(**{name: text.where(frame.verdict.notna()) for name, text in texts.items()})


def _cell(name: str, value: Any) -> str:
    if is_missing(value):
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if not isinstance(value, float):
        return one_line(value, _WIDEST_CELL)
    if name in QUANTITIES:
        return with_unit(name, value)
    if name == "seconds" or name.startswith("speedup"):
        return three_digits(value)
    return (
        f"{value:z.2f}" if name.endswith("_db") and name not in PROBLEM_COLUMNS else f"{value:.12g}"
    )


def _json_value(value: Any) -> Any:
    if is_missing(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return value.isoformat() if isinstance(value, pd.Timestamp) else value
