"""The spec of a sweep: reading it, refusing it with key and line, and expanding it into trials."""

from pipeline.spec.expansion import Spec as Spec
from pipeline.spec.expansion import read_resources as read_resources
from pipeline.spec.expansion import read_spec as read_spec
from pipeline.spec.overrides import Overrides as Overrides
