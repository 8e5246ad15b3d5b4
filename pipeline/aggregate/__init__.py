"""From one row a trial to medians over seeds, gains with intervals, and what they show."""

from pipeline.aggregate.standings import Standings as Standings
from pipeline.aggregate.summary import summarise as summarise
from pipeline.aggregate.tables import build_tables as build_tables
