"""What the units do after an outage, and the power flows with that."""
