"""`sqngd export`: write a design for MATLAB, a radio or hardware."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from pipeline.cli.code_input import Alphabet, Source, Trial, locate, reading_flags
from pipeline.cli.flag_groups import Flags, problem_flags
from pipeline.cli.flags import AsJson


@reading_flags(filters=True)
@problem_flags(["doppler", "delay", "periodic", "receiver"], of_file=True)
def command(
    source: Source,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="Its ending picks the format: .mat, .csv, .sigmf, .sigmf-meta, .npz, "
            "or the fixed-point .coe, .mem and .h.",
            show_default=False,
        ),
    ],
    trial: Trial = None,
    filter_bits: Annotated[
        int | None,
        typer.Option(
            metavar="BITS",
            help="Fixed point: bits in each part of a tap. By default the design's, or 16.",
        ),
    ] = None,
    part: Annotated[
        Literal["all", "codes", "taps", "taps-real", "taps-imag", "taps-complex", "spectra"],
        typer.Option(
            "--part",
            metavar="PART",
            case_sensitive=False,
            help="Fixed point: write all, or only codes, taps or spectra. In a .coe, taps-real, "
            "taps-imag and taps-complex are coefficients for a FIR core.",
        ),
    ] = "all",
    comments: Annotated[
        bool,
        typer.Option(help="Fixed point: the header of comments. Vivado allows none in a .mem."),
    ] = True,
    as_json: AsJson = False,
    B: Alphabet = None,
    *,
    fields: Flags,
    reading: Flags,
) -> None:
    """Write the phase indices and filter taps for MATLAB, SigMF tools, an FPGA or C.

    Each file states its convention. For fixed point, the levels after rounding are shown.
    """
    from sqngd_engine import Scores, evaluate
    from sqngd_engine.calls.export import export
    from sqngd_engine.calls.read import read
    from sqngd_engine.problem.description import describe_region
    from sqngd_engine.scoring.figures import levels_table

    found = read(locate(source, trial), B=B, **reading)
    written = export(found, out, filter_bits, part, comments=comments, **fields)
    design, problem = written.design, written.design.problem
    if as_json:
        scores = written.rounded or evaluate(design)
        paths = [str(each) for each in written.paths]
        about = {"files": paths, "filter_bits": written.filter_bits or problem.filter_bits}
        print(json.dumps(problem.to_dict() | about | scores.to_dict()))
        return
    if written.rounded is not None:
        as_designed = problem.filter_bits and part != "spectra"
        columns: dict[str, Scores] = {} if as_designed else {"ideal": evaluate(design)}
        columns[f"{written.filter_bits}-bit"] = written.rounded
        print(describe_region(problem), levels_table(columns), sep="\n")
    print(written)
