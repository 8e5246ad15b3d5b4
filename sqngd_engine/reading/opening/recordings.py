"""Recorded samples: SigMF through its library, and raw I and Q as SDR tools write them."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import MODULUS_TOLERANCE, Contents, check_count
from sqngd_engine.reading.opening.own_files import read_sigmf_export

SIGMF_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
# The type of one part, little-endian; I and Q alternate.
_PARTS = {
    "<f4": ".cf32 .fc32 .cfile .c64 .complex64",
    "<f8": ".cf64 .fc64 .complex128",
    "<i2": ".cs16 .ci16 .sc16",
    "i1": ".cs8 .ci8 .sc8",
}
RAW_PARTS = {suffix: part for part, suffixes in _PARTS.items() for suffix in suffixes.split()}


def read_sigmf(path: Path) -> Contents:
    """A code for each channel, or else for each annotation or capture, or else just one."""
    import sigmf

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        recording = sigmf.fromfile(path)
        if recording.data_file is None and recording.data_buffer is None:
            raise InputError("its samples are missing; put the .sigmf-data file beside it")
        check_count(recording.sample_count * recording.num_channels, "the recording")
        _cut_headers(recording)
        # read_samples gives single precision, which would round an export's long integers.
        datatype = recording.get_global_field("core:datatype")
        samples = (
            np.array(recording[:]) if datatype.startswith("cf64") else recording.read_samples()
        )
    annotations = recording.get_annotations()
    if recording.get_global_field("sqngd:format") is not None:
        return read_sigmf_export(recording.get_global_info(), samples)
    # The library scales integers to ±1. Writers of unsigned ones put zero at 127.5 or at 128.
    bits = re.match(r"[cr][iu](\d+)", datatype)
    step = 2.0 ** (1 - int(bits[1])) if bits else 0.0
    if samples.ndim == 2:
        return Contents("SigMF, a code a channel", {"": samples.T}, layout="rows", step=step)
    for kind, segments in (("annotation", annotations), ("capture", recording.get_captures())):
        if len(segments) > 1 or (segments and kind == "annotation"):
            # Segments count from the start of the whole recording, of which this may be a part.
            pieces = _pieces(samples, segments, recording.offset, kind)
            arrays = {f"{{{k}}}" * (len(pieces) > 1): piece for k, piece in enumerate(pieces, 1)}
            return Contents(f"SigMF, a code for each {kind}", arrays, layout="rows", step=step)
    return Contents("SigMF", {"": samples}, step=step)


def _cut_headers(recording: Any) -> None:
    """A capture may follow a header. The library skips only the first, and only in some files."""
    captures = recording.get_captures()
    if not any(capture.get("core:header_bytes") for capture in captures):
        return
    file, size = recording.data_file, recording.get_sample_size() * recording.num_channels
    data = bytearray(file.read_bytes() if file else recording.data_buffer.getbuffer())
    for capture in captures:
        start = (capture["core:sample_start"] - recording.offset) * size
        del data[start : start + capture.pop("core:header_bytes", 0)]
    recording.set_data_file(data_buffer=io.BytesIO(data), skip_checksum=True)


def _pieces(samples: Any, segments: list[dict[str, Any]], offset: int, kind: str) -> list[Any]:
    """A segment without a sample count runs to the start of the next."""
    starts = [segment["core:sample_start"] - offset for segment in segments]
    pieces: list[Any] = []
    for segment, start, end in zip(segments, starts, [*starts[1:], len(samples)], strict=True):
        end = start + segment.get("core:sample_count", end - start)
        if not 0 <= start < end - 1 < len(samples):
            raise InputError(
                f"{kind} {len(pieces) + 1} marks samples {start + offset} to {end + offset - 1}, "
                f"and a code needs two or more of the file's {offset} to "
                f"{offset + len(samples) - 1}; correct it or core:offset"
            )
        pieces.append(samples[start:end])
    return pieces


def read_raw(path: Path) -> Contents:
    part, size = np.dtype(RAW_PARTS[path.suffix.lower()]), path.stat().st_size
    check_count(size // (2 * part.itemsize), "the recording")
    if size % (2 * part.itemsize):
        raise InputError(
            f"its {size} bytes are no whole number of samples of {2 * part.itemsize} bytes; "
            "copy it again, or give it the ending of its true type"
        )
    samples = np.fromfile(path, part).astype(float).view(complex)
    return Contents(f"raw samples, I and Q as {part.name}", {"": samples})


def recognise_raw(data: bytes) -> Contents:
    """Under any other name, only a constant modulus shows that the bytes are complex64."""
    samples = np.frombuffer(data, "<c8", len(data) // 8)
    size = np.abs(samples)
    if len(data) % 8 == 0 and len(samples) > 3 and 1e-6 < size.max() < 1e6:
        # Real signs, taken two at a time, have a constant modulus too.
        signs = np.allclose(np.abs(samples.real), np.abs(samples.imag))
        if np.ptp(size) <= MODULUS_TOLERANCE * size.max() and not signs:
            check_count(len(samples), "the recording")
            return Contents("raw samples, I and Q as float32", {"": samples})
    raise InputError(
        "it is neither text nor a format that sqngd reads (.npy, .npz, .mat, SigMF); save it as "
        "one of those or as CSV, or end the name of raw I and Q in .cf32, .cf64, .cs16 or .cs8"
    )
