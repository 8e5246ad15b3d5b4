"""From a calibration table to each transmitter's states; `reader` runs the steps.

`table` finds the rows and columns, `columns` says what each measures, `grid` sorts the values by
transmitter and state, and `checks` refuses what no phase shifter emits.
"""
