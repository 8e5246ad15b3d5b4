"""An axis written as a range: `{from: 32, to: 256, count: 4, log: true}`, or with a `step`.

The arithmetic is decimal, and in the user's own unit, so that each value is the one that they would
have typed, and gives the same trial id.
"""

import math
import re
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext
from itertools import accumulate, pairwise, repeat
from operator import add, mul
from typing import Any

from pipeline.spec.document import RANGE_EXAMPLE, Entry
from sqngd_engine.errors import InputError
from sqngd_engine.interface.fields import FIELDS
from sqngd_engine.problem.units import QUANTITIES, in_si

MAX_VALUES = 10_000

# A value with no end, such as 1/3, gets the digits that a trial's description shows, or as many
# more as place it within a thousandth of the gap to its neighbour.
SHOWN_DIGITS, GAP_DIGITS = 6, 3
_FLOAT_DIGITS = 15
_WORKING = Context(prec=50)
_STEP_SLACK = Decimal("1e-9")  # for a step that was converted from another unit
_WITH_UNIT = re.compile(
    r"([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d{1,3})?)\s*(\D*)", re.ASCII | re.I
)


@dataclass(frozen=True)
class Numbers:
    """What the values of an axis are. `name` is its key, and `most` the longest range allowed."""

    name: str
    whole: bool
    most: int = MAX_VALUES


@dataclass(frozen=True)
class AxisRange:
    """Both ends are included. With `log`, a step is a factor."""

    first: Decimal
    last: Decimal
    count: int | None = None
    step: Decimal | None = None
    log: bool = False
    unit: str = ""

    def values(self, numbers: Numbers) -> list[Any]:
        """Raises InputError before it makes too many."""
        with localcontext(_WORKING):
            gaps = self._gaps(numbers)
            if self.log:
                step = (self.last / self.first) ** (Decimal(1) / max(gaps, 1))
            else:
                step = (self.last - self.first) / max(gaps, 1)
            points = list(
                accumulate(repeat(step, gaps), mul if self.log else add, initial=self.first)
            )
            points = [*points[:-1], self.last]
            if numbers.whole:
                wholes = (point.quantize(Decimal("1e-20")) for point in points)
                return list(dict.fromkeys(int(p.to_integral(ROUND_HALF_UP)) for p in wholes))
            points = _tidied(points)
        return [self.with_unit(point) if self.unit else float(point) for point in points]

    def _gaps(self, numbers: Numbers) -> int:
        if self.log and self.first * self.last <= 0:
            raise InputError("a log range cannot touch or cross 0; move that end, or leave out log")
        gaps = self._whole_steps() if self.count is None else self.count - 1
        if gaps >= numbers.most:
            count = f"{gaps + 1:,}" if gaps < 10**12 else f"{Decimal(gaps):.0e}"
            fix = "take a larger step" if self.count is None else "lower the count"
            raise InputError(
                f"{count} values are too many; the most for a range is {numbers.most:,}, so {fix}"
            )
        if not gaps and self.first != self.last:
            raise InputError("one value cannot be both ends; give a count of 2 or more")
        held = abs(self.last - self.first) + 1
        if gaps >= held and (numbers.whole or held == 1):
            fix = "lower the count" if self.step is None else "take a larger step"
            raise InputError(f"it has room for {held:f} of the {gaps + 1:,} values; {fix}")
        return gaps

    def _whole_steps(self) -> int:
        assert self.step is not None
        if self.log and (self.step <= 0 or self.step == 1):
            raise InputError("the step of a log range is a factor, such as 2 or 10")
        if self.step == 0:
            raise InputError("a step of 0 goes nowhere; give a larger one")
        if self.step < 0 and self.last > self.first:
            raise InputError("the step leads away from `to`; leave out its minus sign")
        if self.log:
            steps = (self.last / self.first).ln() / self.step.ln()
        else:
            steps = (self.last - self.first) / self.step
        if abs(steps - round(steps)) > _STEP_SLACK * abs(steps):
            ends = [
                self.first * self.step**count if self.log else self.first + self.step * count
                for count in sorted((math.floor(steps), math.ceil(steps)), key=abs)
                if count
            ]
            shown = " or ".join(self.with_unit(_rounded(end, _FLOAT_DIGITS)) for end in ends)
            raise InputError(
                f"its steps miss {self.with_unit(self.last)}, and both ends are included; "
                f"end at {shown}, or give a count in place of the step"
            )
        return abs(round(steps))

    def with_unit(self, number: Decimal) -> str:
        number = number.normalize(_WORKING)
        return f"{number:{'f' if -7 < number.adjusted() < 20 else 'e'}} {self.unit}".rstrip()


def read_range(entry: Entry, numbers: Numbers) -> AxisRange:
    if missing := [key for key in ("from", "to") if key not in entry.mapping()]:
        raise entry.refusal(f"this range has no `{missing[0]}`; {RANGE_EXAMPLE}")
    fields = entry.mapping(["from", "to", "count", "step", "log"])
    log = fields["log"].plain() if "log" in fields else False
    if not isinstance(log, bool):
        raise fields["log"].refusal("write true or false; a factor such as 2 goes under `step`")
    if "count" in fields and "step" in fields:
        raise entry.refusal("a range has a count or a step, not both; leave one out")
    if not ("count" in fields or "step" in fields or (numbers.whole and not log)):
        raise entry.refusal("this range needs a count or a step; add one, like `count: 5`")
    measured = ["from", "to"] + ["step"] * ("step" in fields and not log)
    (first, last, *steps), unit = _in_one_unit([fields[key] for key in measured], numbers)
    if "count" in fields:
        return AxisRange(first, last, fields["count"].whole(1, 10**18), None, log, unit)
    if log:
        steps = [Decimal(repr(fields["step"].number(-1e15, 1e15)))]
    return AxisRange(first, last, None, steps[0] if steps else Decimal(1), log, unit)


def _in_one_unit(entries: list[Entry], numbers: Numbers) -> tuple[list[Decimal], str]:
    amounts = [_amount(entry, numbers) for entry in entries]
    units = {"".join(unit.lower().split()): unit for number, unit in amounts if number}
    if len(units) <= 1:
        return [number for number, _ in amounts], next(iter(units.values()), "")
    for entry, (number, unit) in zip(entries, amounts, strict=True):
        if number and not unit:
            raise entry.refusal("it has no unit, and the rest of the range has one; add it here")
    with entries[0].blamed():
        return [
            number and Decimal(repr(in_si(numbers.name, f"{abs(number)}{unit}"))).copy_sign(number)
            for number, unit in amounts
        ], ""


def _amount(entry: Entry, numbers: Numbers) -> tuple[Decimal, str]:
    value = entry.plain()
    if numbers.name in QUANTITIES and isinstance(value, str):
        found = _WITH_UNIT.fullmatch(value.replace("−", "-")) if len(value) < 80 else None
        with entry.blamed():
            if found is None:  # such as ±5 m/s, unless it is refused
                return Decimal(repr(in_si(numbers.name, value))), FIELDS[numbers.name].unit
            if number := Decimal(found[1]):
                in_si(numbers.name, value.lstrip("-−"))
        return number, found[2].strip()
    if numbers.whole:
        return Decimal(entry.whole(-(10**19), 10**19)), ""
    return Decimal(repr(entry.number(-1e100, 1e100))), ""


def _tidied(points: list[Decimal]) -> list[Decimal]:
    """The ends stay as they were given."""
    inner = [_tidy(point, abs(point - before)) for before, point in pairwise(points[:-1])]
    return [points[0], *inner, points[-1]] if points[1:] else points


def _tidy(point: Decimal, gap: Decimal) -> Decimal:
    if abs(point) < gap.scaleb(-2 * _FLOAT_DIGITS):
        return Decimal(0)
    if (short := _rounded(point, _FLOAT_DIGITS)) == _rounded(point, 2 * _FLOAT_DIGITS):
        return short
    return _rounded(point, max(SHOWN_DIGITS, point.adjusted() - gap.adjusted() + 1 + GAP_DIGITS))


def _rounded(number: Decimal, digits: int) -> Decimal:
    return Context(prec=digits).plus(number)
