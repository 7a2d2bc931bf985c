"""Independent tasks, and the processes or cluster that run them."""
