"""Power flows over time, and the units' own rules, with no code shared with the model."""
