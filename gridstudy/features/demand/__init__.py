"""Demand response: programmes, siting, load control, shifting and tariff design."""
