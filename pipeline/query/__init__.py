"""Filter, sort and pick from the trials of one or more results folders."""

from pipeline.query.selection import load_design, query_results

__all__ = ["load_design", "query_results"]
