"""The entry point: finds the subcommand, and turns bad input into a message and exit status 2."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from pipeline.cli.streams import sturdy_streams
from sqngd_engine import InputError, __version__
from sqngd_engine.interface.advice import as_command

COMMANDS = {
    "One design": ("design", "evaluate", "export", "methods"),
    "Many designs": ("sweep", "tune", "doctor"),
    "Results": ("status", "report", "query", "ui", "sync", "merge", "drop"),
}
BAD_INPUT, INTERRUPTED = 2, 130


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sqngd {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Design Doppler-resilient phase codes and receive filters for MIMO radar."""


def build_app(only: str | None = None) -> typer.Typer:
    """The whole command, or just the subcommand `only` if there is one of that name."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    for name in [only] if only in panels else panels:
        module = import_module(f"pipeline.cli.{name}")
        app.command(name, rich_help_panel=panels[name])(module.command)
    return app


def main(argv: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if argv is None else [str(argument) for argument in argv]
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    try:
        with sturdy_streams(), as_command(lambda text: print(text, file=sys.stderr)):
            build_app(arguments[0] if arguments else None)(arguments, prog_name="sqngd")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return INTERRUPTED
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _refuse(
            f"{where}{error.strerror or error}; check the path, its rights and free space"
        )
    return 0


def _refuse(message: str) -> int:
    with sturdy_streams():
        print(f"error: {message}", file=sys.stderr)
    return BAD_INPUT
