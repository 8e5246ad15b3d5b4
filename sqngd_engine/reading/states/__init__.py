"""From a calibration table to each transmitter's states; `reader` runs the steps.

`table` or `touchstone` finds the rows, `columns` says what each column measures, `grid` sorts the
values by transmitter and state, and `checks` refuses what no phase shifter emits.
"""
