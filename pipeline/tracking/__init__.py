"""Keep an MLflow store in step with a results folder. Parquet is the truth; MLflow is derived."""

from pipeline.tracking.background import BackgroundSync as BackgroundSync
from pipeline.tracking.destination import check_uri as check_uri
from pipeline.tracking.mirror import SyncReport as SyncReport
from pipeline.tracking.syncing import sync as sync
