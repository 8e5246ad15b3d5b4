"""`sqngd evaluate`: score any set of codes."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli import radar_flags as radar
from pipeline.cli.code_input import Alphabet, ReadingFlags, reading_flags
from pipeline.cli.design_source import Delay, Doppler, Periodic, Source, Trial, locate
from sqngd_engine.interface.advice import note, warn

if TYPE_CHECKING:
    from sqngd_engine.calls.evaluate import Evaluation
    from sqngd_engine.calls.read import CodeSet


def _built(help: str, metavar: str) -> Any:
    panel = "As built (naming one of the three errors sets the other two to 0)"
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel)


@reading_flags(filters=True)
def command(
    source: Source,
    delay: Delay = None,
    doppler: Doppler = None,
    periodic: Periodic = None,
    states: radar.States = None,
    outside_db: radar.OutsideDb = None,
    chip_rate: radar.ChipRate = None,
    range: radar.Range = None,
    carrier: radar.Carrier = None,
    speed: radar.Speed = None,
    wave_speed: radar.WaveSpeed = None,
    phase_error_deg: Annotated[
        float | None, _built("RMS phase noise from chip to chip. By default 0.5.", "DEG")
    ] = None,
    state_error_deg: Annotated[
        float | None, _built("RMS static phase error of each state. By default 0.25.", "DEG")
    ] = None,
    state_error_db: Annotated[
        float | None, _built("RMS static gain error of each state. By default 0.04.", "DB")
    ] = None,
    filter_bits: Annotated[
        int | None, _built("Bits in each part of a tap. By default the design's, or 8.", "BITS")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A range profile and the ambiguity: .png, .pdf or .svg."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    trial: Trial = None,
    B: Alphabet = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Score any set of codes, with or without filters, as designed and as built.

    Reads our own files, NumPy, MATLAB, SigMF and delimited text.
    """
    from sqngd_engine.calls.evaluate import evaluate
    from sqngd_engine.calls.read import read
    from sqngd_engine.interface.display import levels_table
    from sqngd_engine.problem.description import describe_units

    if plot is not None:
        from dashboards import code_plot, style

        code_plot.check_format(plot)
    found = read(locate(source, trial), B=B, **reading)
    scores = evaluate(
        found,
        delay=delay,
        doppler=doppler,
        periodic=periodic,
        states=states,
        outside_db=outside_db,
        chip_rate=chip_rate,
        range=range,
        carrier=carrier,
        speed=speed,
        wave_speed=wave_speed,
        phase_error_deg=phase_error_deg,
        state_error_deg=state_error_deg,
        state_error_db=state_error_db,
        filter_bits=filter_bits,
    )
    for line in describe_units(scores.problem):
        note(line)
    if plot is not None:
        plot.parent.mkdir(parents=True, exist_ok=True)
        style.save_figure(code_plot.plot(scores), plot)
        note(f"Wrote {plot}")
    if as_json:
        print(json.dumps(_record(found, scores)))
    else:
        table = levels_table(scores.columns())
        print(scores.heading, table, f"As built: {scores.errors}.", sep="\n")
    for warning in scores.warnings:
        warn(warning)


def _record(found: "CodeSet", scores: "Evaluation") -> dict[str, Any]:
    unknown = {} if found.on_alphabet else {"B": None}
    unknown |= {} if found.problem else {"snrl_db": None}
    built = asdict(scores.errors)
    if scores.as_built is not None:
        built |= scores.as_built.to_dict() | {"as_built_db": scores.as_built_db}
    return scores.problem.to_dict() | unknown | scores.to_dict() | {"as_built": built}
