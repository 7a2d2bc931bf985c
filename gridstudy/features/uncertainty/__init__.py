"""Two-stage scheduling against scenarios."""
