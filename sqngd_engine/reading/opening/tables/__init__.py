"""Text in rows and columns, or under labels, as named arrays."""
