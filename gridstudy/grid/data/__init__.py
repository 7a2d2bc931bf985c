"""The net's tables and their profiles, checked and read as arrays."""
