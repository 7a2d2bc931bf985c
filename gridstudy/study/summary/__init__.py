"""Short accounts of results, for the terminal and for `print`."""
