"""Branches, pandapower's electrical model of them, and the islands that they form."""
