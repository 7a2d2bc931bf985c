"""The optimisation model: units, the network and the accounts. It knows no feature by name."""
