"""The range of values that a study tries for one option."""

import json
from dataclasses import dataclass
from typing import Any

from pipeline.spec.document import Entry
from pipeline.spec.grid import option_value
from sqngd_engine.running.contract import Method

MAX_CHOICES = 200
DIGITS = 3  # of a value that is tried, so that names and specs stay readable
_KINDS = ("uniform", "log", "integer", "choice")
_EXAMPLES = (
    "write {uniform: [0.1, 0.9]}, {log: [10, 1000]}, {integer: [1, 20]} or {choice: [1, 3, 10]}"
)


@dataclass(frozen=True)
class SearchRange:
    """`values` are the two ends, or the choices. With `whole`, only integers lie in between."""

    kind: str
    values: tuple[Any, ...]
    whole: bool = False

    def distribution(self) -> Any:
        from optuna import distributions

        if self.kind == "choice":
            return distributions.CategoricalDistribution(self.values)
        numbers = distributions.IntDistribution if self.whole else distributions.FloatDistribution
        return numbers(*self.values, log=self.kind == "log")

    def holds(self, value: Any) -> bool:
        if self.kind == "choice":
            return value in self.values
        if not isinstance(value, int | float) or (self.whole and value != int(value)):
            return False
        return bool(self.values[0] <= value <= self.values[1])

    def rounded(self, value: Any) -> Any:
        """With few digits, but enough to leave a hundred values or more in the range."""
        if self.kind == "choice" or self.whole:
            return value
        low, high = self.values
        step = (min(high - low, value) if self.kind == "log" else high - low) / 10 ** (DIGITS - 1)
        decimals = -int(f"{step:e}".partition("e")[2])
        return min(max(round(value, decimals), low), high)


USUAL_RANGES = {
    "epsilon": SearchRange("log", (0.01, 0.9)),
    "c": SearchRange("log", (10.0, 3000.0)),
    "r_n": SearchRange("log", (5, 1000), whole=True),
}


def read_ranges(entry: Entry, method: Method) -> dict[str, tuple[Entry, SearchRange]]:
    """The key `search`: a range for each option, or just the names of those with a usual one."""
    names = list(method.options.model_fields)
    if entry.is_mapping:
        fields = entry.mapping(names, hint=_not_an_option)
        return {name: (field, _read_range(name, field, method)) for name, field in fields.items()}
    found = {}
    for item in entry.axis():
        name = item.text().lower()
        if name not in names or name not in USUAL_RANGES:
            raise item.refusal(
                f"{name!r} needs a range: under `search:`, after `{name}:` {_EXAMPLES}"
            )
        found[name] = (item, USUAL_RANGES[name])
    return found


def _not_an_option(key: str) -> str | None:
    if key in ("m", "n", "b", "snrl_db", "doppler", "delay", "filter_length", "periodic", "seed"):
        return "it is part of the problem, on which all candidates must agree; put it under `grid:`"
    return None


def _read_range(name: str, entry: Entry, method: Method) -> SearchRange:
    if entry.is_null and name in USUAL_RANGES:
        return USUAL_RANGES[name]
    fields = entry.mapping(_KINDS) if entry.is_mapping else {}
    # `--set search.c.uniform=...` replaces the file's range, of whatever kind.
    fields = {kind: field for kind, field in fields.items() if field.flag} or fields
    if len(fields) != 1:
        raise entry.refusal(f"this does not say which kind of range it is; {_EXAMPLES}")
    [(kind, field)] = fields.items()
    if kind == "choice":
        return SearchRange(kind, _read_choices(name, field, method))
    ends = field.entries()
    if len(ends) != 2:
        raise field.refusal("a range has two ends, like [1, 20]; for more values use choice")
    schema = json.dumps(method.options.model_json_schema()["properties"][name])
    whole = kind == "integer" or ('"integer"' in schema and '"number"' not in schema)
    low, high = ((end.whole if whole else end.number)(-(10**15), 10**15) for end in ends)
    if low >= high:
        raise field.refusal(
            f"{low:g} is not below {high:g}; write [low, high], or fix the value under `options:`"
        )
    if kind == "log" and low <= 0:
        raise field.refusal(f"a log range cannot start at {low:g}; start above 0, or use uniform")
    return SearchRange(kind, (low, high), whole)


def _read_choices(name: str, entry: Entry, method: Method) -> tuple[Any, ...]:
    items = entry.axis()
    for item in items:
        if item.is_list or item.is_mapping:
            raise item.refusal("a choice is one number, word or switch")
    choices = tuple(dict.fromkeys(option_value(method, name, item) for item in items))
    if not 2 <= len(choices) <= MAX_CHOICES:
        raise entry.refusal(
            f"give 2 to {MAX_CHOICES} different choices, or fix the value under `options:`"
        )
    return choices
