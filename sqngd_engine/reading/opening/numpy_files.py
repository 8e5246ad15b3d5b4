"""NumPy's .npy and .npz, read without ever unpickling."""

import json
import math
import zipfile
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Contents, Stamp, check_count

PICKLE_ADVICE = "pickles can run code and are never loaded; save a plain numeric matrix"


def read_npy(path: Path) -> Contents:
    with path.open("rb") as stream:
        array = _read_array(stream, "the array")
    if array is None:
        raise InputError(f"it holds pickled Python objects; {PICKLE_ADVICE}")
    return Contents("NumPy .npy", {"": array})


def read_npz(path: Path) -> Contents:
    arrays, pickled = {}, []
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members or "mimetype" in members:
            raise InputError("it is a spreadsheet; save the sheet as CSV")
        for member in members:
            name = member.removesuffix(".npy")
            if member.endswith(".pkl"):
                pickled.append(name)
            elif name != member:
                with archive.open(member) as stream:
                    array = _read_array(stream, name)
                if array is None:
                    pickled.append(name)
                else:
                    arrays[name] = array
    # Passing over a pickle that may be the codes or the filters would score something else.
    if pickled and ("codes" not in arrays or "filters" in pickled):
        raise InputError(f"it holds pickled Python objects ({pickled[0]}); {PICKLE_ADVICE}")
    if not arrays:
        raise InputError("it is a zip archive without NumPy arrays; unpack it and name one file")
    if {"codes", "problem", "format_version"} <= arrays.keys():
        found = {"codes": arrays["codes"], "filters": arrays["filters"]}
        return Contents("sqngd design", found, stamp=Stamp(json.loads(str(arrays["problem"]))))
    return Contents("NumPy .npz", arrays, [f"left {name} unread: a pickle" for name in pickled])


def _read_array(stream: IO[bytes], name: str) -> Array | None:
    """None for a pickle. The header is checked first, so that no huge array is ever allocated."""
    version = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        return None
    check_count(math.prod(shape) * max(1, dtype.itemsize // 16), name)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
