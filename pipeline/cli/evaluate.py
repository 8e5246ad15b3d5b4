"""`sqngd evaluate`: score any set of codes."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.code_input import Alphabet, Source, Trial, locate, reading_flags
from pipeline.cli.flag_groups import Flags, problem_flags
from pipeline.cli.flags import AsJson
from sqngd_engine.interface.advice import note, warn
from sqngd_engine.interface.fields import FIELDS

if TYPE_CHECKING:
    from sqngd_engine.calls.evaluate import Evaluation
    from sqngd_engine.calls.read import CodeSet


def _built(help: str, metavar: str) -> Any:
    panel = "As built (naming one of the three errors sets the other two to 0)"
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel)


@reading_flags(filters=True)
@problem_flags([name for name, field in FIELDS.items() if field.flag.evaluate], of_file=True)
def command(
    source: Source,
    fields: Flags,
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
    transition: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Also score a phase that takes this share of a chip to arrive."
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A range profile and the ambiguity: .png, .pdf or .svg."),
    ] = None,
    as_json: AsJson = False,
    trial: Trial = None,
    B: Alphabet = None,
    *,
    reading: Flags,
) -> None:
    """Score any set of codes, with or without filters, as designed and as built.

    Reads our own files, NumPy, MATLAB, SigMF and delimited text.
    """
    from sqngd_engine.calls.evaluate import evaluate
    from sqngd_engine.calls.read import read
    from sqngd_engine.problem.description import describe_units
    from sqngd_engine.scoring.figures import levels_table

    if plot is not None:
        from dashboards import code_plot, style

        code_plot.check_format(plot)
    found = read(locate(source, trial), B=B, **reading)
    scores = evaluate(
        found,
        **fields,
        phase_error_deg=phase_error_deg,
        state_error_deg=state_error_deg,
        state_error_db=state_error_db,
        filter_bits=filter_bits,
        transition=transition,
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
