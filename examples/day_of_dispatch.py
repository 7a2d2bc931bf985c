"""Dispatch a day on a pandapower net, check it in AC, and draw the loading."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import gridstudy as gs

net = pn.case30()
net.gen["ramp_up_mw_per_h"] = net.gen["ramp_down_mw_per_h"] = 5.0
hours = pd.date_range("2030-01-07", periods=24, freq="h")
daily_shape = pd.Series(0.8 + 0.2 * np.cos(2 * np.pi * (hours.hour - 17) / 24), hours)

schedule = gs.dispatch(gs.Study(net, {("load", "scaling"): daily_shape}))
print(schedule)
print(schedule["gen", "p_mw"].round(1).head())

check = gs.verify(schedule)
print(check)
gs.plot.loading_map(check).figure.savefig("loading.png")

peak = schedule.to_net("2030-01-07 17:00")
pp.runpp(peak, numba=False)
print(f"Losses at the peak: {peak.res_line.pl_mw.sum():.2f} MW")
