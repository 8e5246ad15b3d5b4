"""Sweeps, tuning and queries. The names below are the public API; the submodules may change."""

import logging
import sys
import warnings
from importlib import import_module
from typing import Any

_HOMES = {
    "drop": "folders",
    "load_design": "query",
    "merge": "folders",
    "query_results": "query",
    "run_sweep": "sweep.run",
    "summarise": "aggregate",
    "write_report": "report",
}
__all__ = sorted(_HOMES)

if "ipykernel" in sys.modules:
    # As they are imported, tqdm and Ray ask a notebook for ipywidgets, which nothing here uses.
    warnings.filterwarnings("ignore", message="IProgress not found")
    logging.getLogger("ray.widgets.util").disabled = True


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
