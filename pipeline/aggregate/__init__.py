"""From one row a trial to medians over seeds, gains with intervals, and what they show."""

from pipeline.aggregate.standings import Standings
from pipeline.aggregate.summary import summarise
from pipeline.aggregate.tables import build_tables

__all__ = ["Standings", "build_tables", "summarise"]
