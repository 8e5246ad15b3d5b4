"""A folder of a network analyser's Touchstone files, one for each state, as a table."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from sqngd_engine.errors import InputError
from sqngd_engine.reading.opening.containers import Container, damage_reported
from sqngd_engine.reading.states.columns import TRANSMITTER_WORDS, Column, Names, renamed
from sqngd_engine.reading.states.table import Table
from sqngd_engine.reading.text.rows import Row

SUFFIX = re.compile(r"\.(?:s\d{1,2}p|ts)", re.I)
_OWNER = re.compile(rf"(?<![a-z])(?:{TRANSMITTER_WORDS})[ _-]?(\d+|[a-h](?![a-z]))")
_NUMBER = re.compile(r"0x[\da-f]+|\d+(?:[.p]\d+)?")  # 22p5 is how a file's name writes 22.5


def table_of_folder(folder: Path, names: Names, carrier: float | None, most_bytes: int) -> Table:
    """The one number in which the paths differ is the state. `tx2` in a path is its transmitter."""
    paths = [*folder.glob("[!.]*"), *folder.glob("[!.]*/[!.]*")]
    files = sorted(str(p.relative_to(folder)) for p in paths if SUFFIX.fullmatch(p.suffix))
    stems = [file.lower().rpartition(".")[0] for file in files]
    numbers = [_NUMBER.findall(_OWNER.sub(" ", stem)) for stem in stems]
    varying = [place for place in zip(*numbers, strict=False) if len(set(place)) > 1]
    if len(varying) != 1 or len(set(map(len, numbers))) > 1:
        held = ", ".join(files[:2] + files[2:][-1:]) or "none"
        raise InputError(
            f"its Touchstone files ({held}) are not numbered by state alone; keep one for each "
            "state, named like state0.s2p, tx1_state0.s2p or tx1/state0.s2p"
        )
    measured = [_at_carrier(folder, file, carrier, most_bytes) for file in files]
    rows = []
    for stem, state, values in zip(stems, varying[0], measured, strict=True):
        owner = found[1] if (found := _OWNER.search(stem)) else ""
        cells = [str(values.get(name, "")) for name in measured[0]]
        rows.append(Row(0, [*cells, owner, state.replace("p", ".")]))
    if len(measured[0]) != 4 and not names:
        raise InputError("its files have no two ports; choose a path, as in folder:tx1=S21:tx2=S31")
    ports = [Column(name, "phase" if name == "S21" else "other") for name in measured[0]]
    return [*renamed(ports, names), Column("", "transmitter"), Column("", "state")], rows


def _at_carrier(folder: Path, file: str, carrier: float | None, limit: int) -> dict[str, complex]:
    """Each S-parameter, with its magnitude and phase interpolated between two frequencies."""
    # skrf.Network would first try to unpickle the file. This class only parses text.
    from skrf.io.touchstone import Touchstone

    try:
        with damage_reported(), warnings.catch_warnings(action="ignore"):
            stream = io.StringIO(str(Container(folder / file, limit).opened))
            stream.name = file
            hertz, s = Touchstone(stream).get_sparameter_arrays()
            low, high = hertz.min(), hertz.max()
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    at = carrier or low
    if (carrier is None and low < high) or not low * (1 - 1e-9) <= at <= high * (1 + 1e-9):
        span = f"{low / 1e9:.6g} to {high / 1e9:.6g} GHz"
        raise InputError(f"{file} covers {span}; give a carrier within that")
    order, found = np.argsort(hertz), {}
    for i, j in np.ndindex(s.shape[1:]):
        parts = np.abs(s[order, i, j]), np.unwrap(np.angle(s[order, i, j]))
        size, phase = (np.interp(at, hertz[order], part) for part in parts)
        found[f"S{i + 1}{j + 1}"] = complex(size * np.exp(1j * phase))
    return found
