"""The search for the whole-number decisions in AC, by generalised Benders decomposition."""
