"""A pandapower net and its profiles as arrays, and back."""
