"""`pp.runpp_3ph`, one period at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandapower as pp

from gridstudy.flow.options import THREE_PHASE_SOLVER_OPTIONS, PowerFlowOptions
from gridstudy.flow.phases.nets import three_phase_net
from gridstudy.flow.phases.tables import phase_results
from gridstudy.flow.plain import PlainFlow, Results
from gridstudy.grid.data.inputs import Inputs


def solver_options(options: PowerFlowOptions) -> dict[str, Any]:
    return {name: value for name, value in options.given.items() if name in THREE_PHASE_SOLVER_OPTIONS}


class PhaseFlow(PlainFlow):
    def _solve(self, period: int, options: PowerFlowOptions) -> None:
        self._solved = three_phase_net(self._net)
        if self._solved.ext_grid.empty:
            raise pp.LoadflowNotConverged("No ext_grid runs.")
        pp.runpp_3ph(self._solved, **{"numba": False, **solver_options(options)})

    def _results(self) -> Results | None:
        with np.errstate(all="ignore"):
            return phase_results(Inputs(self._net), self._solved, self._options["trafo_loading"])
