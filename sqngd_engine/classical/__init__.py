"""The code families that radars use today, as phase indices, to compare designs with.

Seed 0 gives a family's first M members. Another seed gives other members of the same quality.
"""
