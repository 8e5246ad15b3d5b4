"""Calibration tables: `entries` finds their numbers, and `columns` says what those measure."""
