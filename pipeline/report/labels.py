"""`--label`: the names that a report gives to methods."""

from collections.abc import Iterable, Mapping

import pandas as pd

from dashboards.tables.model import one_line
from sqngd_engine import InputError

Labels = Mapping[str, str] | Iterable[str] | str | None


def read_labels(label: Labels) -> dict[str, str]:
    """The new names by the old ones. An old name can hold a "=", so the last one parts them."""
    texts = [] if label is None else [label] if isinstance(label, str) else label
    if isinstance(texts, Mapping):
        pairs = list(texts.items())
    else:
        given = texts if isinstance(texts, Iterable) else [texts]
        pairs = [str(text).rpartition("=")[::2] for text in given]
    for old, new in pairs:
        named = isinstance(old, str) and isinstance(new, str) and old.strip() and new.strip()
        if not named or old.count("(") > old.count(")"):
            raise InputError("give an old name and a new one, like 'sqngd=SQNGD'", "label")
    return {one_line(old): one_line(new) for old, new in pairs}


def relabelled(summary: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """A new name for a method keeps its options after it. One for a whole label replaces them."""
    entries = summary.drop_duplicates("label")
    wanted = {old.lower(): new for old, new in names.items()}
    known = {name.lower() for name in (*entries["method"], *entries["label"])}
    if len(entries) and (unknown := [old for old in names if old.lower() not in known]):
        choices = one_line("; ".join(entries["label"]), 400)
        raise InputError(f"no trial has the method {unknown[0]!r}; choose from {choices}", "label")
    labels = {
        label: wanted.get(label.lower(), wanted.get(method.lower(), method) + label[len(method) :])
        for method, label in zip(entries["method"], entries["label"], strict=True)
    }
    if twice := [new for new in names.values() if list(labels.values()).count(new) > 1]:
        raise InputError(f"{twice[0]!r} would name two entries; give each its own", "label")
    return summary.assign(label=summary["label"].map(labels), baseline=summary.baseline.map(labels))
