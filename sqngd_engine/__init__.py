"""Phase codes and receive filters for MIMO radar: one problem in, one design out.

    from sqngd_engine import Problem, design

    result = design(Problem(M=2, N=512, B=4, snrl_db=0.5, doppler=0.5, delay=50), "progressive")
    result.design.save("codes.npz")

The names below are the public API. Everything in the submodules may change.
"""

from typing import TYPE_CHECKING

from sqngd_engine.disk.lazy_exports import lazy_exports

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sqngd_engine.calls.design import design as design
    from sqngd_engine.calls.evaluate import evaluate as evaluate
    from sqngd_engine.design_file import Design as Design
    from sqngd_engine.errors import InputError as InputError
    from sqngd_engine.problem import Problem as Problem
    from sqngd_engine.problem import Zone as Zone
    from sqngd_engine.running.result import Progress as Progress
    from sqngd_engine.running.result import Result as Result
    from sqngd_engine.scoring import Scores as Scores
else:  # out of a type checker's sight, which would otherwise accept any name
    __getattr__, __dir__ = lazy_exports(__name__)
