"""Running trials through Ray Tune into a store. Importing this package does not import Ray."""

from pipeline.runner.options import ClusterOptions as ClusterOptions
from pipeline.runner.runner import Runner as Runner
