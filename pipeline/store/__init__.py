"""The results folder: the one record of what has run. Everything else is derived from it.

A result is durable once its line is in the journal. From time to time, and when a sweep ends, the
journal is folded into the Parquet files. Readers see both, so they work at any moment.
"""

from pipeline.store.layout import design_path
from pipeline.store.left_out import trials_that_count
from pipeline.store.lock import current_writer
from pipeline.store.reading import (
    count_missing,
    is_results_folder,
    match_trial,
    read_histories,
    read_planned,
    read_results,
    read_statuses,
)
from pipeline.store.writing import Outcome, StoreWriter

__all__ = [
    "Outcome",
    "StoreWriter",
    "count_missing",
    "current_writer",
    "design_path",
    "is_results_folder",
    "match_trial",
    "read_histories",
    "read_planned",
    "read_results",
    "read_statuses",
    "trials_that_count",
]
