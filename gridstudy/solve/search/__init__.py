"""The cut loop, and the search for a commitment."""
