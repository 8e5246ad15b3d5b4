"""SigMF recordings, through the reference library."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sqngd_engine.errors import InputError
from sqngd_engine.reading.contents import Contents, check_count
from sqngd_engine.reading.opening.own_files import read_sigmf_export

SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def read_sigmf(path: Path) -> Contents:
    """A code for each channel, or else for each annotation or capture, or else just one."""
    import sigmf

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        recording = sigmf.fromfile(path)
        if recording.data_file is None and recording.data_buffer is None:
            raise InputError("its samples are missing; put the .sigmf-data file beside it")
        check_count(recording.sample_count * recording.num_channels, "the recording")
        # read_samples gives single precision, which would round an export's long integers.
        double = recording.get_global_field("core:datatype").startswith("cf64")
        samples = np.array(recording[:]) if double else recording.read_samples()
    annotations = recording.get_annotations()
    if recording.get_global_field("sqngd:format") is not None:
        return read_sigmf_export(recording.get_global_info(), samples)
    if samples.ndim == 2:
        return Contents("SigMF, a code a channel", {"": samples.T}, layout="rows")
    # Segments count from the start of the whole recording, of which this file may be a part.
    offset = recording.get_global_field("core:offset") or 0
    for kind, segments in (("annotation", annotations), ("capture", recording.get_captures())):
        if len(segments) > 1 or (segments and kind == "annotation"):
            pieces = _pieces(samples, segments, offset, kind)
            arrays = {f"{{{k}}}" * (len(pieces) > 1): piece for k, piece in enumerate(pieces, 1)}
            return Contents(f"SigMF, a code for each {kind}", arrays, layout="rows")
    return Contents("SigMF", {"": samples})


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
