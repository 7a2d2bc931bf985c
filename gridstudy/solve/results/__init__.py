"""From a solution to a `Schedule`."""
