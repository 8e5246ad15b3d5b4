"""A sweep: running it, showing what it would run, and how far it has come."""
