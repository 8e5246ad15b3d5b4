"""The results folder: the one record of what has run. Everything else is derived from it.

A result is durable once its line is in the journal. From time to time, and when a sweep ends, the
journal is folded into the Parquet files. Readers see both, so they work at any moment.
"""

from pipeline.store.layout import design_path as design_path
from pipeline.store.left_out import trials_that_count as trials_that_count
from pipeline.store.lock import current_writer as current_writer
from pipeline.store.reading import count_missing as count_missing
from pipeline.store.reading import is_results_folder as is_results_folder
from pipeline.store.reading import match_trial as match_trial
from pipeline.store.reading import read_histories as read_histories
from pipeline.store.reading import read_planned as read_planned
from pipeline.store.reading import read_results as read_results
from pipeline.store.reading import read_statuses as read_statuses
from pipeline.store.writing import Outcome as Outcome
from pipeline.store.writing import StoreWriter as StoreWriter
