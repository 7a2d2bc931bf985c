"""Pictures over time, and comparisons."""
