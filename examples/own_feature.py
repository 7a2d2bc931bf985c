"""Add a rule of your own in plain Pyomo: a unit with only so much fuel for the day."""

from dataclasses import dataclass

import pyomo.environ as pyo

import gridstudy as gs


@dataclass(frozen=True)
class EnergyBudget(gs.Feature):
    gen: int
    mwh: float

    def build(self, model, block):
        block.budget = pyo.Constraint(expr=sum(model.p_mw("gen", self.gen)) * model.step_hours <= self.mwh)


study = gs.load_study("ieee30")
for schedule in (gs.dispatch(study), gs.dispatch(study.with_features(EnergyBudget(gen=0, mwh=800)))):
    print(f"gen 0 makes {schedule['gen', 'p_mw'][0].sum():.1f} MWh, and the day costs {schedule.cost:,.0f}")
