"""What a user can say about a file, and the refusals that ask for it.

Each flag is tried before it is advised. The command line imports this, so it needs no NumPy.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count, islice
from typing import Any, Literal

from sqngd_engine.errors import InputError

Layout = Literal["rows", "columns"]
Values = Literal[
    "complex", "iq", "bits", "hex", "octal", "indices", "degrees", "radians", "turns", "half-turns"
]
FilterForm = Literal["weights", "conjugates", "taps"]
Flags = dict[str, Any]  # fields of `Reading`, and B
MOST_ADVISED = 6


@dataclass(frozen=True)
class Reading:
    """Answers to what a file may leave open. None lets the file's own evidence decide."""

    layout: Layout | None = None
    values: Values | None = None
    variable: str | None = None
    length: int | None = None
    delimiter: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None
    select: str | None = None
    filters: str | None = None
    filters_as: FilterForm | None = None


@dataclass(frozen=True)
class Answer:
    """`text` is the advice as typed, with the case that it fits."""

    text: str
    flags: Flags


def answer(name: str, value: object, case: str = "") -> Answer:
    shown = str(value) if str(value).replace(",", "").replace("-", "").isalnum() else repr(value)
    flag = "-B" if name == "B" else f"--{name.replace('_', '-')}"
    return Answer(f"{flag} {shown} {case}".strip(), {name: value})


class Question(InputError):
    """`fix` is what to do with the file itself, if no flag fits."""

    def __init__(self, cause: str, answers: Iterable[Answer], fix: str = "") -> None:
        self.cause, self.answers, self.fix = cause, list(answers), fix
        texts = [each.text for each in self.answers[:MOST_ADVISED]]
        joint = ", or " if any(text.count(" ") > 1 for text in texts) else " or "
        ways = [fix, texts and f"pass {joint.join(texts)}"]
        super().__init__(f"{cause}; {', or '.join(way for way in ways if way)}")


def without_flags(error: InputError) -> str:
    """For a file of filters or states, to which the flags for codes do not apply."""
    if isinstance(error, Question):
        return f"{error.cause}; {error.fix or 'save its values alone, as a plain table'}"
    return str(error)


def skip_line(line: int) -> Answer:
    return answer("skip_rows", line, "if it is no part of the codes")


def rehearsed(question: Question, read: Callable[[Flags], object], tries: int) -> InputError:
    """The question with the answers that lead to codes; or else what stands in their way.

    The file is read again under each answer, at most `tries` times in all.
    """
    attempts = count()

    def obstacle(flags: Flags) -> str | None:
        """Why these flags lead to no codes, whatever is answered next."""
        try:
            if next(attempts) < tries:
                read(flags)
        except Question as further:
            new = (each.flags for each in further.answers if each.flags.keys().isdisjoint(flags))
            if all(obstacle(flags | more) for more in new):
                return f"{further.cause}; {further.fix or 'check the file'}"
        except InputError as error:
            return str(error)
        return None

    obstacles: dict[str, str | None] = {}
    fits = (a for a in question.answers if not obstacles.setdefault(a.text, obstacle(a.flags)))
    working = list(islice(fits, MOST_ADVISED))
    if working or question.fix:
        return Question(question.cause, working, question.fix)
    first = obstacles[question.answers[0].text]
    return InputError(f"{question.cause}, and even with that settled, {first}")
