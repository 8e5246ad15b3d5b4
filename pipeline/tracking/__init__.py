"""Keep an MLflow store in step with a results folder. Parquet is the truth; MLflow is derived."""

from pipeline.tracking.background import BackgroundSync
from pipeline.tracking.destination import check_uri
from pipeline.tracking.mirror import SyncReport
from pipeline.tracking.syncing import sync

__all__ = ["BackgroundSync", "SyncReport", "check_uri", "sync"]
