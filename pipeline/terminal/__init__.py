"""The user at a terminal or in a notebook: where calls print, and interrupts."""
