"""Check a schedule that was made elsewhere, by giving it as profiles."""

import pandapower.networks as pn
import pandas as pd

import gridstudy as gs

net = pn.case9()
net.gen["name"] = ["North", "South"]
net.gen["ramp_up_mw_per_h"] = 60.0

plan_mw = pd.DataFrame({"North": [120, 160, 270], "South": [70, 85, 20]})
check = gs.verify(gs.Study(net, {("gen", "p_mw"): plan_mw, ("load", "scaling"): [0.8, 1.0, 1.1]}))
print(check.violations.to_string())
