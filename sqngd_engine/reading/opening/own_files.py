"""Reading our own exports back. Each states its format version and its problem."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Contents, Stamp, check_count
from sqngd_engine.reading.text.cells import number
from sqngd_engine.reading.text.rows import Row

FORMAT_VERSION = 3
VERSION_KEY = "sqngd_format"
# What format 1 always states. A field that problems gain later is optional.
_STATED = ("M", "N", "B", "snrl_db", "doppler", "delay", "weights", "periodic", "filter_length")
_FIELD = re.compile(r"(\w+)\s*=\s*(\S.*)")
_NEEDED = ["channel", "n", "code", "tap_real", "tap_imag"]


def parse_fields(comments: Iterable[str]) -> dict[str, Any]:
    """The `key = value` comments whose value is JSON."""
    fields = {}
    for comment in comments:
        if match := _FIELD.fullmatch(comment.strip()):
            try:
                fields[match[1]] = json.loads(match[2])
            except (ValueError, RecursionError):
                continue
    return fields


def export_stamp(version: Any, fields: Any) -> Stamp:
    """What an export states, if this release can read the file."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"it has export format {version} and this sqngd reads up to {FORMAT_VERSION}; "
            "upgrade sqngd"
        )
    if missing := [key for key in _STATED if key not in fields]:
        raise InputError(f"its header has lost {', '.join(missing)}; export the design again")
    # Beside a scale, `filter_bits` is the length that exact taps were rounded to.
    stamp = Stamp(fields | ({"filter_bits": None} if "scale" in fields else {}), int(version))
    check_count(stamp.size("M") * stamp.size("filter_length"), "its problem")
    return stamp


def find_header(rows: list[Row]) -> int | None:
    """Where the export's column names are, if they are among the first rows."""
    return next((k for k, row in enumerate(rows[:40]) if set(_NEEDED) <= set(_names(row))), None)


def read_csv_export(rows: list[Row], stamp: Stamp) -> Contents:
    """Rows and columns may come in any order, as they do after a spreadsheet has sorted them."""
    header = find_header(rows)
    if header is None:
        raise InputError(f"it has lost one of the columns {', '.join(_NEEDED)}; export it again")
    places = [_names(rows[header]).index(name) for name in _NEEDED]
    M, N, L = map(stamp.size, ("M", "N", "filter_length"))
    codes = np.full((M, L), np.nan)
    taps = np.full(codes.shape, np.nan, complex)
    for row in rows[header + 1 :]:
        cells = [row.cells[k] if k < len(row.cells) else "" for k in places]
        values = [np.nan if (value := number(cell)) is None else value.real for cell in cells]
        m, n, code, real, imaginary = values
        inside = m % 1 == n % 1 == 0 and 0 <= m < M and 0 <= n < L
        if not inside or not np.isfinite([real, imaginary, code if n < N else 0]).all():
            raise InputError(f"line {row.line} is no sample of this design; correct or remove it")
        if not np.isnan(taps[int(m), int(n)]):
            raise InputError(f"line {row.line} repeats channel {m:g}, sample {n:g}; remove it")
        codes[int(m), int(n)], taps[int(m), int(n)] = code, complex(real, imaginary)
    if len(missing := np.argwhere(np.isnan(taps))):
        raise InputError(f"channel {missing[0, 0]} lacks sample {missing[0, 1]}; export it again")
    arrays = {"codes": codes[:, :N], "taps": taps}
    return Contents("sqngd export, CSV", arrays, stamp=stamp)


def _names(row: Row) -> list[str]:
    return [cell.lower().replace(" ", "_") for cell in row.cells]


def word_widths(B: int, bits: int) -> dict[str, int]:
    """The bits of each field in a memory word: whole hex digits, so that a person can read it."""
    exact = {"code": (B - 1).bit_length(), "tap_real": bits, "tap_imag": bits}
    return {name: width + -width % 4 for name, width in exact.items()}


def read_fixed_point(body: str, fields: dict[str, Any], stamp: Stamp) -> Contents:
    """A .coe, .mem or .h, from its text without the comments."""
    if fields["part"] != "all":
        raise InputError("it holds only a part of a design; name a file exported with --part all")
    M, N, B, L = map(stamp.size, ("M", "N", "B", "filter_length"))
    if "#include" in body:
        tables = re.findall(r"= \{(.*?)\};", body, re.S)
        columns = [np.array(re.findall(r"-?\d+", table), float) for table in tables]
    else:
        words = [int(word, 16) for word in re.findall(r"\w+", body.rpartition("=")[2])]
        columns = []
        for name, width in reversed(word_widths(B, fields["filter_bits"]).items()):
            half = 0 if name == "code" else 1 << (width - 1)
            columns.insert(0, np.array([(word + half) % (1 << width) - half for word in words]))
            words = [word >> width for word in words]
    if len(columns) != 3 or columns[2].size != M * L:
        raise InputError("it does not hold as many values as its header says; export it again")
    codes, real, imaginary = (column.reshape(M, -1) for column in columns)
    arrays = {"codes": codes[:, :N], "taps": real + 1j * imaginary}
    return Contents(f"sqngd export, {fields['filter_bits']}-bit", arrays, stamp=stamp)


def read_sigmf_export(fields: dict[str, Any], samples: Array) -> Contents:
    stamp = export_stamp(fields["sqngd:format"], fields.get("sqngd:problem"))
    M, N, B, L = map(stamp.size, ("M", "N", "B", "filter_length"))
    chips, taps = (part.reshape(M, -1) for part in np.split(samples[: M * (N + L)], [M * N]))
    codes = np.round(np.angle(chips) * B / (2 * np.pi)) % B
    if (states := stamp.states()) is not None:
        codes = np.array(list(map(_indices, chips, np.broadcast_to(states, (M, B)))))
    return Contents("sqngd export, SigMF", {"codes": codes, "taps": taps}, stamp=stamp)


def _indices(chips: Array, states: Array) -> Array:
    """The state whose phase is nearest to each chip's."""
    kinds, places = np.unique(chips, return_inverse=True)
    return np.array([np.abs(np.angle(states / kind)).argmin() for kind in kinds])[places]
