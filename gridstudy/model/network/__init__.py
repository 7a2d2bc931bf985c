"""Power balance, branch limits, losses and DC lines."""
