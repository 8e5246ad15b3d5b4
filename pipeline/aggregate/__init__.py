"""From one row a trial to medians over seeds, gains, speed-ups and the tables that show them."""

from pipeline.aggregate.summary import summarise
from pipeline.aggregate.tables import build_tables

__all__ = ["build_tables", "summarise"]
