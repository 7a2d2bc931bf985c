"""What an AC optimal power flow is given, and the model and the power flows that follow from that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridstudy.algebra.problem import Problem
from gridstudy.base.progress import Report
from gridstudy.flow.criterion import FlowLimit, flow_limits_of
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.setpoints import power_flow_inputs
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.compensators import without_compensators
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.slack import PowerFlowInputs
from gridstudy.grid.setpoints.write_back import scheduled_inputs
from gridstudy.grid.steps.discrete_controls import DiscreteControls
from gridstudy.model.builders import add_features, add_injections, add_unit_limits, new_model
from gridstudy.model.model import Model
from gridstudy.solve.ac.objective import Goal, Tables
from gridstudy.solve.ac.options import AcOptions
from gridstudy.study.feature import Feature
from gridstudy.study.study import Study
from gridstudy.study.tables import Frames


@dataclass(frozen=True)
class OpfCase:
    """`inputs` are those of the study, or of some of its periods. `controls` are its free taps and shunts."""

    study: Study
    inputs: Inputs
    controls: DiscreteControls
    features: Sequence[Feature]
    goal: Goal
    options: AcOptions
    report: Report

    @cached_property
    def power_flow_options(self) -> PowerFlowOptions:
        return PowerFlowOptions.of(self.study.inputs.net, "ac", self.options.pandapower)

    @property
    def flow_limits(self) -> list[FlowLimit]:
        """Of the study's interfaces, in these periods."""
        whole = self.study.inputs
        return [
            each.in_periods(whole.periods.get_indexer(self.inputs.periods))
            for each in flow_limits_of(self.features, whole)
        ]

    def in_periods(self, periods: np.ndarray) -> OpfCase:
        """The controls stay those of the whole stretch, in which their steps are counted."""
        return self if len(periods) == len(self.inputs) else replace(self, inputs=self.inputs.in_periods(periods))

    def model(self, start: Tables) -> Model:
        """Without a network or an objective."""
        model = new_model(Problem(), self.inputs, self.options.commit)
        add_features(model, self.features, lambda feature, model, block: feature.build_in_ac(model, block, start))
        add_unit_limits(model)
        add_injections(model)
        drawn_mw = (model.grid.island_shunt_mw() * model.grid.is_live).sum(axis=1)
        model.ledger.add_total("loss_mwh", (model.network.injection_mw.sum(axis=1) - drawn_mw) * model.step_hours)
        return model

    def power_flow(self, tables: Tables, as_verified: bool = False) -> PowerFlowInputs:
        """At these set points, in elements that the engine knows. `as_verified` adds what helps it to converge."""
        grid, frames = Grid(self.inputs), Frames(self.inputs, tables)
        recorded = self.options.recorded() if as_verified else {"flow": "ac"}
        setpoints = scheduled_inputs(grid, frames)
        return without_compensators(power_flow_inputs(grid, setpoints, self.power_flow_options, recorded, frames))
