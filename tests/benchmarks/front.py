"""The 51-point front of ieee118-obligation, beside the same points as 51 separate solves."""

from dataclasses import dataclass

import pyomo.environ as pyo

import gridstudy as gs
from tests.benchmarks.common import hush, print_row, timed

POINTS = 51
TARGET_RATIO = 1 / 3
# The greenest point lies on the edge of what is feasible.
MARGIN_MWH = 1e-4


@dataclass(frozen=True)
class RenewableFloor(gs.Feature):
    mwh: float

    def build(self, model, block):
        block.floor = pyo.Constraint(expr=model.totals["renewable_mwh"] >= self.mwh - MARGIN_MWH)


def main():
    hush()
    study = gs.load_study("ieee118-obligation")
    # Imports and caches are paid for here.
    gs.dispatch(study)
    front, front_s = timed(lambda: gs.pareto(study, ("cost", "renewable_mwh"), points=POINTS))
    assert len(front.table) == POINTS, len(front.table)
    floors = [RenewableFloor(mwh) for mwh in front.table.renewable_mwh]
    costs, separate_s = timed(lambda: [gs.dispatch(study.with_features(floor)).cost for floor in floors])
    difference = (front.table.cost / costs - 1).abs().max()
    assert difference < 1e-4, difference
    print_row("Points", "Front, s", "Separate solves, s", "Ratio", "Target")
    print_row(POINTS, front_s, separate_s, front_s / separate_s, TARGET_RATIO)


if __name__ == "__main__":
    main()
