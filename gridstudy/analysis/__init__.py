"""Fronts, comparisons, indices and rankings of schedules."""
