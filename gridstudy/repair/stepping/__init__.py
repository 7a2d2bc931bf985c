"""The search for the positions of taps and shunts, around repairs at fixed positions."""
