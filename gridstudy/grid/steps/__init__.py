"""Tap changers and switched shunts: their positions, their faults, and which of them move together."""
