"""Dealing with the caller: checking the values given, and wording advice and tables."""
