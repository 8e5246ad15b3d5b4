"""The calls that users make of the engine: `design`, `evaluate` and `methods`."""
