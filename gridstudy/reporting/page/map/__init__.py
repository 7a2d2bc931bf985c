"""The map, as data for the scripts that draw it."""
