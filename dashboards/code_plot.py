"""The call `plot`: one code set's picture."""

from pathlib import Path

from matplotlib.figure import Figure

from dashboards.ambiguity_figures import design_figure
from sqngd_engine.calls.evaluate import Evaluation, evaluate
from sqngd_engine.calls.given import Codes
from sqngd_engine.calls.read import CodeSet
from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import advising

SUFFIXES = (".png", ".pdf", ".svg")


@advising
def plot(design: Codes | Evaluation, title: str | None = None) -> Figure:
    """Draw a range profile, the auto and cross ambiguity, and their cuts at zero Doppler.

    Args:
        design: Whatever `evaluate` takes. For another region or other errors, what it returns.
        title: The caption. By default the region and the WPSL.

    Returns:
        A matplotlib figure, which `savefig` writes and a notebook shows. pyplot does not hold it.
    """
    scored = design if isinstance(design, Evaluation) else evaluate(design)
    if title is None:
        name = f"{scored.source.path.name}: " if isinstance(scored.source, CodeSet) else ""
        title = f"{name}{scored.heading}. WPSL {scored.wpsl_db:.2f} dB"
    return design_figure(scored.problem, scored.x, scored.filters, str(title), scored.errors)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} names no format; end it in {', '.join(SUFFIXES)}", "--plot")
