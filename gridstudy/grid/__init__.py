"""The adapter to pandapower: arrays out, set points and power flows in."""
