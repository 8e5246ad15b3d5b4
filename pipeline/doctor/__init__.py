"""Checking every node before a long run, and timing its devices."""
