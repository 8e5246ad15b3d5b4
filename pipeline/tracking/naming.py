"""The params, numeric axes and name that a trial's run and an aggregated run have in common."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pipeline.store.sources import SHOWN_DIGITS
from pipeline.tracking.runs import text_of, texts_of
from pipeline.trials.schema import PROBLEM_COLUMNS, is_missing
from sqngd_engine.interface.fields import in_words

Row = Mapping[str, Any]

_NAMING = ("method", "variant", "seed", "revision", "source_hash")


@lru_cache(maxsize=1024)
def options_of(text: str) -> dict[str, Any]:
    return {re.sub(r"[^\w-]", "_", key): value for key, value in json.loads(text).items()}


def axes_of(row: Row) -> dict[str, Any]:
    """Everything that a sweep can vary but the seed. MLflow compares only metrics as numbers."""
    options = {} if is_missing(row["options"]) else options_of(row["options"])
    problem = {name: row[name] for name in (*PROBLEM_COLUMNS, "time_limit")}
    taken = {*problem, *_NAMING}
    return problem | {"options." * (name in taken) + name: one for name, one in options.items()}


def params_of(row: Row) -> dict[str, str]:
    made = {"method": row["method"], "variant": row["variant"] or "default"}
    # A param cannot change, and the number of a user's version may, in a merge.
    version = "revision" if is_missing(row["source_hash"]) else "source_hash"
    return texts_of(made | axes_of(row) | {version: row[version]})


def name_of(row: Row) -> str:
    """Such as "sqngd M2 N512 B4 0.5dB f0.5 τ50 (epsilon=0.3)"; the table's column is narrow."""
    words = [
        f"{row['method']} M{row['M']} N{row['N']} B{row['B']}",
        f"{text_of(row['snrl_db'])}dB f{text_of(row['doppler'])} τ{row['delay']}",
    ]
    words += in_words(row, brief=True)
    if row["variant"]:
        words.append(f"({row['variant']})")
    if not is_missing(row["source_hash"]):
        words.append(f"#{row['source_hash'][:SHOWN_DIGITS]}")
    return " ".join(words)


def plain_markdown(text: str) -> str:
    """MLflow shows descriptions as Markdown, in which a user's text must stay text."""
    return re.sub(
        r"[^\w\s,.=:;/'%-]|_", lambda found: f"&#{ord(found[0])};", " ".join(text.split())
    )
