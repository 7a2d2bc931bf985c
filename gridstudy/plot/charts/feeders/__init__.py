"""Voltage along the feeders."""
