"""What is asked: the problem, its region, and what it costs to work on."""

from sqngd_engine.problem.definition import Problem as Problem
from sqngd_engine.problem.zones import Zone as Zone
