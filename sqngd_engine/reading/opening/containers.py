"""Opening a file by what is in it, whatever its name says."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import MOST_BINARY_BYTES, MOST_TEXT_BYTES, Contents
from sqngd_engine.reading.opening import matlab, numpy_files, recordings
from sqngd_engine.reading.opening.text_files import read_text
from sqngd_engine.reading.questions import Reading
from sqngd_engine.reading.text.decoding import decode

_HDF5 = b"\x89HDF\r\n\x1a\n"


class Container:
    """A file, opened once. What a text holds depends on the flags, so it is parsed for each set."""

    def __init__(self, path: Path, most_text_bytes: int = MOST_TEXT_BYTES) -> None:
        self._suffix = path.suffix.lower()
        with damage_reported():
            self.opened = _open(path, most_text_bytes)
        self._parsed: dict[Reading, Contents] = {}
        self.size = path.stat().st_size
        self.is_design_file = getattr(self.opened, "format", "") == "sqngd design"

    def contents(self, reading: Reading) -> Contents:
        if not isinstance(self.opened, str):
            return self.opened
        reading = replace(reading, select=None, filters_as=None)
        if reading not in self._parsed:
            with damage_reported():
                self._parsed[reading] = read_text(self.opened, self._suffix, reading)
        return self._parsed[reading]


@contextmanager
def damage_reported() -> Iterator[None]:
    """Also pauses the collector of cycles, which would take most of a large text's time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # each library fails on a damaged file in many ways of its own
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"it is damaged or cut short ({cause}); save or copy it again") from error
    finally:
        if collecting:
            gc.enable()


def _open(path: Path, most_text_bytes: int) -> Contents | str:
    """The arrays of a binary file, or the text of any other."""
    if not path.is_file():
        raise InputError("there is no such file; check the path")
    if not (size := path.stat().st_size):
        raise InputError("it is empty; save it again")
    _check_size(size, MOST_BINARY_BYTES)
    with path.open("rb") as stream:
        head = stream.read(1024)
    if path.name.lower().endswith(recordings.SIGMF_SUFFIXES):
        return recordings.read_sigmf(path)
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if head.startswith(b"PK\x03\x04"):
        return numpy_files.read_npz(path)
    if path.suffix.lower() in recordings.RAW_PARTS:
        return recordings.read_raw(path)
    if _HDF5 in (head[:8], head[512:520]) or head.startswith(b"MATLAB 7.3 MAT"):
        return matlab.read_hdf5(path)
    is_version_4 = path.suffix.lower() == ".mat" and head[:20].count(0) > 11
    if re.match(rb"MATLAB \d\.\d MAT-file", head) or is_version_4:
        return matlab.read_mat(path)
    if re.match(rb"\x80[\x02-\x05]", head) or path.suffix.lower() in (".pkl", ".pickle"):
        raise InputError(f"it is a pickle; {numpy_files.PICKLE_ADVICE}")
    if head.startswith(b"\x1f\x8b"):
        raise InputError("it is compressed with gzip; unpack it first")
    _check_size(size, most_text_bytes)
    data = path.read_bytes()
    try:
        return decode(data)
    except InputError:
        return recordings.recognise_raw(data)


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"it has {size >> 20} MiB and the limit is {limit >> 20}; save less in it")
