"""What a trial is: the hash that names it, and the columns that hold its result."""
