"""Studies of the method `bowl`, driven by the real engine but without Ray."""

import math

from pipeline.runner.execution import execute
from pipeline.tuning.search import Search
from pipeline.tuning.spec import read_study
from pipeline.tuning.stages import Stages
from tests.pipeline import bowl


def study(**keys):
    return read_study({"grid": bowl.GRID | {"seed": [0, 1]}, "search": bowl.SEARCH} | keys)


def searched(spec, path, rows=None, **driving):
    search = Search(spec, path / "state.json", {} if rows is None else rows)
    return _driven(search, **driving)


def staged(spec, path, rows=None, **driving):
    search = Search(spec, path / "state.json", {} if rows is None else rows)
    return _driven(Stages(search), **driving)


def _driven(source, most=math.inf, tamper=lambda row: row):
    """With `most`, the driver dies when it is about to store one trial more than that."""
    count = 0
    while trials := source.refill():
        for trial in trials:
            row = tamper(execute(trial, 1, False).row)
            if (count := count + 1) > most:
                return source
            source.on_stored(trial, row)
    return source
