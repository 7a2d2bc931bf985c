"""Dispatch under a renewable obligation, beside the figures of Hlalele, Naidoo, Zhang and Bansal (2020).

The paper only draws its wind and PV series and does not assign its reserve prices, so both are substitutes here.
"""

from dataclasses import dataclass

import pandas as pd
import pyomo.environ as pyo

import gridstudy as gs


@dataclass(frozen=True)
class HeadroomReserve(gs.Feature):
    """The paper's eq. 16 to 19, where all headroom counts. `gs.Reserve` counts only what a unit can ramp to."""

    study: gs.Study
    share_of_load: float = 0.3
    cost_per_mw: float = 29.0

    def build(self, model, block):
        net = self.study.net
        units = pd.concat({element: net[element] for element in ("ext_grid", "gen", "sgen")})
        thermal = units[units.renewable.ne(True)]
        thermal_mw = map(sum, zip(*(model.p_mw(*unit) for unit in thermal.index), strict=True))
        load_mw = map(sum, zip(*(model.p_mw("load", load) for load in net.load.index), strict=True))
        block.held_mw = pyo.Var(range(len(model.periods)), domain=pyo.NonNegativeReals)
        block.rules = pyo.ConstraintList()
        for held, output, load in zip(block.held_mw.values(), thermal_mw, load_mw, strict=True):
            block.rules.add(held + output <= thermal.max_p_mw.sum())
            block.rules.add(held >= self.share_of_load * load)
            block.rules.add(held + output >= load)
        model.add_cost("reserve", [self.cost_per_mw * model.step_hours * held for held in block.held_mw.values()])


def main():
    bundled = gs.load_study("rts24-obligation")
    plain = gs.Study(bundled.net, bundled.profiles, [HeadroomReserve(bundled)])
    obliged = plain.with_features(gs.RenewableObligation(0.1, penalty=100_000))

    free = gs.dispatch(plain)
    renewable_mw = free["sgen", "p_mw"].loc[:, bundled.net.sgen.renewable.eq(True)].sum(axis=1)
    front = gs.pareto(obliged, ("cost", "renewable_mwh"), points=6)
    ends = front.table.sort_values("cost").iloc[[0, -1]]
    figures = {
        "No obligation: renewables in hour 16, MW": (56.51, renewable_mw.iloc[15]),
        "No obligation: renewables in hour 21, MW": (7.11, renewable_mw.iloc[20]),
        "No obligation: cost": (1_077_753.11, free.cost),
        "Cheapest end: cost": (1_151_590, ends.cost.iloc[0]),
        "Cheapest end: renewables, MWh": (5_188.4, ends.renewable_mwh.iloc[0]),
        "Greenest end: cost": (1_587_000, ends.cost.iloc[1]),
        "Greenest end: renewables, MWh": (12_463, ends.renewable_mwh.iloc[1]),
    }
    print(pd.DataFrame(figures, ["paper", "gridstudy"]).T.to_string(float_format="{:,.2f}".format))
    print("The paper's results serve 51,883.8 MWh, but its load table, used here, sums to 52,808.4.")
    print(*free.notes, sep="\n")

    print(f"With reserve that the units can ramp to, the obligation's day costs {gs.dispatch(bundled).cost:,.0f}.")
    print(gs.verify(front.schedules[0], "dc"))
    gs.plot.fronts(front).figure.savefig("obligation_front.png")


if __name__ == "__main__":
    main()
