"""`sqngd design`: one problem in, one design out."""

import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.code_input import reading_flags
from pipeline.cli.flag_groups import Flags, problem_flags
from pipeline.cli.flags import AsJson
from pipeline.terminal.interrupts import SIGNALS, keeping_handlers
from sqngd_engine import InputError
from sqngd_engine.interface.advice import warn
from sqngd_engine.interface.fields import FIELDS

if TYPE_CHECKING:
    from sqngd_engine import Progress, Result

WEIGHTS_EXAMPLE = "'[{delay: [-5, 5], weight: 2}]'"


@reading_flags()
@problem_flags(FIELDS)
def command(
    fields: Flags,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="One of `sqngd methods`, or your own FILE.py. By default sqngd; progressive with "
            "--codes, measured states, integer taps or a constraint.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same design.")] = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="An option of the method; may be repeated."
        ),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Fit the method into this time.")
    ] = None,
    threads: Annotated[int, typer.Option(help="CPU threads.")] = 1,
    device: Annotated[str, typer.Option(help="auto, cpu, cuda, cuda:1, …")] = "auto",
    codes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep these codes, and design only filters.")
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from these codes.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.npz", help="Save the design.")] = None,
    as_json: AsJson = False,
    *,
    reading: Flags,
) -> None:
    """Design one set of codes and filters.

    Ctrl-C stops early and keeps the best design so far.
    """
    from sqngd_engine import design
    from sqngd_engine.calls.given import as_problem
    from sqngd_engine.calls.read import read
    from sqngd_engine.problem.description import describe_units

    if "weights" in fields:
        fields["weights"] = _zones(fields["weights"])
    if codes is not None and start is not None:
        raise InputError("give --codes to keep codes or --start to start from them, not both")
    brought = None
    if source := codes or start:
        reading["filters"] = "matched"  # which reads none
        brought = read(source, B=fields.get("B"), round_phases=codes is None, **reading)
    elif missing := [f"-{name}" for name in "MNB" if name not in fields]:
        raise InputError(f"give {', '.join(missing)}, as in `sqngd design -M 2 -N 512 -B 4`")
    problem, options = as_problem(fields, brought), _options(settings or [])
    if out is not None:
        _check_target(out)
    as_in_paper = not codes and problem.states_only("weights", "periodic", "filter_length")
    name = method or ("sqngd" if as_in_paper else "progressive")
    for line in describe_units(problem):
        print(line, file=sys.stderr)
    with _watching(name) as (on_progress, signals):
        result = design(
            problem,
            name,
            seed=seed,
            options=options,
            time_limit=time_limit,
            device=device,
            threads=threads,
            codes=brought if codes else None,
            start=brought if start else None,
            on_progress=on_progress,
        )
    if result.design.problem != problem:
        print(f"note: {result.method} uses matched filters, so no SNR is spent", file=sys.stderr)
    print(json.dumps(result.to_dict()) if as_json else _account(result, options))
    for warning in result.warnings:
        warn(warning)
    if out is not None:
        result.design.save(out)
        print(f"Wrote {out}", file=sys.stderr)
    elif not as_json:
        print("The design was not saved; add --out FILE.npz to keep it.", file=sys.stderr)
    if signals:
        raise typer.Exit(128 + signals[0])


def _zones(text: str) -> Any:
    import yaml

    try:
        zones = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError):
        raise InputError(
            f"cannot read {text!r}; write it like {WEIGHTS_EXAMPLE}", "weights"
        ) from None
    return [zones] if isinstance(zones, dict) else zones


def _options(settings: list[str]) -> dict[str, str]:
    options: dict[str, str] = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        name = name.strip().lower().replace("-", "_")
        if not (name and equals):
            raise InputError(
                f"{setting!r} is not NAME=VALUE; write it like iterations=200", "--set"
            )
        if name in options:
            raise InputError(f"{name} is given twice; keep one", "--set")
        options[name] = value
    return options


def _check_target(out: Path) -> None:
    """Refuse before the run, so that no design is made only to be lost."""
    if out.suffix.lower() != ".npz" or out.is_dir():
        raise InputError(
            f"{out} must name an .npz file; `sqngd export` writes other formats", "--out"
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(out.parent, os.W_OK):
        raise InputError(f"the folder {out.parent} is read-only; choose another", "--out")


@contextmanager
def _watching(method: str) -> Iterator[tuple[Callable[["Progress"], bool], list[int]]]:
    """A progress bar on standard error, and the list of signals that asked for a stop."""
    from rich import progress
    from rich.console import Console

    signals: list[int] = []
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[level]}"),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )
    row = bar.add_task(method, total=None, level="loading (the first run compiles)")

    def on_progress(now: "Progress") -> bool:
        bar.update(row, total=1.0, completed=now.fraction, level=f"{now.wpsl_db:.2f} dB")
        return bool(signals)

    def on_signal(number: int, _: object) -> None:
        if signals:  # asked twice: leave at once
            raise SystemExit(128 + number)
        signals.append(number)

    with keeping_handlers():
        for number in SIGNALS:
            signal.signal(number, on_signal)
        with bar:
            yield on_progress, signals


def _account(result: "Result", options: dict[str, str]) -> str:
    from sqngd_engine.problem.description import describe_region
    from sqngd_engine.scoring.as_built import Errors
    from sqngd_engine.scoring.figures import levels_table

    problem, scores = result.design.problem, result.scores
    lines = [f"{describe_region(problem)}, B={problem.B}", levels_table({"level": scores})]
    lines.append(f"As built: {Errors.of(problem)}.")
    if source := result.design.origin.get("source"):
        lines.append(f"The codes come from: {source}")
    asked = {key for key, value in options.items() if value.strip().lower() == "auto"}
    if chosen := {k: v for k, v in result.options.items() if k in asked and not isinstance(v, str)}:
        lines.append("auto chose " + ", ".join(f"{key}={one:.10g}" for key, one in chosen.items()))
    if scores.grid_wpsl_db is not None:
        samples = result.options["doppler_samples"]
        lines.append(f"On the {samples} Doppler samples alone: {scores.grid_wpsl_db:.2f} dB")
    return "\n".join([*lines, result.describe_run()])
