"""Exporting a design in the format that the file's name asks for."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from sqngd_engine.arrays import taps_from
from sqngd_engine.calls.given import Codes, opened, problem_to_score
from sqngd_engine.calls.read import CodeSet
from sqngd_engine.design_file import Design
from sqngd_engine.disk.files import as_path, write_atomically
from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.exporting import fixed_point
from sqngd_engine.exporting.csv_export import csv_file
from sqngd_engine.exporting.mat_export import mat_file
from sqngd_engine.exporting.sigmf_export import sigmf_files
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.display import html_card
from sqngd_engine.interface.fields import checked
from sqngd_engine.interface.values import of_type
from sqngd_engine.scoring import Scores
from sqngd_engine.scoring.as_built import score_with_as_built
from sqngd_engine.scoring.figures import level_rows

SIGMF = (".sigmf", ".sigmf-meta", ".sigmf-data")
FIXED_POINT = (".coe", ".mem", ".h")
ONE_FILE = {".mat": mat_file, ".csv": csv_file, ".npz": Design.to_bytes}
SUFFIXES = (*ONE_FILE, *SIGMF, *FIXED_POINT)
DEFAULT_BITS = 16


@dataclass(frozen=True)
class Export:
    """What was written where and, for fixed point, the word length and the levels once rounded."""

    design: Design
    paths: list[Path]
    filter_bits: int | None = None
    rounded: Scores | None = None

    def __str__(self) -> str:
        if len(self.paths) > 2:
            return f"Wrote {len(self.paths)} files, {self.paths[0]} to {self.paths[-1]}"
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
    comments: bool = True,
    delay: int | str | None = None,
    doppler: float | None = None,
    periodic: bool | None = None,
    receiver: str | None = None,
) -> Export:
    """Write the phase indices and filter taps for MATLAB, SigMF tools, an FPGA or C.

    Args:
        design: A Design, a Result, what `read` returns, or a file's path.
        out: Its ending picks the format: .mat, .csv, .sigmf, .sigmf-meta, .npz, or the
            fixed-point .coe, .mem and .h.
        filter_bits: Fixed point: bits in each part of a tap. By default the design's, or 16.
        part: Fixed point: write "all", or only "codes", "taps" or "spectra". In a .coe,
            "taps-real", "taps-imag" and "taps-complex" are coefficients for a FIR core.
        comments: Fixed point: False leaves out the header, for tools that refuse comments.
        delay, doppler, periodic, receiver: What the file states, in place of the design's.
    """
    path, parts = as_path(out, "out"), get_args(fixed_point.Part)
    suffix = path.suffix.lower()
    if part not in parts:
        raise InputError(f"{part!r} is unknown; {choices_hint(str(part), parts)}", "--part")
    if suffix not in SUFFIXES:
        raise InputError(f"{path} names no format; end it in one of {', '.join(SUFFIXES)}", "--out")
    of_type("comments", comments, bool, "True or False")
    source = opened(design)
    problem = problem_to_score(
        source, delay=delay, doppler=doppler, periodic=periodic, receiver=receiver
    )
    chosen = replace(source.design if isinstance(source, CodeSet) else source, problem=problem)
    bits = checked("filter_bits", filter_bits)
    if part != "spectra":
        bits = _bits_to_round_to(chosen, bits)
    elif problem.receiver != "fft":
        raise InputError("spectra are for a periodic code with --receiver fft", "--part")
    rounded = None
    if suffix in FIXED_POINT:
        fixed = fixed_point.FixedPoint.of(chosen, bits or DEFAULT_BITS, part)
        bits = fixed.bits
        scored, filters = problem.replace(filter_bits=bits), taps_from(fixed.taps)
        if part == "spectra":
            scored, filters = fixed.problem, np.fft.ifft(fixed.taps.conj())
        rounded = score_with_as_built(scored, chosen.x, filters)
        levels = f"WPSL is {rounded.wpsl_db:.2f} dB and SNR loss {rounded.snrl_achieved_db:.2f} dB."
        files = fixed_point.fixed_point_files(fixed, path, part, levels, comments)
    elif bits or part != "all" or not comments:
        flag = "--filter-bits" if bits else "--part" if comments else "--comments"
        raise InputError(f"it goes with {', '.join(FIXED_POINT)} only; leave it out", flag)
    else:
        files = sigmf_files(chosen, path) if suffix in SIGMF else {path: ONE_FILE[suffix](chosen)}
    _write(files, source.path if isinstance(source, CodeSet) else None)
    return Export(chosen, list(files), bits, rounded)


def _bits_to_round_to(design: Design, asked: int | None) -> int | None:
    if (designed := design.problem.filter_bits) is None:
        return asked
    if asked not in (None, designed):
        raise InputError(
            f"the taps were designed as {designed}-bit integers, and are written as they are; "
            "leave it out, or design them again with "
            f"`sqngd design --codes FILE --filter-bits {asked}`",
            "--filter-bits",
        )
    return None


def _write(files: dict[Path, bytes], source: Path | None) -> None:
    """No file is replaced until all are written, since they belong together."""
    with ExitStack() as stack:
        for path, data in files.items():
            if source and path.exists() and source.exists() and path.samefile(source):
                raise InputError(f"{path} is the file to be read; choose another name", "--out")
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(write_atomically(path)).write_bytes(data)
