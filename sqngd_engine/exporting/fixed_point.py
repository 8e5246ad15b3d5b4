"""Fixed-point files for hardware: Xilinx .coe, Verilog .mem and a C header."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from sqngd_engine.arrays import Array, taps_from
from sqngd_engine.design_file import Design
from sqngd_engine.exporting import stamp
from sqngd_engine.interface.advice import note
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import round_filters
from sqngd_engine.reading.opening.own_files import word_widths

Part = Literal["all", "codes", "taps", "taps-real", "taps-imag", "taps-complex", "spectra"]
_FIELDS: dict[Part, tuple[str, ...]] = {
    "all": ("code", "tap_real", "tap_imag"),
    "codes": ("code",),
    "taps": ("tap_real", "tap_imag"),
    "taps-real": ("tap_real",),
    "taps-imag": ("tap_imag",),
    "taps-complex": ("tap_real", "tap_imag"),
    "spectra": ("spectrum_real", "spectrum_imag"),
}
# AMD's FIR Compiler takes no more in a set if there are several sets (PG149, "Features").
MOST_COEFFICIENTS = 2048
_COMMENT_MARKS = {".coe": ";", ".mem": "//", ".h": "//"}

# A file: the lines that say how its numbers are laid out, and the lines of those numbers.
Listing = tuple[list[str], list[str]]


@dataclass(frozen=True)
class FixedPoint:
    """A design whose taps are `scale` times the true ones, rounded to `bits` bits a part.

    Taps that were designed as integers of this length are left as they are, and have no scale.
    For the part "spectra", `taps` holds the rounded spectra.
    """

    problem: Problem
    codes: Array
    taps: Array
    bits: int
    scale: float | None

    @classmethod
    def of(cls, design: Design, bits: int, part: Part) -> "FixedPoint":
        problem, taps = design.problem, taps_from(design.filters)
        if part == "spectra":
            problem, taps = problem.replace(filter_bits=None), stamp.spectra_of(design.filters)
        if problem.filter_bits is not None:
            return cls(problem, design.codes, taps, problem.filter_bits, None)
        taps, scale = round_filters(taps, bits)
        return cls(problem, design.codes, taps, bits, scale)

    def columns(self, part: Part) -> dict[str, Array]:
        """The integers of each field. Beside longer taps, the codes are padded with zeros."""
        spare = 0 if part == "codes" else self.problem.filter_length - self.problem.N
        codes = np.pad(self.codes, ((0, 0), (0, spare)))
        every = {"code": codes, "tap_real": self.taps.real, "tap_imag": self.taps.imag}
        every |= {"spectrum_real": self.taps.real, "spectrum_imag": self.taps.imag}
        return {name: every[name].astype(np.int64) for name in _FIELDS[part]}

    def comments(self, part: Part, layout: list[str], levels: str) -> list[str]:
        kind, one = ("Spectra", "spectrum") if part == "spectra" else ("Taps", "tap")
        rounding = (
            f"{kind} are signed {self.bits}-bit integers: round({one} * scale). Then {levels}"
        )
        rounding = f"Their {levels}" if self.scale is None else rounding
        if not self.taps.imag.any():
            rounding += " Every imaginary part is 0."
        fields = stamp.field_lines(self.problem, part=part, filter_bits=self.bits, scale=self.scale)
        return [*stamp.convention(self.problem), rounding, *layout, *fields]


def fixed_point_files(
    fixed: FixedPoint, path: Path, part: Part, levels: str, comments: bool
) -> dict[Path, bytes]:
    """`levels` are a sentence for the comments. Without those, the user is told the layout."""
    suffix = path.suffix.lower()
    if suffix == ".coe" and part.startswith("taps-"):
        listings = _fir_core(fixed, part, path)
    elif suffix == ".h":
        listings = {path: ([], _c_header(fixed, part, path.stem))}
    else:
        layout, words = _memory(fixed, part)
        keys = ["memory_initialization_radix=16;", "memory_initialization_vector="]
        listings = {path: (layout, words if suffix == ".mem" else _coe(keys, words))}
    files = {}
    for target, (layout, lines) in listings.items():
        if comments:
            header = fixed.comments(part, layout, levels)
            lines = [*(f"{_COMMENT_MARKS[suffix]} {line}" for line in header), *lines]
        elif layout:
            note("\n".join(layout))
        files[target] = "\n".join([*lines, ""]).encode("ascii")
    return files


def _memory(fixed: FixedPoint, part: Part) -> Listing:
    """A word in hex for each sample."""
    columns, every = fixed.columns(part), word_widths(fixed.problem.B, fixed.bits)
    widths = {name: every[name.replace("spectrum", "tap")] for name in columns}
    digits = [
        [
            format(value % (1 << width), f"0{width // 4}x")
            for value in columns[name].ravel().tolist()
        ]
        for name, width in widths.items()
    ]
    words = ["".join(fields) for fields in zip(*digits, strict=True)]
    stride, top = len(words) // fixed.problem.M, sum(widths.values())
    layout = [f"{len(words)} words of {top} bits. Address {stride}*m+n is sample n of channel m."]
    for name, width in widths.items():
        kind = "unsigned" if name == "code" else "two's complement"
        layout.append(f"  bits [{top - 1}:{top - width}] {name} ({kind})")
        top -= width
    if "code" in widths and stride > fixed.problem.N:
        layout.append(f"The code ends at n={fixed.problem.N - 1}. Do not transmit the padding.")
    return layout, words


def _fir_core(fixed: FixedPoint, part: Part, path: Path) -> dict[Path, Listing]:
    """A set of coefficients for each channel. Sets too long to share a core get a file each."""
    columns = fixed.columns(part)
    sets = np.stack(list(columns.values()), axis=-1).reshape(fixed.problem.M, -1)
    about, taps = " and ".join(columns) + " in turn" * (len(columns) > 1), fixed.taps.shape[1]
    files = {path: (f"{len(sets)} coefficient set(s) of {taps} taps each", sets.ravel())}
    if len(sets) > 1 and sets.shape[1] > MOST_COEFFICIENTS:
        files = {
            path.with_stem(f"{path.stem}_{m}"): (f"the {taps} taps of channel {m}", values)
            for m, values in enumerate(sets)
        }
        note(
            f"A FIR core with several sets takes at most {MOST_COEFFICIENTS} coefficients in each, "
            "so each channel has a file, for a core of its own."
        )
    return {
        target: ([f"{about}: {holds}."], _coe(["radix=10;", "coefdata="], values.tolist()))
        for target, (holds, values) in files.items()
    }


def _coe(keys: list[str], values: list[str] | list[int]) -> list[str]:
    return [*keys, ",\n".join(map(str, values)) + ";"]


def _c_header(fixed: FixedPoint, part: Part, stem: str) -> list[str]:
    """C99 and C++. The names start with the file's, so that a program can hold several designs."""
    problem = fixed.problem
    name = re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")
    name = name if name[:1].isalpha() else f"sqngd_{name}".rstrip("_")
    prefix = name.upper()
    sizes = {"M": problem.M, "N": problem.N, "B": problem.B, "TAPS": problem.filter_length}
    sizes |= {"TAP_BITS": fixed.bits, "PEAK": stamp.peak_index(problem)}
    lines = [
        f"#ifndef SQNGD_{prefix}_H",
        f"#define SQNGD_{prefix}_H",
        "",
        "#include <stdint.h>",
        "",
    ]
    lines += [f"#define {prefix}_{key} {value}" for key, value in sizes.items()]
    for field, values in fixed.columns(part).items():
        if field == "code":
            kind, length, values = f"uint{8 if problem.B <= 256 else 16}_t", "N", fixed.codes
        else:
            kind, length = f"int{max(8, 1 << (fixed.bits - 1).bit_length())}_t", "TAPS"
        lines += ["", f"static const {kind} {name}_{field}[{prefix}_M][{prefix}_{length}] = {{"]
        for row in values.tolist():
            braced = "{" + ", ".join(map(str, row)) + "},"
            lines += textwrap.wrap(braced, 100, initial_indent=" " * 4, subsequent_indent=" " * 5)
        lines.append("};")
    return [*lines, "", "#endif"]
