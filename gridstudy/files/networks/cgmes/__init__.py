"""CGMES 2.4.15 and 3.0, read through pandapower's converter."""
