"""Plain text as people and spreadsheets save it: from bytes to rows of cells, and to numbers."""
