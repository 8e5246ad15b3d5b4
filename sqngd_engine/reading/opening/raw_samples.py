"""Samples without a header, as GNU Radio and other SDR tools record them."""

from pathlib import Path

import numpy as np

from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import MODULUS_TOLERANCE, Contents, check_count

# The type of one part, little-endian; I and Q alternate.
_PARTS = {
    "<f4": ".cf32 .fc32 .cfile .c64 .complex64",
    "<f8": ".cf64 .fc64 .complex128",
    "<i2": ".cs16 .ci16 .sc16",
    "i1": ".cs8 .ci8 .sc8",
}
SUFFIXES = {suffix: part for part, suffixes in _PARTS.items() for suffix in suffixes.split()}


def read_raw(path: Path) -> Contents:
    part, size = np.dtype(SUFFIXES[path.suffix.lower()]), path.stat().st_size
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
        "it is neither text nor a format that sqngd reads (.npy, .npz, .mat, SigMF); save the "
        "codes as one of those or as CSV, or end the name of raw I and Q in .cf32, .cf64, .cs16 "
        "or .cs8"
    )
