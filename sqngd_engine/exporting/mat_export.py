"""The MATLAB export, as a v5 file."""

import json
from io import BytesIO

from scipy import io

from sqngd_engine.arrays import taps_from
from sqngd_engine.design_file import Design
from sqngd_engine.exporting import stamp
from sqngd_engine.problem.hardware import state_values
from sqngd_engine.reading.opening.own_files import FORMAT_VERSION, VERSION_KEY


def mat_file(design: Design) -> bytes:
    """Numbers are doubles, since MATLAB refuses to mix integers with complex arithmetic."""
    problem = design.problem
    first = (
        "One channel a row. x holds the chips. filters holds the correlation weights. "
        f"In MATLAB the peak of conv(x(m,:), taps(m,:)) is element {stamp.peak_index(problem) + 1}."
    )
    variables = {
        "codes": design.codes.astype(float),
        "B": float(design.B),
        "x": design.x,
        "filters": design.filters,
        "taps": taps_from(design.filters),
        "convention": "\n".join([first, *stamp.convention(problem)]),
        "problem": json.dumps(problem.to_dict()),
        "origin": json.dumps(design.origin),
        VERSION_KEY: float(FORMAT_VERSION),
    }
    if problem.states is not None:
        variables["states"] = state_values(problem)
    if problem.receiver == "fft":
        variables["spectra"] = stamp.spectra_of(design.filters)
    io.savemat(stream := BytesIO(), variables)
    return stream.getvalue()
