"""Phase codes and receive filters for MIMO radar: one problem in, one design out.

    from sqngd_engine import Problem, design

    result = design(Problem(M=2, N=512, B=4, snrl_db=0.5, doppler=0.5, delay=50), "progressive")
    result.design.save("codes.npz")

The names below are the public API. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sqngd_engine.errors import InputError

if TYPE_CHECKING:
    from sqngd_engine.calls.design import design
    from sqngd_engine.calls.evaluate import evaluate
    from sqngd_engine.design_file import Design
    from sqngd_engine.problem import Problem, Zone
    from sqngd_engine.running.result import Progress, Result
    from sqngd_engine.scoring import Scores

__version__ = "0.1.0"
__all__ = [
    "Design",
    "InputError",
    "Problem",
    "Progress",
    "Result",
    "Scores",
    "Zone",
    "design",
    "evaluate",
]

_HOMES = {
    "Design": "design_file",
    "Problem": "problem",
    "Progress": "running.result",
    "Result": "running.result",
    "Scores": "scoring",
    "Zone": "problem",
    "design": "calls.design",
    "evaluate": "calls.evaluate",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
