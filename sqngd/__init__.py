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

__all__ = [
    "CodeSet",
    "Design",
    "Evaluation",
    "InputError",
    "InputWarning",
    "Problem",
    "Progress",
    "Result",
    "Scores",
    "StudyResult",
    "Zone",
    "design",
    "doctor",
    "drop",
    "evaluate",
    "export",
    "load_design",
    "merge",
    "method",
    "methods",
    "plot",
    "query_results",
    "read",
    "run_sweep",
    "status",
    "summarise",
    "sync",
    "tune",
    "ui",
    "write_report",
]

_HOMES = {
    "CodeSet": "sqngd_engine.calls.read",
    "Design": "sqngd_engine.design_file",
    "Evaluation": "sqngd_engine.calls.evaluate",
    "InputError": "sqngd_engine.errors",
    "InputWarning": "sqngd_engine.errors",
    "Problem": "sqngd_engine.problem",
    "Progress": "sqngd_engine.running.result",
    "Result": "sqngd_engine.running.result",
    "Scores": "sqngd_engine.scoring",
    "StudyResult": "pipeline.tuning.study",
    "Zone": "sqngd_engine.problem",
    "design": "sqngd_engine.calls.design",
    "doctor": "pipeline.doctor.checkup",
    "drop": "pipeline.folders",
    "evaluate": "sqngd_engine.calls.evaluate",
    "export": "sqngd_engine.calls.export",
    "load_design": "pipeline.query",
    "merge": "pipeline.folders",
    "method": "sqngd_engine.methods.custom.declaring",
    "methods": "sqngd_engine.calls.methods",
    "plot": "dashboards.code_plot",
    "query_results": "pipeline.query",
    "read": "sqngd_engine.calls.read",
    "run_sweep": "pipeline.sweep.run",
    "status": "pipeline.sweep.status",
    "summarise": "pipeline.aggregate",
    "sync": "pipeline.tracking.syncing",
    "tune": "pipeline.tuning.study",
    "ui": "pipeline.tracking.viewing",
    "write_report": "pipeline.report",
}

if TYPE_CHECKING:
    from dashboards.code_plot import plot
    from pipeline.aggregate import summarise
    from pipeline.doctor.checkup import doctor
    from pipeline.folders import drop, merge
    from pipeline.query import load_design, query_results
    from pipeline.report import write_report
    from pipeline.sweep.run import run_sweep
    from pipeline.sweep.status import status
    from pipeline.tracking.syncing import sync
    from pipeline.tracking.viewing import ui
    from pipeline.tuning.study import StudyResult, tune
    from sqngd_engine.calls.design import design
    from sqngd_engine.calls.evaluate import Evaluation, evaluate
    from sqngd_engine.calls.export import export
    from sqngd_engine.calls.methods import methods
    from sqngd_engine.calls.read import CodeSet, read
    from sqngd_engine.design_file import Design
    from sqngd_engine.errors import InputError, InputWarning
    from sqngd_engine.methods.custom.declaring import method
    from sqngd_engine.problem import Problem, Zone
    from sqngd_engine.running.result import Progress, Result
    from sqngd_engine.scoring import Scores
else:  # out of a type checker's sight, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from sqngd_engine.disk.siblings import import_ours

        return getattr(import_ours(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
