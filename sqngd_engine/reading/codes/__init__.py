"""From named arrays to codes and filters; `reader` runs the steps.

`variables` picks the codes, `arranging` puts them in rows, `phases` and `alphabet` work out what
the numbers stand for, and `plausibility` looks over the outcome.
"""
