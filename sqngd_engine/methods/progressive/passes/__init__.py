"""The general search: passes that relax the phases and then lock them to the alphabet."""
