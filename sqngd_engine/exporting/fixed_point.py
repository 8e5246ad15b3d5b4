"""Fixed-point files for hardware: Xilinx .coe, Verilog .mem and a C header."""

import re
import textwrap
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sqngd_engine.arrays import Array, taps_from
from sqngd_engine.design_file import Design
from sqngd_engine.exporting import stamp
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import round_filters
from sqngd_engine.reading.opening.own_files import word_widths

Part = Literal["all", "codes", "taps", "taps-real", "taps-imag"]
_FIELDS: dict[Part, tuple[str, ...]] = {
    "all": ("code", "tap_real", "tap_imag"),
    "codes": ("code",),
    "taps": ("tap_real", "tap_imag"),
    "taps-real": ("tap_real",),
    "taps-imag": ("tap_imag",),
}


@dataclass(frozen=True)
class FixedPoint:
    """A design whose taps are `scale` times the true ones, rounded to `bits` bits a part.

    Taps that were designed as integers of this length are left as they are, and have no scale.
    """

    problem: Problem
    codes: Array
    taps: Array
    bits: int
    scale: float | None

    @classmethod
    def of(cls, design: Design, bits: int) -> "FixedPoint":
        problem, taps = design.problem, taps_from(design.filters)
        if problem.filter_bits is not None:
            return cls(problem, design.codes, taps, problem.filter_bits, None)
        taps, scale = round_filters(taps, bits)
        return cls(problem, design.codes, taps, bits, scale)

    def columns(self, part: Part) -> dict[str, Array]:
        """The integers of each field. Beside longer taps, the codes are padded with zeros."""
        spare = 0 if part == "codes" else self.problem.filter_length - self.problem.N
        codes = np.pad(self.codes, ((0, 0), (0, spare)))
        every = {"code": codes, "tap_real": self.taps.real, "tap_imag": self.taps.imag}
        return {name: every[name].astype(np.int64) for name in _FIELDS[part]}

    def comments(self, part: Part, layout: list[str], levels: str) -> list[str]:
        rounding = f"Taps are signed {self.bits}-bit integers: round(tap * scale). Then {levels}"
        rounding = f"Their {levels}" if self.scale is None else rounding
        if not self.taps.imag.any():
            rounding += " Every imaginary part is 0."
        fields = stamp.field_lines(self.problem, part=part, filter_bits=self.bits, scale=self.scale)
        return [*stamp.convention(self.problem), rounding, *layout, *fields]


def _memory(fixed: FixedPoint, part: Part) -> tuple[list[str], list[str]]:
    """The description of a memory image, and its words in hex."""
    columns, every = fixed.columns(part), word_widths(fixed.problem.B, fixed.bits)
    widths = {name: every[name] for name in columns}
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


def mem_text(fixed: FixedPoint, part: Part, levels: str) -> str:
    """For $readmemh."""
    layout, words = _memory(fixed, part)
    return "\n".join([*(f"// {line}" for line in fixed.comments(part, layout, levels)), *words, ""])


def coe_text(fixed: FixedPoint, part: Part, levels: str) -> str:
    """For a block memory; or, for one part of the taps, for a FIR core, whose taps are real."""
    if part in ("taps-real", "taps-imag"):
        ((name, values),) = fixed.columns(part).items()
        layout = [f"{name}: {len(values)} coefficient set(s) of {values.shape[1]} taps each."]
        keys, words = ["radix=10;", "coefdata="], [str(value) for value in values.ravel()]
    else:
        layout, words = _memory(fixed, part)
        keys = ["memory_initialization_radix=16;", "memory_initialization_vector="]
    comments = [f"; {line}" for line in fixed.comments(part, layout, levels)]
    return "\n".join([*comments, *keys, ",\n".join(words) + ";", ""])


def header_text(fixed: FixedPoint, part: Part, levels: str, stem: str) -> str:
    """C99 and C++. The names start with the file's, so that a program can hold several designs."""
    problem = fixed.problem
    name = re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")
    name = name if name[:1].isalpha() else f"sqngd_{name}".rstrip("_")
    prefix = name.upper()
    sizes = {"M": problem.M, "N": problem.N, "B": problem.B, "TAPS": problem.filter_length}
    sizes |= {"TAP_BITS": fixed.bits, "PEAK": stamp.peak_index(problem)}
    lines = [f"// {line}" for line in fixed.comments(part, [], levels)]
    lines += [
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
    return "\n".join([*lines, "", "#endif", ""])
