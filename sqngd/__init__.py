"""Phase codes and receive filters for MIMO radar. Whatever a command does, a call here does too.

    import sqngd

    made = sqngd.design(sqngd.Problem(M=2, N=64, B=4, snrl_db=0.5, delay=8), "progressive")
    sqngd.export(made.design, "d.mat")
    sqngd.evaluate(sqngd.read("d.mat"))
    sqngd.plot(made.design).savefig("d.png")

The names below are the public API. Each is imported on first use.
"""

from typing import TYPE_CHECKING

from sqngd_engine import __version__ as __version__
from sqngd_engine.disk.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from dashboards.code_plot import plot as plot
    from pipeline.aggregate import summarise as summarise
    from pipeline.doctor.checkup import doctor as doctor
    from pipeline.folders import drop as drop
    from pipeline.folders import merge as merge
    from pipeline.query import load_design as load_design
    from pipeline.query import query_results as query_results
    from pipeline.report import write_report as write_report
    from pipeline.sweep.run import run_sweep as run_sweep
    from pipeline.sweep.status import status as status
    from pipeline.tracking.syncing import sync as sync
    from pipeline.tracking.viewing import ui as ui
    from pipeline.tuning.study import StudyResult as StudyResult
    from pipeline.tuning.study import tune as tune
    from sqngd_engine.calls.design import design as design
    from sqngd_engine.calls.evaluate import Evaluation as Evaluation
    from sqngd_engine.calls.evaluate import evaluate as evaluate
    from sqngd_engine.calls.export import export as export
    from sqngd_engine.calls.methods import methods as methods
    from sqngd_engine.calls.read import CodeSet as CodeSet
    from sqngd_engine.calls.read import read as read
    from sqngd_engine.design_file import Design as Design
    from sqngd_engine.errors import InputError as InputError
    from sqngd_engine.errors import InputWarning as InputWarning
    from sqngd_engine.methods.custom.declaring import method as method
    from sqngd_engine.problem import Problem as Problem
    from sqngd_engine.problem import Zone as Zone
    from sqngd_engine.running.result import Progress as Progress
    from sqngd_engine.running.result import Result as Result
    from sqngd_engine.scoring import Scores as Scores
else:  # out of a type checker's sight, which would otherwise accept any name
    __getattr__, __dir__ = lazy_exports(__name__)
