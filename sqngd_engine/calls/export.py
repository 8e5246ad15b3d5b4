"""Exporting a design in the format that the file's name asks for."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

from sqngd_engine.arrays import taps_from
from sqngd_engine.calls.given import Codes, opened, problem_to_score
from sqngd_engine.calls.read import CodeSet
from sqngd_engine.design_file import Design
from sqngd_engine.disk.files import as_path, write_atomically
from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.exporting import fixed_point
from sqngd_engine.exporting.csv_export import write_csv
from sqngd_engine.exporting.mat_export import write_mat
from sqngd_engine.exporting.sigmf_export import write_sigmf
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.display import html_card
from sqngd_engine.interface.fields import checked
from sqngd_engine.scoring import Scores
from sqngd_engine.scoring.as_built import score_with_as_built
from sqngd_engine.scoring.figures import level_rows

SIGMF = (".sigmf", ".sigmf-meta", ".sigmf-data")
FIXED_POINT = (".coe", ".mem", ".h")
SUFFIXES = (".mat", ".csv", ".npz", *SIGMF, *FIXED_POINT)
DEFAULT_BITS = 16


@dataclass(frozen=True)
class Export:
    """What was written where and, for fixed point, the word length and the levels once rounded."""

    design: Design
    paths: list[Path]
    filter_bits: int | None = None
    rounded: Scores | None = None

    def __str__(self) -> str:
        return f"Wrote {' and '.join(map(str, self.paths))}"

    def __repr__(self) -> str:
        taps = self.rounded and f"; {self.filter_bits}-bit taps, WPSL {self.rounded.wpsl_db:.2f} dB"
        return f"<{self}{taps or ''}>"

    def _repr_html_(self) -> str:
        rows = level_rows({f"{self.filter_bits}-bit": self.rounded}) if self.rounded else []
        return html_card(str(self), rows, align="right")


@advising
def export(
    design: Codes,
    out: str | os.PathLike[str],
    filter_bits: int | None = None,
    part: fixed_point.Part = "all",
    *,
    delay: int | str | None = None,
    doppler: float | None = None,
    periodic: bool | None = None,
) -> Export:
    """Write the phase indices and filter taps for MATLAB, SigMF tools, an FPGA or C.

    Args:
        design: A Design, a Result, what `read` returns, or a file's path.
        out: Its ending picks the format: .mat, .csv, .sigmf, .sigmf-meta, .npz, or the
            fixed-point .coe, .mem and .h.
        filter_bits: Fixed point: bits in each part of a tap. By default the design's, or 16.
        part: Fixed point: write "all", or only "codes", "taps", "taps-real" or "taps-imag".
        delay, doppler, periodic: The region that the file states, in place of the design's.
    """
    path, parts = as_path(out, "out"), get_args(fixed_point.Part)
    if part not in parts:
        raise InputError(f"{part!r} is unknown; {choices_hint(str(part), parts)}", "--part")
    source = opened(design)
    problem = problem_to_score(source, delay=delay, doppler=doppler, periodic=periodic)
    if isinstance(source, CodeSet):
        if path.exists() and source.path.exists() and path.samefile(source.path):
            raise InputError(f"{path} is the file to be read; choose another name", "--out")
        source = source.design
    return _export(
        replace(source, problem=problem), path, checked("filter_bits", filter_bits), part
    )


def _export(design: Design, path: Path, filter_bits: int | None, part: fixed_point.Part) -> Export:
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path} names no format; end it in one of {', '.join(SUFFIXES)}", "--out")
    if design.problem.filter_bits is not None:
        if filter_bits not in (None, design.problem.filter_bits):
            raise InputError(
                f"the taps were designed as {design.problem.filter_bits}-bit integers, and are "
                "written as they are; leave it out, or design them again with "
                f"`sqngd design --codes FILE --filter-bits {filter_bits}`",
                "--filter-bits",
            )
        filter_bits = None
    if suffix in FIXED_POINT:
        return _export_fixed(
            design, path, DEFAULT_BITS if filter_bits is None else filter_bits, part
        )
    if filter_bits is not None or part != "all":
        flag = "--part" if filter_bits is None else "--filter-bits"
        raise InputError(f"it goes with {', '.join(FIXED_POINT)} only; leave it out", flag)
    path.parent.mkdir(parents=True, exist_ok=True)
    if suffix in SIGMF:
        return Export(design, write_sigmf(design, path))
    if suffix == ".npz":
        design.save(path)
    else:
        with write_atomically(path) as temporary:
            (write_mat if suffix == ".mat" else write_csv)(design, temporary)
    return Export(design, [path])


def _export_fixed(design: Design, path: Path, bits: int, part: fixed_point.Part) -> Export:
    fixed = fixed_point.FixedPoint.of(design, bits)
    rounded = score_with_as_built(
        design.problem.replace(filter_bits=fixed.bits), design.x, taps_from(fixed.taps)
    )
    levels = f"WPSL is {rounded.wpsl_db:.2f} dB and SNR loss {rounded.snrl_achieved_db:.2f} dB."
    match path.suffix.lower():
        case ".coe":
            text = fixed_point.coe_text(fixed, part, levels)
        case ".mem":
            text = fixed_point.mem_text(fixed, part, levels)
        case _:
            text = fixed_point.header_text(fixed, part, levels, path.stem)
    path.parent.mkdir(parents=True, exist_ok=True)
    with write_atomically(path) as temporary:
        temporary.write_text(text, encoding="ascii", newline="\n")
    return Export(design, [path], fixed.bits, rounded)
