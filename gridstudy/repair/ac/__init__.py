"""The AC network and its limits, as parts of a nonlinear problem."""
