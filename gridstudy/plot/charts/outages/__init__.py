"""The worst outages against the branches that they load."""
