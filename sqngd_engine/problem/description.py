"""A problem in words, and as a row of a table."""

import json
from typing import Any

from sqngd_engine.interface.fields import FIELDS, in_words, stated
from sqngd_engine.problem.definition import Problem
from sqngd_engine.problem.states import describe_states
from sqngd_engine.problem.units import QUANTITIES, with_unit


def row_of(problem: Problem) -> dict[str, Any]:
    """The fields as a results table holds them, where a value with parts is a text."""
    row, states = problem.to_dict(), problem.states and describe_states(problem.states)
    row["notches"] = problem.notches and ",".join(map(str, problem.notches))
    return row | {"weights": json.dumps(row["weights"]), "states": states}


def describe_region(problem: Problem) -> str:
    delays = "all delays" if problem.delay == problem.last_delay else f"delay {problem.delay}"
    parts = [f"M={problem.M}", f"N={problem.N}", delays, f"doppler {problem.doppler:.4g}"]
    return ", ".join(parts + in_words(row_of(problem)))


def describe_problem(problem: Problem) -> str:
    """In the names of its fields, such as "M=2 N=64 B=4 snrl_db=0 doppler=0 delay=all periodic"."""
    delay = "all" if problem.delay == problem.last_delay else problem.delay
    parts = [f"M={problem.M} N={problem.N} B={problem.B}"]
    parts.append(f"snrl_db={problem.snrl_db:g} doppler={problem.doppler:g} delay={delay}")
    for name, value in stated(row_of(problem)).items():
        label = FIELDS[name].label
        if "{}" not in (words := label.words or label.phrase) and name != "states":
            parts.append(words)
        else:  # Of the states' description, the hash at its end is enough.
            text = value.rpartition(" ")[2] if isinstance(value, str) else f"{value:g}"
            parts.append(f"{name}={text}")
    return " ".join(parts)


def describe_units(problem: Problem) -> list[str]:
    """The delay and the Doppler that the physical quantities give."""
    said = {key: with_unit(key, getattr(problem, key) or 0) for key in QUANTITIES}
    lines = []
    if problem.range is not None:
        reach = " (all there is)" * (problem.delay == problem.last_delay)
        lines.append(f"{said['range']} at {said['chip_rate']} gives delay {problem.delay}{reach}")
    if problem.speed is not None:
        lines.append(
            f"{said['speed']} at {said['carrier']} gives doppler {problem.doppler:.4g}, "
            f"over N={problem.N} chips at {said['chip_rate']}"
        )
    elif problem.carrier is not None and problem.states is None:
        lines.append(f"{said['carrier']} gives no doppler without a speed")
    return lines
