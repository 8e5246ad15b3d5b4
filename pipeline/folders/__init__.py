"""Moving trials between results folders: `merge` brings them in, and `drop` takes them out.

Both write what a row needs before the row, and delete it only after the row. One replacement of the
results table is thus the step that counts, and a command that was killed can be run again.
"""

from pipeline.folders.conflicts import Conflict as Conflict
from pipeline.folders.dropping import Dropped as Dropped
from pipeline.folders.dropping import drop as drop
from pipeline.folders.merging import Merged as Merged
from pipeline.folders.merging import merge as merge
