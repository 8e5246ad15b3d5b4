"""The call `evaluate`: any codes, on any region, as designed and as built."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from sqngd_engine.arrays import Array, waveforms
from sqngd_engine.calls.given import Codes, ProblemLike, opened, problem_to_score
from sqngd_engine.calls.read import CodeSet
from sqngd_engine.design_file import Design
from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import advising
from sqngd_engine.interface.display import html_card
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.interface.values import real_number
from sqngd_engine.problem import Problem
from sqngd_engine.problem.description import describe_region
from sqngd_engine.problem.hardware import emitted
from sqngd_engine.scoring import Scores, score
from sqngd_engine.scoring.as_built import Errors, median_draw
from sqngd_engine.scoring.cautions import cautions
from sqngd_engine.scoring.figures import level_rows
from sqngd_engine.scoring.transitions import slew_factors


class Evaluation(Scores):
    """`Scores` that know what was scored, so that `plot` can draw it.

    Attributes:
        source: The design or the file's codes.
        problem: The region and the hardware that they were scored on.
        x, filters: The emitted chips (M, N), and the correlation weights (M, filter_length).
        errors: Those of the levels as built.
    """

    # These are no dataclass fields, so that `asdict` gives levels alone, as it does for `Scores`.
    source: Design | CodeSet
    problem: Problem
    x: Array
    filters: Array
    errors: Errors
    _slew: Array | None  # of the nominal chips, as an error must not reverse a half turn
    _built: list[Array]

    @cached_property
    def as_built(self) -> Scores | None:
        """Every level under `errors`. None if the taps' usual length rounds a filter away."""
        if not self._built:
            return None
        return score(self.problem, self._built[0], self._built[1], slew=self._slew)

    @property
    def warnings(self) -> list[str]:
        """Constraints that are missed, ghosts outside the region, and what the levels leave out."""
        return cautions(self.problem, self)

    @property
    def heading(self) -> str:
        matched = isinstance(self.source, CodeSet) and self.source.filters is None
        return describe_region(self.problem) + ", matched filters" * matched

    def columns(self) -> dict[str, Scores]:
        """The levels as designed and as built, under their titles."""
        first = "nominal" if self.problem.states or self.problem.filter_bits else "ideal"
        return {first: self} | ({} if self.as_built is None else {"as built": self.as_built})

    def _repr_html_(self) -> str:
        notes = [f"As built: {self.errors}."]
        return html_card(self.heading, level_rows(self.columns()), notes, self.warnings, "right")


@advising
def evaluate(
    design: Codes,
    problem: ProblemLike | None = None,
    *,
    delay: int | str | None = None,
    doppler: float | None = None,
    periodic: bool | None = None,
    states: Any = None,
    outside_db: float | None = None,
    notches: Any = None,
    receiver: str | None = None,
    chip_rate: float | str | None = None,
    range: float | str | None = None,
    carrier: float | str | None = None,
    speed: float | str | None = None,
    wave_speed: float | str | None = None,
    phase_error_deg: float | None = None,
    state_error_deg: float | None = None,
    state_error_db: float | None = None,
    filter_bits: int | None = None,
    transition: float | None = None,
) -> Evaluation:
    """Score codes on their own problem, or on another region or other hardware of their size.

    Args:
        design: A Design, a Result, what `read` returns, or a file's path.
        problem: A Problem in place of the design's own, or a dict of fields to change.
        delay, ..., wave_speed: Fields of the problem to change; see `Problem`.
        phase_error_deg: As built, the RMS phase noise from chip to chip; 0.5 by default.
        state_error_deg, state_error_db: As built, each state's RMS static error; 0.25 and 0.04 by
            default. Naming one of these three errors sets the others to 0.
        filter_bits: As built, the bits in each part of a tap; the design's, or 8.
        transition: The share of a chip that the phase takes to arrive, for `transition_db`.
    """
    given = locals()
    changes = {name: given[name] for name, field in FIELDS.items() if field.flag.evaluate}
    source = opened(design)
    chosen = problem_to_score(source, problem, **changes)
    errors = Errors.of(
        chosen,
        filter_bits,
        phase_error_deg=phase_error_deg,
        state_error_deg=state_error_deg,
        state_error_db=state_error_db,
    )
    x = _chips(source, chosen)
    h = source.filters_on(chosen) if isinstance(source, CodeSet) else source.filters
    slew = None
    if transition is not None:
        share = real_number("transition", transition, 0, 1, "give a share of a chip, from 0 to 1")
        slew = slew_factors(chosen, x, share)
    scores, built = score(chosen, x, h, slew=slew), list[Array]()
    try:
        level, *built = median_draw(chosen, x, h, errors)
        scores = replace(scores, as_built_db=level)
    except InputError:  # filters of such different gains that one is rounded away
        if filter_bits is not None:
            raise
    made = Evaluation(**scores.to_dict())
    vars(made).update(source=source, problem=chosen, x=x, filters=h, errors=errors, _built=built)
    vars(made).update(_slew=slew)
    return made


def _chips(source: Design | CodeSet, problem: Problem) -> Array:
    if problem.states is None:
        return source.x if isinstance(source, CodeSet) else waveforms(source.codes, source.B)
    if (len(source.codes), source.B) != (problem.M, problem.B):
        raise InputError(f"the design needs {len(source.codes)} rows of {source.B}", "states")
    return emitted(problem, source.codes)
