"""The SigMF export."""

import io
from pathlib import Path

import numpy as np

from sqngd_engine.arrays import taps_from
from sqngd_engine.design_file import Design
from sqngd_engine.exporting import stamp
from sqngd_engine.reading.opening.own_files import FORMAT_VERSION

EXACT_IN_FLOAT32 = 25  # bits of a signed integer
MOST_HERTZ = 1e12  # SigMF's schema refuses a higher rate or frequency, such as a lidar's.


def sigmf_files(design: Design, path: Path) -> dict[Path, bytes]:
    """One stream of complex samples: every code, every filter's taps, and then any spectra."""
    import sigmf

    problem = design.problem
    parts = {"code": design.x, "taps": taps_from(design.filters)}
    if problem.receiver == "fft":
        parts["spectrum"] = stamp.spectra_of(design.filters)
    bits = 64 if (problem.filter_bits or 0) > EXACT_IN_FLOAT32 else 32
    samples = np.concatenate(list(parts.values()), axis=None).astype(f"<c{bits // 4}").tobytes()
    layout = "Each annotation marks the chips of one code, or the taps or spectrum of one filter."
    recording = sigmf.SigMFFile(
        global_info={
            "core:datatype": f"cf{bits}_le",
            "core:recorder": "sqngd",
            "core:description": "\n".join([layout, *stamp.convention(problem)]),
            "core:extensions": [{"name": "sqngd", "version": "1.0.0", "optional": True}],
            "sqngd:format": FORMAT_VERSION,
            "sqngd:problem": problem.to_dict(),
            **_in_hertz("core:sample_rate", problem.chip_rate),
        }
    )
    recording.set_data_file(data_buffer=io.BytesIO(samples))
    recording.add_capture(0, _in_hertz("core:frequency", problem.carrier))
    start = 0
    for name, rows in parts.items():
        for m, row in enumerate(rows):
            indices = {"sqngd:phase_indices": design.codes[m].tolist()} if name == "code" else {}
            recording.add_annotation(start, row.size, {"core:label": f"{name} {m}"} | indices)
            start += row.size
    recording.validate()
    if path.suffix.lower() == ".sigmf":
        archive = io.BytesIO()
        archive.name = path.name  # The library asks any stream for one.
        recording.archive(name=path.stem, fileobj=archive)
        return {path: archive.getvalue()}
    meta = f"{recording.dumps()}\n".encode()
    return {path.with_suffix(".sigmf-meta"): meta, path.with_suffix(".sigmf-data"): samples}


def _in_hertz(key: str, value: float | None) -> dict[str, float]:
    return {key: value} if value and value <= MOST_HERTZ else {}
