"""The call `methods`: what each method is, and its options."""

from dataclasses import dataclass
from typing import Any

from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import warn
from sqngd_engine.interface.display import html_card
from sqngd_engine.methods import get_method, method_names
from sqngd_engine.methods.custom.installed import shadowed_entry_points

HEADER = ["method", "runs on", "filters", "what it is"]


@dataclass(frozen=True)
class MethodInfo:
    """`options` holds each option's default, and `meanings` what it does."""

    name: str
    summary: str
    runs_on: str
    filters: str
    options: dict[str, Any]
    meanings: dict[str, str]

    def row(self) -> list[str]:
        return [self.name, self.runs_on, self.filters, self.summary]

    def __repr__(self) -> str:
        return f"<{self.name}: {self.summary}. Options: {self.options}>"

    def _repr_html_(self) -> str:
        rows = [[name, repr(value), self.meanings[name]] for name, value in self.options.items()]
        table = [["option", "default", "meaning"], *rows] if rows else []
        return html_card(f"{self.name}: {self.summary}", table)


class Catalogue(dict[str, MethodInfo]):
    def __missing__(self, name: str) -> MethodInfo:
        return describe_method(name)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {about.summary}" for name, about in self.items())

    def _repr_html_(self) -> str:
        rows = [about.row() for about in self.values()]
        return html_card("Methods", [HEADER, *rows])


def methods() -> Catalogue:
    """Every method, by name. One that is installed but cannot be loaded gets a warning.

    `methods()["sqngd"].options` gives a method's options and defaults; "FILE.py" works as a name.
    """
    found = Catalogue()
    for fault in shadowed_entry_points():
        warn(fault)
    for name in method_names():
        try:
            found[name] = describe_method(name)
        except InputError as error:
            warn(str(error))
    return found


def describe_method(name: str) -> MethodInfo:
    method = get_method(name)
    fields = method.options.model_fields
    filters = "designed" if method.designs_filters else "matched"
    return MethodInfo(
        method.name,
        method.summary,
        "GPU or CPU" if method.prefers_gpu else "CPU",
        "its own" if method.source else filters,
        {option: field.default for option, field in fields.items()},
        {option: field.description or "" for option, field in fields.items()},
    )
