"""The solver, the cut loop, diagnosis, and the verbs that optimise."""
