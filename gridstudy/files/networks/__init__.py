"""Network files, each read into a pandapower net."""
