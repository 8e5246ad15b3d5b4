"""The levels to expect from hardware, with the errors that no design can know of."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sqngd_engine.arrays import Array, with_energy
from sqngd_engine.errors import InputError
from sqngd_engine.interface.fields import checked
from sqngd_engine.interface.values import real_number
from sqngd_engine.problem import Problem
from sqngd_engine.problem.hardware import are_integers, quantised_taps, round_filters
from sqngd_engine.scoring.scores import Scores, score, wpsl_db

DRAWS = 3  # odd, so that the median is one of the draws
USUAL_BITS = 8


@dataclass(frozen=True)
class Errors:
    """RMS errors of a transmitter, which the filters know nothing of, and the taps' word length.

    phase_error_deg: noise from chip to chip.
    state_error_deg, state_error_db: the static error of each state. The defaults take calibration
        to leave a tenth of the 2.6° and 0.4 dB that a 6-bit phase shifter typically has.
    filter_bits: None leaves the taps as the problem has them.
    """

    phase_error_deg: float = 0.5
    state_error_deg: float = 0.25
    state_error_db: float = 0.04
    filter_bits: int | None = USUAL_BITS

    def __post_init__(self) -> None:
        for key, most, unit in (
            ("phase_error_deg", 180, "degrees"),
            ("state_error_deg", 180, "degrees"),
            ("state_error_db", 10, "dB"),
        ):
            if not 0 <= (value := getattr(self, key)) <= most:
                raise InputError(f"{value} is outside 0 to {most} {unit}", key)

    @classmethod
    def of(cls, problem: Problem, filter_bits: int | None = None, **named: float | None) -> Self:
        """The usual errors. Naming any of the transmitter's three sets its others to 0."""
        given = {
            key: real_number(key, value, -np.inf, np.inf)
            for key, value in named.items()
            if value is not None
        }
        usual = cls(0, 0, 0) if given else cls()
        bits = checked("filter_bits", filter_bits) or problem.filter_bits or USUAL_BITS
        return replace(usual, filter_bits=bits, **given)

    def __str__(self) -> str:
        static = f"{self.state_error_deg:g} degrees and {self.state_error_db:g} dB on each state"
        parts = [f"{self.phase_error_deg:g} degrees RMS phase error"]
        parts += [static] * bool(self.state_error_deg or self.state_error_db)
        return ", ".join(parts + [f"{self.filter_bits}-bit taps"] * bool(self.filter_bits))


def score_with_as_built(
    problem: Problem, x: Array, h: Array, doppler_samples: int | None = None
) -> Scores:
    """`score`, with `as_built_db` under the usual errors."""
    scores = score(problem, x, h, doppler_samples)
    try:
        level = median_draw(problem, x, h, Errors.of(problem))[0]
    except InputError:  # filters of such different gains that one is rounded away
        return scores
    return replace(scores, as_built_db=level)


def median_draw(problem: Problem, x: Array, h: Array, errors: Errors) -> tuple[float, Array, Array]:
    """The WPSL, chips and filters of the median draw of errors, which is seeded and so repeats."""
    h = quantised_taps(problem, h)
    if errors.filter_bits is not None and not (
        problem.filter_bits and are_integers(h, errors.filter_bits)
    ):
        h, _ = round_filters(h, errors.filter_bits)
    rng = np.random.default_rng(0)
    noise = rng.normal(0, np.radians(errors.phase_error_deg), (DRAWS, *x.shape))
    draws = x * np.exp(1j * noise)
    if errors.state_error_deg or errors.state_error_db:
        for m, chips in enumerate(x):
            states, indices = np.unique(np.round(chips, 6), return_inverse=True)
            draws[:, m] = with_energy(
                draws[:, m] * _state_factors(len(states), errors, rng)[:, indices], problem.N
            )
    levels = [wpsl_db(problem, draw, h) for draw in draws]
    middle = np.argsort(levels)[DRAWS // 2]
    return levels[middle], draws[middle], h


def _state_factors(count: int, errors: Errors, rng: np.random.Generator) -> Array:
    """(DRAWS, count), with exactly the RMS errors, which few states would seldom have by luck."""
    normal = rng.normal(size=(2, DRAWS, count))
    normal -= normal.mean(axis=2, keepdims=True)
    phase, gain = normal / np.maximum(normal.std(axis=2, keepdims=True), 1e-12)
    return 10 ** (errors.state_error_db / 20 * gain) * np.exp(
        1j * np.radians(errors.state_error_deg) * phase
    )
