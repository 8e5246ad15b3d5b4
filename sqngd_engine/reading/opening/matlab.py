"""MATLAB files: v4 to v7 through SciPy, and v7.3 through HDF5."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from sqngd_engine.arrays import Array
from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Contents, check_count
from sqngd_engine.reading.opening import own_files

Variables = Iterator[tuple[str, Array]]

_REFUSED, _UNREADABLE = 64, 65  # exit statuses of the process that parses a file


def read_mat(path: Path) -> Contents:
    """A damaged file can crash SciPy's reader, so that runs in a process of its own."""
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__, path],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        check=False,
    )
    if child.returncode in (_REFUSED, _UNREADABLE):
        raise (InputError if child.returncode == _REFUSED else ValueError)(child.stdout.decode())
    if child.returncode:
        raise ValueError("it crashed the reader of MATLAB files")
    with np.load(BytesIO(child.stdout), allow_pickle=False) as parsed:
        names, *arrays = parsed.values()
    return _contents("MATLAB v5", dict(zip(names.tolist(), arrays, strict=True)))


def _answer_parent(path: Path) -> int:
    """Print the variables as an .npz file, their names first; or else the cause of the failure."""
    try:
        arrays = {name: array for name, array in _parse_mat(path) if not array.dtype.hasobject}
    except Exception as error:
        sys.stdout.buffer.write((str(error) or type(error).__name__).encode(errors="replace"))
        return _REFUSED if isinstance(error, InputError) else _UNREADABLE
    packed = BytesIO()
    np.savez(packed, np.array(list(arrays), str), *arrays.values())
    sys.stdout.buffer.write(packed.getbuffer())
    return 0


def _parse_mat(path: Path) -> Variables:
    from scipy import io

    with path.open("rb") as stream:
        for name, shape, _ in io.whosmat(stream):
            check_count(math.prod(shape), name)
        stream.seek(0)
        loaded = io.loadmat(stream, simplify_cells=True)
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    return _flatten(variables, "")


def read_hdf5(path: Path) -> Contents:
    import h5py

    with h5py.File(path, "r") as file:
        arrays = dict(_flatten(_hdf5_value(file, depth=0), ""))
        from_matlab = file.userblock_size > 0
    return _contents("MATLAB v7.3" if from_matlab else "HDF5", arrays)


def _contents(format: str, arrays: dict[str, Array]) -> Contents:
    if not {own_files.VERSION_KEY, "problem"} <= arrays.keys():
        return Contents(format, arrays)
    version, fields = arrays[own_files.VERSION_KEY].item(), json.loads(arrays["problem"].item())
    stamp = own_files.export_stamp(version, fields)
    return Contents(f"sqngd export, {format}", arrays, stamp=stamp)


def _flatten(value: Any, name: str) -> Variables:
    """Struct fields become `name.field`. A cell array of equally long vectors becomes a matrix."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _flatten(member, f"{name}.{key}" if name else key)
        return
    array = np.empty(0, object) if isinstance(value, list) else np.asarray(value)
    if array.dtype.kind != "O":
        yield name, array
    elif isinstance(value, list) or array.ndim:
        cells = value if isinstance(value, list) else list(array.ravel())
        items = [np.squeeze(cell) for cell in cells if isinstance(cell, str | np.ndarray)]
        kinds = {(item.shape, item.dtype.kind == "U", item.dtype.hasobject) for item in items}
        if len(items) == len(cells) and len(kinds) == 1 and items[0].ndim <= 1:
            yield name, np.stack(items)
        else:
            for number, cell in enumerate(cells, 1):
                yield from _flatten(cell, f"{name}{{{number}}}")


def _hdf5_value(node: Any, depth: int) -> Any:
    """A node as loadmat would give it. MATLAB stores matrices transposed and text as UTF-16."""
    import h5py

    if depth > 8:
        return None
    if isinstance(node, h5py.Group):
        names = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
        return {name: _hdf5_value(node[name], depth + 1) for name in names if name[0] != "#"}
    if not isinstance(node, h5py.Dataset) or not node.size or node.attrs.get("MATLAB_empty"):
        return None
    if node.external or node.is_virtual:
        raise InputError(f"{node.name} is stored in another file; save the codes in this one")
    check_count(node.size, node.name)
    array = np.asarray(node[()])
    if h5py.check_ref_dtype(node.dtype):
        return [_hdf5_value(node.file[reference], depth + 1) for reference in array.ravel()]
    if array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    kind = node.attrs.get("MATLAB_class")
    if kind is None and not node.file.userblock_size:
        return array
    if kind in (b"char", "char"):
        rows = np.atleast_2d(array.T).astype("<u2")
        return np.squeeze([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    return np.squeeze(array.T)


if __name__ == "__main__":
    sys.exit(_answer_parent(Path(sys.argv[1])))
