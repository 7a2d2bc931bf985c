"""What must hold after an outage, and what units may do about it."""
