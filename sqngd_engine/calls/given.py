"""What a call was handed as codes or as a problem, in the one form that it works on."""

import os
from collections.abc import Mapping
from typing import Any

from sqngd_engine.calls.read import CodeSet, read
from sqngd_engine.design_file import Design
from sqngd_engine.errors import InputError
from sqngd_engine.interface.advice import warn
from sqngd_engine.problem import Problem
from sqngd_engine.problem.definition import changed
from sqngd_engine.running.result import Result

Codes = Design | Result | CodeSet | str | os.PathLike[str]
ProblemLike = Problem | Mapping[str, Any]


def opened(given: Codes) -> Design | CodeSet:
    """A result's design, or what a path holds, after any warning that the file bears."""
    if isinstance(given, Result):
        return given.design
    if isinstance(given, str | os.PathLike):
        given = read(given)
    if not isinstance(given, Design | CodeSet):
        raise InputError(
            f"give a Design, a Result, what `read` returns, or a file's path, not "
            f"{type(given).__name__}; for arrays, use Design(codes, filters, problem)",
            "design",
        )
    if isinstance(given, CodeSet) and (warning := given.design.origin.get("warning")):
        warn(f"{warning}. The levels here are true; design it again for lower ones")
    return given


def brought(given: Any, problem: object, round_phases: bool) -> Any:
    """Codes to keep or to start from. A file is read on the problem's alphabet."""
    if isinstance(given, str | os.PathLike):
        B = problem.get("B") if isinstance(problem, Mapping) else getattr(problem, "B", None)
        return read(given, B=B, round_phases=round_phases, filters="matched")
    return given.design if isinstance(given, Result) else given


def as_problem(given: ProblemLike, codes: object = None) -> Problem:
    """A dict's fields replace those of the problem that the codes bring, if they bring one."""
    if isinstance(given, Problem):
        return given
    if not isinstance(given, Mapping):
        raise InputError(
            f"give a Problem, such as Problem(M=2, N=64, B=4), or a dict of its fields, not "
            f"{type(given).__name__}",
            "problem",
        )
    if not isinstance(codes, CodeSet | Design):
        return Problem.from_dict(given)
    own = codes.problem_fields() if isinstance(codes, CodeSet) else codes.problem.open_fields()
    for name in ("M", "N"):
        if given.get(name, own[name]) != own[name]:
            holder = codes.path if isinstance(codes, CodeSet) else "the design"
            raise InputError(f"{holder} has {name}={own[name]}; leave it out", f"-{name}")
    return Problem.from_dict(changed(own, given))


def problem_to_score(
    codes: Design | CodeSet, problem: ProblemLike | None = None, **changes: object
) -> Problem:
    """`problem`, or else the codes' own, with those of the `changes` that are not None."""
    design = codes.design if isinstance(codes, CodeSet) else codes
    chosen = design.problem if problem is None else as_problem(problem, design)
    if given := {name: value for name, value in changes.items() if value is not None}:
        chosen = Problem.from_dict(changed(chosen.open_fields(), given))
    if chosen.states and isinstance(codes, CodeSet) and not codes.on_alphabet:
        raise InputError("the codes lie on no alphabet, so no state belongs to them", "--states")
    return chosen
