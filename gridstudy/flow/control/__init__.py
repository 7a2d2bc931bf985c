"""The net's own controllers, run as in pandapower's `run_timeseries`. What they set becomes profiles."""
