"""The CSV export: a row for each sample of each channel, below comments that explain them."""

from sqngd_engine.arrays import taps_from
from sqngd_engine.design_file import Design
from sqngd_engine.exporting import stamp

COLUMNS = ["channel", "n", "code", "weight_real", "weight_imag", "tap_real", "tap_imag"]


def csv_file(design: Design) -> bytes:
    """Past the end of the code, where only a longer filter goes on, `code` is empty."""
    problem = design.problem
    comments = [*stamp.convention(problem), *stamp.field_lines(problem)]
    taps = taps_from(design.filters)
    kind = float if problem.filter_bits is None else int
    spectra = stamp.spectra_of(design.filters) if problem.receiver == "fft" else None
    columns = COLUMNS if spectra is None else [*COLUMNS, "spectrum_real", "spectrum_imag"]
    lines = [*(f"# {comment}" for comment in comments), ",".join(columns)]
    for m in range(problem.M):
        code = [*design.codes[m].tolist(), *[""] * (problem.filter_length - problem.N)]
        samples = zip(code, design.filters[m].tolist(), taps[m].tolist(), strict=True)
        for n, (index, h, tap) in enumerate(samples):
            parts = [kind(part) for part in (h.real, h.imag, tap.real, tap.imag)]
            parts += [] if spectra is None else [spectra[m, n].real, spectra[m, n].imag]
            lines.append(",".join(map(str, (m, n, index, *parts))))
    return "\n".join([*lines, ""]).encode("ascii")
