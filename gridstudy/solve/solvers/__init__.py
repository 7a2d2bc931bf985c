"""HiGHS, and any other solver that Pyomo can drive."""
