"""The power flow engine: many periods and outages at once, on pandapower's admittances."""
