"""A schedule as the input of a power flow."""
