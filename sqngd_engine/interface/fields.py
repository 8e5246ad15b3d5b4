"""The fields of a problem, each declared once.

Flags, columns, spec keys, labels and the words that describe a problem all follow from this table.
It imports no NumPy, so that `sqngd --help` stays quick.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from sqngd_engine.interface import limits
from sqngd_engine.interface.values import one_of, real_number, switch, whole_number


class Flag(NamedTuple):
    """A field on the command line."""

    help: str
    metavar: str | None = None
    usual: str = ""  # ends the help, as "By default …"
    name: str = ""  # if it is not the field's name with dashes
    evaluate: bool = False  # whether `sqngd evaluate` has it too
    takes: Any = None  # the type of its value, if that is not the column's


class Label(NamedTuple):
    """A field for a reader. {} stands for its value."""

    heading: str  # of a column
    phrase: str  # in tables and charts
    title: str = ""  # of a chart's axis; by default the heading
    words: str = ""  # above a design's levels; by default the phrase
    brief: str = ""  # in the name of an MLflow run; by default the words


class Unstated(NamedTuple):
    """A field that a problem does not state."""

    text: str = "none"  # in a table
    phrase: str = ""  # by default "no" and the heading
    value: Any = None  # in `Problem`
    cell: Any = None  # in Parquet


class Field(NamedTuple):
    kind: type  # of its column; a value with parts, such as `weights`, is stored as text
    flag: Flag
    label: Label
    unstated: Unstated = Unstated()
    check: Callable[[str, Any], Any] | None = None  # None if it needs other fields to be checked
    always: bool = False  # part of every description and trial id, even at its default
    unit: str = ""  # SI, for a physical quantity, which acts only through the fields that it gives
    follows: str = ""  # the physical quantity that gives it, if that is stated
    since: int = 1  # the first version of the results folder that has its column


def _whole(low: int, high: int, why: str) -> Callable[[str, Any], int]:
    return partial(whole_number, low=low, high=high, why=why.format(low, high))


def _real(low: float, high: float, why: str) -> Callable[[str, Any], float]:
    return partial(real_number, low=low, high=high, why=why.format(low, high))


def _physical(
    heading: str, phrase: str, unit: str, metavar: str, help: str, unstated: Unstated | None = None
) -> Field:
    flag = Flag(help, metavar, evaluate=True, takes=str)
    return Field(float, flag, Label(heading, phrase), unstated or Unstated(), unit=unit, since=2)


FIELDS = {
    "M": Field(
        int,
        Flag("Codes in the set.", name="-M"),
        Label("M", "M = {}", "Codes in the set, M"),
        check=_whole(1, limits.MAX_CODES, "a set holds {} to {} codes"),
        always=True,
    ),
    "N": Field(
        int,
        Flag("Chips in a code.", name="-N"),
        Label("N", "N = {}", "Code length, N (chips)"),
        check=_whole(2, limits.MAX_LENGTH, "a code needs at least {} chips, and at most {}"),
        always=True,
    ),
    "B": Field(
        int,
        Flag("Phases in the alphabet.", name="-B"),
        Label("B", "B = {}", "Alphabet size, B (phases)"),
        check=_whole(2, limits.MAX_ALPHABET, "an alphabet has {} to {} phases"),
        always=True,
    ),
    "snrl_db": Field(
        float,
        Flag("Largest SNR loss.", "DB", "0, the matched filter"),
        Label("SNR loss (dB)", "SNR loss {} dB", "SNR loss allowed (dB)"),
        check=_real(0, limits.MAX_SNRL_DB, "give the loss as {:g} to {:g} dB"),
        always=True,
    ),
    "doppler": Field(
        float,
        Flag("Largest Doppler, in cycles a code.", "F", "0", evaluate=True),
        Label("Doppler", "|f| ≤ {}", "Doppler half-width (cycles/code)"),
        Unstated("by speed", "Doppler by speed"),
        always=True,
        follows="speed",
    ),
    "delay": Field(
        int,
        Flag("Largest delay, in chips.", "D", "all", evaluate=True, takes=str),
        Label("Delay", "|τ| ≤ {}", "Delay half-width (chips)"),
        Unstated("by range", "delay by range"),
        always=True,
        follows="range",
    ),
    "weights": Field(
        str,
        Flag("Zones that count more or less, written as in a spec.", "ZONES"),
        Label("Weights", "weights {}", words="weighted"),
        Unstated(value=(), cell="[]"),
    ),
    "periodic": Field(
        bool,
        Flag(
            "The code repeats, as in PMCW radar.",
            usual="aperiodic",
            name="--periodic/--aperiodic",
            evaluate=True,
        ),
        Label("Periodic", "periodic"),
        Unstated("no", "pulsed", value=False, cell=False),
        check=switch,
    ),
    "filter_length": Field(
        int,
        Flag("Taps in a filter.", "L", "N"),
        Label("Taps", "{} taps", "Filter length (taps)"),
        Unstated("N", "N taps"),
    ),
    "states": Field(
        str,
        Flag("What the transmitters emit: a calibration table, or ideal.", "TABLE", evaluate=True),
        Label("States", "states {}", "Measured states", "measured states", "states"),
        Unstated("ideal", "ideal states"),
        since=2,
    ),
    "filter_bits": Field(
        int,
        Flag("Design each part of a tap as an integer of this many bits.", "BITS"),
        Label("Tap bits", "{}-bit taps", "Bits in each part of a tap", brief="{} bits"),
        Unstated("exact", "exact taps"),
        check=_whole(limits.FEWEST_BITS, limits.MOST_BITS, "each part of a tap has {} to {} bits"),
        since=2,
    ),
    "outside_db": Field(
        float,
        Flag("A cap on every sidelobe at the delays outside the region.", "DB", evaluate=True),
        Label(
            "Cap (dB)",
            "outside ≤ {} dB",
            "Cap outside the region (dB)",
            words="at most {} dB outside",
            brief="cap {}dB",
        ),
        Unstated(phrase="no cap outside"),
        check=_real(-300, 0, "give a level from {} to {} dB, such as -30"),
        since=2,
    ),
    "notches": Field(
        str,
        Flag(
            "Keep the spectrum down in a band, in cycles a chip or with --chip-rate in Hz: "
            "0.1:0.12:-20 or 10MHz:12MHz:-20. May be repeated.",
            "LOW:HIGH:DB",
            name="--notch",
            evaluate=True,
            takes=list[str],
        ),
        Label("Notches", "notch {}", "Notches (low:high:dB)"),
        since=3,
    ),
    "receiver": Field(
        str,
        Flag(
            "fft correlates each period of a periodic code cyclically.",
            "fir|fft",
            "fir",
            evaluate=True,
        ),
        Label("Receiver", "{} receiver"),
        Unstated("fir", "fir receiver", value="fir", cell="fir"),
        check=partial(one_of, words=("fir", "fft")),
        since=3,
    ),
    "chip_rate": _physical("Chip rate", "{}", "chip/s", "RATE", "Such as 1Gchip/s or 10.23MHz."),
    "range": _physical(
        "Range", "range {}", "m", "LENGTH", "The farthest target, such as 40m. Gives the delay."
    ),
    "carrier": _physical("Carrier", "carrier {}", "Hz", "FREQUENCY", "Such as 77GHz."),
    "speed": _physical(
        "Speed",
        "speed ±{}",
        "m/s",
        "SPEED",
        "The fastest target, such as 250km/h. Gives the Doppler.",
    ),
    "wave_speed": _physical(
        "Wave speed",
        "wave speed {}",
        "m/s",
        "SPEED",
        "For sonar, such as 1500m/s. By default light.",
        Unstated("light", "speed of light"),
    ),
}


def checked(name: str, value: Any) -> Any:
    """The value as a problem keeps it, for a field that can be checked by itself."""
    field = FIELDS[name]
    may_be_none = not field.always and field.unstated.value is None
    return value if not field.check or (value is None and may_be_none) else field.check(name, value)


def stated(row: Mapping[str, Any]) -> dict[str, Any]:
    """The optional fields that are not at their defaults, from a problem's row of a table."""
    found = {}
    for name, field in FIELDS.items():
        default = row["N"] if name == "filter_length" else field.unstated.cell
        # Only NaN differs from itself. It is what pandas makes of a null.
        if not field.always and row[name] == row[name] and row[name] not in (None, default):
            found[name] = row[name]
    return found


def in_words(row: Mapping[str, Any], brief: bool = False) -> list[str]:
    """Such as ["periodic", "8-bit taps"]: what is stated, without the physical quantities."""
    words = []
    for name, value in stated(row).items():
        if not FIELDS[name].unit:
            label = FIELDS[name].label
            pattern = (brief and label.brief) or label.words or label.phrase
            words.append(pattern.format(f"{value:g}" if isinstance(value, float) else value))
    return words
