"""DC power flow, with shift and outage factors."""
