"""Search a method's options with TPE and early stopping, and check the winner on fresh seeds."""
