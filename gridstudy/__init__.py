"""Dispatch on any pandapower network, verified by power flow."""
