"""Running trials through Ray Tune into a store. Importing this package does not import Ray."""

from pipeline.runner.options import ClusterOptions
from pipeline.runner.runner import Runner

__all__ = ["ClusterOptions", "Runner"]
