"""Filter, sort and pick from the trials of one or more results folders."""

from pipeline.query.design_files import load_design as load_design
from pipeline.query.selection import query_results as query_results
