"""SigMF recordings, through the reference library."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sqngd_engine.design_file import Design
from sqngd_engine.errors import InputError
from sqngd_engine.files import write_atomically
from sqngd_engine.formats import stamp
from sqngd_engine.formats.contents import Contents, check_count

SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def write_sigmf(design: Design, path: Path) -> list[Path]:
    """One stream of cf32 samples: every code, then every filter's taps, each annotated."""
    import sigmf

    problem = design.problem
    taps = stamp.taps_from(design.filters)
    samples = np.concatenate([design.x.ravel(), taps.ravel()]).astype("<c8").tobytes()
    layout = "Each annotation marks the chips of one code or the taps of one filter."
    recording = sigmf.SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:recorder": "sqngd",
            "core:description": "\n".join([layout, *stamp.convention(problem)]),
            "core:extensions": [{"name": "sqngd", "version": "1.0.0", "optional": True}],
            "sqngd:format": stamp.FORMAT_VERSION,
            "sqngd:problem": problem.to_dict(),
        }
    )
    recording.set_data_file(data_buffer=io.BytesIO(samples))
    recording.add_capture(0)
    for m, code in enumerate(design.codes):
        about = {"core:label": f"code {m}", "sqngd:phase_indices": code.tolist()}
        recording.add_annotation(m * problem.N, problem.N, about)
    for m, row in enumerate(taps):
        start = design.x.size + m * row.size
        recording.add_annotation(start, row.size, {"core:label": f"taps {m}"})
    recording.validate()
    if path.suffix.lower() == ".sigmf":
        with write_atomically(path) as temporary, temporary.open("wb") as stream:
            recording.archive(name=path.stem + ".sigmf", fileobj=stream)
        return [path]
    meta, data = path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
    with write_atomically(meta) as new_meta, write_atomically(data) as new_data:
        new_data.write_bytes(samples)
        new_meta.write_text(recording.dumps() + "\n", encoding="utf-8")
    return [meta, data]


def read_sigmf(path: Path) -> Contents:
    """A code for each channel, or else for each annotation or capture, or else just one."""
    import sigmf

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        recording = sigmf.fromfile(path)
        if recording.data_file is None and recording.data_buffer is None:
            raise InputError("its samples are missing; put the .sigmf-data file beside it")
        check_count(recording.sample_count * recording.num_channels, "the recording")
        samples = recording.read_samples()
    annotations = recording.get_annotations()
    if (version := recording.get_global_field("sqngd:format")) is not None:
        problem = stamp.stamped_problem(version, recording.get_global_field("sqngd:problem"))
        chips, taps = (
            part.reshape(problem.M, -1) for part in np.split(samples, [problem.M * problem.N])
        )
        codes = np.round(np.angle(chips) * problem.B / (2 * np.pi)) % problem.B
        arrays = {"codes": codes, "taps": taps}
        return Contents("sqngd export, SigMF", arrays, problem=problem)
    if samples.ndim == 2:
        return Contents("SigMF, a code a channel", {"": samples.T}, layout="rows")
    for kind, segments in (("annotation", annotations), ("capture", recording.get_captures())):
        pieces = _pieces(samples, segments)
        if len({len(piece) for piece in pieces}) > 1:
            raise InputError(f"its {kind}s differ in length; mark one code with each")
        if len(pieces) > 1 or (pieces and kind == "annotation"):
            return Contents(f"SigMF, a code for each {kind}", {"": np.stack(pieces)}, layout="rows")
    return Contents("SigMF", {"": samples})


def _pieces(samples: Any, segments: list[dict[str, Any]]) -> list[Any]:
    """A segment without a sample count runs to the start of the next."""
    starts = [segment["core:sample_start"] for segment in segments]
    ends = [*starts[1:], len(samples)][: len(starts)]
    return [
        samples[start : start + segment.get("core:sample_count", end - start)]
        for segment, start, end in zip(segments, starts, ends, strict=True)
    ]
