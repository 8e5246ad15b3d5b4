"""Sweeps, tuning and queries. The names below are the public API; the submodules may change."""

import logging
import sys
import warnings
from typing import TYPE_CHECKING

from sqngd_engine.disk.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from pipeline.aggregate import summarise as summarise
    from pipeline.folders import drop as drop
    from pipeline.folders import merge as merge
    from pipeline.query import load_design as load_design
    from pipeline.query import query_results as query_results
    from pipeline.report import write_report as write_report
    from pipeline.sweep.run import run_sweep as run_sweep
else:  # out of a type checker's sight, which would otherwise accept any name
    __getattr__, __dir__ = lazy_exports(__name__)

if "ipykernel" in sys.modules:
    # As they are imported, tqdm and Ray ask a notebook for ipywidgets, which nothing here uses.
    warnings.filterwarnings("ignore", message="IProgress not found")
    logging.getLogger("ray.widgets.util").disabled = True
