"""Many flags that reach a command as one dict, such as those of a problem's fields."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

import typer

from sqngd_engine.interface.fields import FIELDS

Command = Callable[..., None]
Flags = dict[str, Any]  # the flags of a group that were given, by name


def flag_group(parameter: str, flags: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Show typer a command's `parameter` as one option for each of the annotations in `flags`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in flags}
            given = {name: value for name, value in values.items() if value is not None}
            command(**arguments, **{parameter: given})

        kind, parameters = inspect.Parameter.KEYWORD_ONLY, []
        for own in inspect.signature(command, eval_str=True).parameters.values():
            if own.name != parameter:
                parameters.append(own.replace(kind=kind))
                continue
            for name, flag in flags.items():
                parameters.append(inspect.Parameter(name, kind, default=None, annotation=flag))
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def problem_flags(names: Iterable[str], of_file: bool = False) -> Callable[[Command], Command]:
    """These fields as the parameter `fields`. With `of_file`, they change a file's own problem."""
    flags = {}
    for name in names:
        field, flag = FIELDS[name], FIELDS[name].flag
        usual = f"the file's, or {flag.usual}" if of_file else flag.usual
        option = typer.Option(
            flag.name or f"--{name.replace('_', '-')}",
            help=f"{flag.help} By default {usual}." if flag.usual else flag.help,
            metavar=flag.metavar,
            rich_help_panel="The radar (a bare number is SI)" if field.unit else "The problem",
            show_default=False,
        )
        flags[name] = Annotated[(flag.takes or field.kind) | None, option]
    return flag_group("fields", flags)
