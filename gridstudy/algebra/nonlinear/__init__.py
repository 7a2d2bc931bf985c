"""Smooth nonlinear problems, and an interior-point method for them. Nothing here knows a grid."""
