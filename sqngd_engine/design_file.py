"""A design, and the `.npz` file that holds it."""

import io
import json
import os
import re
import zipfile
import zlib
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sqngd_engine.arrays import Array, is_matched
from sqngd_engine.disk.files import as_path, write_atomically
from sqngd_engine.errors import InputError
from sqngd_engine.interface.display import html_card
from sqngd_engine.interface.limits import MAX_TAPS
from sqngd_engine.problem import Problem
from sqngd_engine.problem.description import describe_region
from sqngd_engine.problem.hardware import emitted, quantised_taps
from sqngd_engine.scoring.corrections import MISSCORED, was_misscored

FORMAT_VERSION = 3
MAX_UNPACKED_BYTES = 32 * MAX_TAPS
CODES_SHOWN, CHIPS_SHOWN = 4, 24
# Endings that promise another format. `save` takes any other, and writes a design file.
OTHER_FORMATS = re.compile(
    r"\.(mat|csv|tsv|txt|json|ya?ml|npy|h5|hdf5|xlsx?|coe|mem|mif|hex|[chm]|cf32|sigmf(-\w+)?)",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Design:
    """`codes` (M, N) are phase indices in [0, B); `filters` (M, filter_length) are complex.

    The filters are correlation weights h: the receiver forms Σ_n r(n)·conj(h(n)). If the problem
    has `filter_bits`, they are the integers to load.
    `origin` says what made the design: method, options, seed and version. Its `warning`, if it has
    one, says why the levels that were reported when it was made do not hold.
    """

    codes: Array
    filters: Array
    problem: Problem
    origin: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shape = (self.problem.M, self.problem.filter_length)
        filters = np.asarray(self.filters)
        if filters.dtype.kind not in "iufc" or filters.shape != shape:
            raise InputError(
                f"they must be numbers of shape {shape}, not {filters.shape}", "filters"
            )
        if not np.isfinite(filters).all():
            raise InputError("some values are NaN or infinite", "filters")
        object.__setattr__(self, "codes", phase_indices(self.codes, self.problem, "codes"))
        object.__setattr__(self, "filters", quantised_taps(self.problem, filters.astype(complex)))

    @property
    def B(self) -> int:
        return self.problem.B

    @property
    def x(self) -> Array:
        """The chips that are emitted: exp(j2π·codes/B), or the problem's measured states."""
        return emitted(self.problem, self.codes)

    def __repr__(self) -> str:
        maker = f" by {self.origin['method']}" if "method" in self.origin else ""
        return f"<Design{maker}: {describe_region(self.problem)}, B={self.B}>"

    def _repr_html_(self) -> str:
        told = [name for name in ("method", "seed", "source") if name in self.origin]
        notes = [f"codes: {self.codes.shape} phase indices; filters: {self.filters.shape} complex"]
        notes += [", ".join(f"{name}: {self.origin[name]}" for name in told)] if told else []
        warnings = [self.origin["warning"]] if "warning" in self.origin else []
        title = f"Design: {describe_region(self.problem)}, B={self.B}"
        return html_card(title, code_rows(self.codes), notes, warnings)

    def from_format_1(self) -> Self:
        """The design as it is read from such a file: with a warning, if that scored it wrongly."""
        if was_misscored(self.problem, is_matched(self.x, self.filters)):
            return replace(self, origin=dict(self.origin) | {"warning": MISSCORED})
        return self

    def to_bytes(self) -> bytes:
        """The content of the design file."""
        buffer = io.BytesIO()
        np.savez(
            buffer,
            codes=self.codes,
            filters=self.filters,
            B=self.B,
            problem=json.dumps(self.problem.to_dict()),
            origin=json.dumps(self.origin),
            format_version=FORMAT_VERSION,
        )
        return buffer.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design file, which is an .npz."""
        path = as_path(path, "path")
        if OTHER_FORMATS.fullmatch(ending := path.suffix):
            raise InputError(
                f"{path} would hold a design file, which is no {ending}; save it as .npz, "
                "from which `sqngd export` writes the other formats"
            )
        with write_atomically(path) as temporary:
            temporary.write_bytes(self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        path = as_path(path, "path")
        if not path.is_file():
            raise InputError(f"{path} is not a file; check the path")
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(f"it unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB")
            with np.load(path, allow_pickle=False) as stored:
                version = int(stored["format_version"])
                if version > FORMAT_VERSION:
                    raise InputError(
                        f"it has format version {version}, and this release reads up to "
                        f"{FORMAT_VERSION}; upgrade sqngd"
                    )
                problem = Problem.from_stored(json.loads(str(stored["problem"])))
                origin = json.loads(str(stored["origin"]))
                design = cls(stored["codes"], stored["filters"], problem, origin)
                return design.from_format_1() if version == 1 else design
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (
            zipfile.BadZipFile,
            zlib.error,
            KeyError,
            ValueError,
            TypeError,
            EOFError,
            MemoryError,
        ) as error:
            raise InputError(
                f"{path} is not a whole design file ({error}); `sqngd evaluate` reads other formats"
            ) from None


def code_rows(codes: Array) -> list[list[object]]:
    """The start of the first few codes, under a header."""
    more = " …" * (codes.shape[1] > CHIPS_SHOWN)
    rows: list[list[object]] = [["code", "phase indices"]]
    for number, code in enumerate(codes[:CODES_SHOWN], start=1):
        rows.append([number, " ".join(map(str, code[:CHIPS_SHOWN])) + more])
    return rows + [["…", ""]] * (len(codes) > CODES_SHOWN)


def phase_indices(values: Any, problem: Problem, key: str) -> Array:
    """`values` as an (M, N) array of integers in [0, B), or an error that says why it is none."""
    codes = np.asarray(values)
    if codes.shape != (problem.M, problem.N):
        raise InputError(
            f"the shape is {codes.shape}; the problem needs {(problem.M, problem.N)}", key
        )
    if codes.dtype.kind not in "iu" or codes.min() < 0 or codes.max() >= problem.B:
        raise InputError(f"give phase indices: integers from 0 to B − 1 = {problem.B - 1}", key)
    return codes.astype(np.int32)
