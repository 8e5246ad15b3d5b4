"""The look that all figures share: a colour for each method, dashes, markers, units, and saving."""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqngd_engine.disk.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, MUTED, GRID = "#1c2330", "#667085", "#e4e7ec"
REGION_EDGE, REGION_FILL = "#ff4d6d", "#eef1f6"
COLOUR_MAP, GAIN_COLOUR_MAP = "viridis", "RdBu"

# The five optimisers take Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = {
    "sqngd": "#0072b2",
    "mmcd": "#d55e00",
    "progressive": "#009e73",
    "sqnaf": "#cc79a7",
    "sqn": "#e69f00",
    "random": "#7f8794",
    "gold": "#8c6d1f",
    "kasami": "#6a3d9a",
    "msequence": "#56b4e9",
    "zadoff_chu": "#222222",
    "kasami_large": "#aa4499",
    "msequence_shifts": "#332288",
    "legendre": "#882255",
    "frank": "#999933",
    "p4": "#cc6677",
    "almost_perfect": "#44aa99",
    "zcz": "#117733",
}
_SPARE_COLOURS = ("#882255", "#44aa99", "#332288", "#999933", "#aa4499", "#117733", "#cc6677")

# Each line of a chart has its own dashes, in line widths, and its own marker, so that it can be
# told from the others in grey. A marker is named for matplotlib, for Plotly and for a key.
DASHES = (
    *((), (4, 2), (1, 1.5), (5, 2, 1, 2), (8, 2.5), (4, 1.5, 1, 1.5, 1, 1.5)),
    *((2, 2), (8, 2, 3, 2), (1, 3), (3, 1, 3, 4)),
)
MARKERS = (
    *(("o", "circle", "●"), ("s", "square", "■"), ("^", "triangle-up", "▲")),
    *(("D", "diamond", "◆"), ("v", "triangle-down", "▼"), ("X", "x", "✖"), ("P", "cross", "✚")),
    *(("*", "star", "★"), ("<", "triangle-left", "◄"), (">", "triangle-right", "►")),
)
# For lines that follow the values of an axis: from dark to light, all legible on white.
SHADES = (
    *("#0d0887", "#41049d", "#6a00a8", "#8f0da4", "#b12a90"),
    *("#cc4778", "#e16462", "#f2844b", "#f89f38", "#e8b500"),
)

DELAY_TITLE, DOPPLER_TITLE = "Delay, τ (chips)", "Doppler, f (cycles/code)"
LEVEL_TITLE, WPSL_TITLE, TIME_TITLE = "Level (dB)", "WPSL (dB)", "Time (s)"

_SETTINGS: dict[Any, Any] = {
    # It comes with matplotlib, suits a page set in Times, and embeds three times as fast as DejaVu.
    "font.family": "STIXGeneral",
    "font.size": 10.5,
    "axes.titlesize": 11,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # a fixed place spares every draw a search for overlaps
    "grid.color": GRID,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "text.parse_math": False,  # a dollar sign in a user's text is a dollar sign
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 200,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], INK),
    **dict.fromkeys(["axes.edgecolor", "xtick.color", "ytick.color"], MUTED),
}


def colour_of(method: str) -> str:
    """A method's colour, the same in every figure of every report."""
    if method in _COLOURS:
        return _COLOURS[method]
    return _SPARE_COLOURS[zlib.crc32(method.encode()) % len(_SPARE_COLOURS)]


@dataclass(frozen=True)
class Look:
    """`number` picks the marker and the dashes."""

    colour: str
    number: int

    @property
    def marker(self) -> str:
        return MARKERS[self.number][0]

    @property
    def line(self) -> Any:
        return (0, DASHES[self.number]) if self.number else "-"


def looks_of(methods: Sequence[str]) -> list[Look]:
    """A look for each series, in its method's colour."""
    return [Look(colour_of(method), at % len(MARKERS)) for at, method in enumerate(methods)]


def shaded_looks(count: int) -> list[Look]:
    """For series that follow the values of an axis."""
    last, steps = len(SHADES) - 1, max(min(count, len(SHADES)) - 1, 1)
    return [Look(SHADES[min(at * last // steps, last)], at % len(MARKERS)) for at in range(count)]


@contextmanager
def styled() -> Iterator[None]:
    """Build figures inside this, so that they depend neither on a matplotlibrc nor change one."""
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"Glyph \d+ .* missing from")
        yield


def save_figure(figure: "Figure", path: Path) -> list[Path]:
    """Write the format that the suffix names or, without a suffix, both PNG and PDF.

    That PDF is for a paper, which has its own captions, so it is cut off below the figure's.
    """
    paths = [path] if path.suffix else [path.with_suffix(".png"), path.with_suffix(".pdf")]
    with styled():
        for target in paths:
            kind = target.suffix[1:].lower()
            options: dict[str, Any] = {"metadata": {"CreationDate": None}} if kind == "pdf" else {}
            with write_atomically(target) as temporary:
                bare = kind == "pdf" and not path.suffix
                save = getattr(figure, "save_bare", figure.savefig) if bare else figure.savefig
                save(temporary, format=kind, **options)
    return paths
