"""The one evaluator: every figure that is reported for a design comes from here."""

import math
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from sqngd_engine.arrays import Array, with_energy
from sqngd_engine.errors import InputError
from sqngd_engine.interface.display import html_card
from sqngd_engine.problem import Problem
from sqngd_engine.problem.doppler_basis import centred_tones
from sqngd_engine.problem.hardware import quantised_taps
from sqngd_engine.scoring.bounds import tightest_bound
from sqngd_engine.scoring.constraints import Rank, constraints_of, violation
from sqngd_engine.scoring.constraints.notches import Notches
from sqngd_engine.scoring.correlation import correlations
from sqngd_engine.scoring.fft_receiver import in_every_bin, ramp_jumps
from sqngd_engine.scoring.figures import LOSS, PEAK, Figure, figures_of, level_rows
from sqngd_engine.scoring.peaks import outside_peak, peak_sidelobes
from sqngd_engine.scoring.transitions import transition_peak

FLOOR_DB = -300.0  # stands for an exact zero, which JSON and MLflow cannot hold as −∞
NO_MAINLOBE = 1e-15  # keeps a ratio finite for a filter that misses its code
MOST_FFT_WORK = 3e7  # about a second, for the FFT receiver's level beside an FIR receiver's


@dataclass(frozen=True)
class Scores:
    """Levels in dB relative to N, with the filters scaled to ‖h‖² = N.

    Each figure is declared here, and nowhere else: columns, medians, MLflow's metrics and tables
    follow from its `Figure`. One that does not apply, or is too costly to work out, is None.
    """

    apsl_db: Annotated[
        float | None,
        Figure(2, "  auto (APSL)", "APSL", "APSL: each code in its own filter.", tables="shown"),
    ]
    cpsl_db: Annotated[
        float | None,
        Figure(3, "  cross (CPSL)", "CPSL", "CPSL: each code in other filters.", tables="shown"),
    ]
    wpsl_db: Annotated[
        float,
        Figure(
            1,
            "Peak sidelobe in the region (WPSL)",
            "in the region",
            "In the region: the weighted peak of every code in every filter.",
            PEAK,
        ),
    ]
    snrl_achieved_db: Annotated[
        float, Figure(12, "SNR loss", "SNR", "SNR loss: that of the worst channel.", LOSS)
    ]
    psl_all_delays_db: Annotated[
        float,
        Figure(
            8,
            "Peak sidelobe over all delays",
            "all delays",
            "All delays: the unweighted peak over every delay and the Doppler interval.",
        ),
    ]
    isl_db: Annotated[
        float,
        Figure(
            11,
            "Integrated sidelobes",
            "integrated sidelobes",
            "Integrated sidelobes: the energy of all of them at zero Doppler, over M·N².",
            "",
        ),
    ]
    doppler_loss_db: Annotated[
        float,
        Figure(
            13,
            "Mainlobe loss at the Doppler edge",
            "Doppler",
            "Doppler loss: the mainlobe's drop at the edge of the interval.",
            LOSS,
        ),
    ]
    bound_db: Annotated[
        float | None, Figure(10, "", "bound", "Bound: a level that no design can beat.", PEAK)
    ]
    bound: str | None  # its name
    grid_wpsl_db: Annotated[
        float | None,
        Figure(
            9,
            "",
            "on its grid",
            "On its grid: at only the Doppler samples that it was trained on.",
            PEAK,
            tables="shown",
        ),
    ] = None
    all_transmitters_db: Annotated[
        float | None,
        Figure(  # over that channel's own mainlobe, and not over N
            4,
            "  all transmitters on",
            "all transmitters",
            "All transmitters: on together, in the worst phases.",
            PEAK,
            tables="csv",
            since=2,
        ),
    ] = None
    block_receiver_db: Annotated[
        float | None,
        Figure(
            5,
            "  in an FFT receiver",
            "FFT receiver",
            "FFT receiver: correlates one period cyclically; the other levels are those of the "
            "problem's receiver.",
            PEAK,
            tables="csv",
            since=2,
        ),
    ] = None
    outside_achieved_db: Annotated[
        float | None,
        Figure(
            7,
            "Peak sidelobe outside the region",
            "outside",
            "Outside: at the delays beyond the region, over its Doppler interval.",
            PEAK,
            tables="shown",
            since=2,
        ),
    ] = None
    as_built_db: Annotated[
        float | None,
        Figure(
            6,
            "  as built",
            "as built",
            "As built: with the errors that calibrated hardware still has.",
            PEAK,
            tables="shown",
            since=2,
        ),
    ] = None
    notch_excess_db: Annotated[
        float | None,
        Figure(
            14,
            "Spectrum over its notches' level",
            "over notch",
            "Over notch: the most by which a code's spectrum is above a notch; met at 0 or less.",
            "",
            tables="shown",
            since=3,
        ),
    ] = None
    transition_db: Annotated[
        float | None,
        Figure(
            6.5,
            "  with chip transitions",
            "transitions",
            "Transitions: with a phase that takes a part of each chip to arrive.",
            since=None,
        ),
    ] = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __eq__(self, other: object) -> bool:
        """By the levels alone, whichever call gave them."""
        return self.to_dict() == other.to_dict() if isinstance(other, Scores) else NotImplemented

    def __repr__(self) -> str:
        levels = {name: value for name, value in self.to_dict().items() if name != "bound"}
        shown = (f"{name}={value:z.2f}" for name, value in levels.items() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        return html_card("Scores", level_rows({"level": self}), align="right")


FIGURES = figures_of(Scores)


def decibels(amplitude: float) -> float:
    return FLOOR_DB if amplitude <= 10 ** (FLOOR_DB / 20) else 20 * math.log10(amplitude)


def score(
    problem: Problem,
    x: Array,
    h: Array,
    doppler_samples: int | None = None,
    slew: Array | None = None,
) -> Scores:
    """Score emitted chips x (M, N) with filters h (M, filter_length); any scale of h will do.

    `slew` holds the chips' `slew_factors`, for `transition_db`.
    """
    M, N = problem.M, problem.N
    x, h = _checked(problem, x, h)
    auto, cross, summed = peak_sidelobes(problem, x, h, summed=True)
    top = max(auto, cross)
    outside = outside_peak(problem, x, h)
    unweighted = peak_sidelobes(problem.replace(weights=()), x, h).top if problem.weights else top
    products = x * h[:, problem.offset : problem.offset + N].conj()
    dopplers = problem.doppler * np.array([0, -1, 1])
    mainlobes = centred_tones(N, dopplers) @ products.T
    last, jumps = products[:, ::-1][:, : problem.wrapped_taps], ramp_jumps(problem, dopplers)
    centre, *ends = in_every_bin(mainlobes, last, jumps[:, None]).min(axis=2)
    loss = max(0.0, -decibels(centre.min() / N))
    bound = tightest_bound(problem, matched=loss < 1e-6)
    on_grid = None
    if doppler_samples is not None:
        on_grid = decibels(peak_sidelobes(problem, x, h, doppler_samples).top / N)
    together = None if summed is None else (summed / np.maximum(centre, NO_MAINLOBE)).max()
    block = None
    if problem.receiver == "fft" or (problem.periodic and not problem.doppler):
        block = top
    elif problem.periodic and problem.fft_work <= MOST_FFT_WORK:
        block = peak_sidelobes(problem.replace(receiver="fft"), x, h).top
    slewing = None if slew is None else transition_peak(problem, x * slew, h)
    return Scores(
        apsl_db=decibels(auto / N) if problem.delay > 0 else None,
        cpsl_db=decibels(cross / N) if M > 1 else None,
        wpsl_db=decibels(top / N),
        snrl_achieved_db=loss,
        psl_all_delays_db=decibels(max(unweighted, outside or 0) / N),
        isl_db=decibels(math.sqrt(_sidelobe_energy(problem, x, h) / M) / N),
        doppler_loss_db=0.0
        - decibels(float((np.minimum(*ends) / np.maximum(centre, NO_MAINLOBE)).min())),
        bound_db=decibels(bound.peak / N) if bound else None,
        bound=bound.name if bound else None,
        grid_wpsl_db=on_grid,
        all_transmitters_db=None if together is None else decibels(together),
        block_receiver_db=None if block is None else decibels(block / N),
        outside_achieved_db=None if outside is None else decibels(outside / N),
        notch_excess_db=decibels(Notches(problem).peak(x, h)) if problem.notches else None,
        transition_db=None if slewing is None else decibels(slewing / N),
    )


def wpsl_db(problem: Problem, x: Array, h: Array) -> float:
    """`score(...).wpsl_db` alone, at a fraction of the cost."""
    return decibels(peak_sidelobes(problem, *_checked(problem, x, h)).top / problem.N)


def rank_key(problem: Problem, x: Array, h: Array) -> Rank:
    """The rank by the evaluator, with WPSL in dB as its level."""
    peaks = [(one, one.peak(*_checked(problem, x, h))) for one in constraints_of(problem)]
    return Rank(violation(peaks), wpsl_db(problem, x, h))


def ambiguity(
    problem: Problem, x: Array, h: Array, delays: ArrayLike, dopplers: ArrayLike
) -> Array:
    """A_ml(τ, f) as complex (codes, filters, delays, dopplers), unweighted, with ‖h‖² = N.

    x and h may hold fewer rows than M, to get only the pairs that a picture shows.
    """
    N = problem.N
    lags = np.asarray(delays, int)
    if problem.periodic:
        lags = (lags + N // 2) % N - N // 2
    reach = int(np.abs(lags).max())
    tones = np.exp(2j * np.pi / N * np.outer(np.asarray(dopplers, float), np.arange(N)))
    h = with_energy(np.asarray(h, complex), N)
    cells = np.empty((len(x), len(h), len(lags), len(tones)), complex)
    for m, k, pair in correlations(problem, x, h, reach, tones):
        cells[m, k] = pair[:, lags + reach].T
    return cells


def _checked(problem: Problem, x: Array, h: Array) -> tuple[Array, Array]:
    x, h = np.asarray(x, complex), np.asarray(h, complex)
    for name, values, length in (("codes", x, problem.N), ("filters", h, problem.filter_length)):
        if values.shape != (problem.M, length):
            raise InputError(
                f"the shape is {values.shape}; the problem needs {(problem.M, length)}", name
            )
        if not np.isfinite(values).all():
            raise InputError("some values are NaN or infinite; replace them", name)
        if not values.any(axis=1).all():
            raise InputError("a row is all zeros; remove it", name)
    h = quantised_taps(problem, h)
    return x, with_energy(h / np.abs(h).max(axis=1, keepdims=True), problem.N)


def _sidelobe_energy(problem: Problem, x: Array, h: Array) -> float:
    reach = problem.last_delay
    # With an even period, the delays −N/2 and N/2 are one cell.
    distinct = problem.N if problem.periodic else 2 * reach + 1
    energy = 0.0
    for m, k, pair in correlations(problem, x, h, reach, np.ones((1, 1))):
        if m == k:
            pair[0, reach] = 0
        energy += float(np.vdot(pair[0, :distinct], pair[0, :distinct]).real)
    return energy
