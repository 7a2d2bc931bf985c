"""Power flow: shift factors, the AC solver and outages. It knows no schedule."""
