"""The power flows of many periods on one network."""
