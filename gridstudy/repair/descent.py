"""Successive LPs within a trust region, judged by an exact-penalty merit function.

Each step is followed by a full power flow, so the merit is that of a true AC state: the objective, plus
each excess over a limit weighted by a little more than its dual.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.base.progress import Report
from gridstudy.flow.ac_network import MW, VOLTAGE, Flow, Roles
from gridstudy.repair.controls import Controls
from gridstudy.repair.layout import Layout
from gridstudy.repair.limits import AcLimits
from gridstudy.solve.search.cut_loop import Search

MOST_STEPS = 150
# After so many steps without progress, a few short ones clear whatever excess is only linearisation error.
STALLS, CLOSING_STEPS = 3, 4
# The search settles once a step promises less than this share of the objective.
SETTLED_SHARE = 2e-5
FIRST_REACH_SHARE, FIRST_REACH_PERCENT, MOST_REACH_PERCENT = 0.3, 3.0, 5.0
SHRINK, HALVE, GROW = 0.25, 0.5, 1.6
# By kind of reading, in prices: the least weight of an excess in the merit, and its cost in the LP.
LEAST_WEIGHT, PENALTY, STERNER = np.array([0.05, 0.02, 0.02, 0.1]), 100.0, 30.0
SHARES_OF_THE_WAY = (1, 0.8, 0.6, 0.4, 0.2, 0.05, 0)


@dataclass
class Iterate:
    solution: Solution
    settings: np.ndarray
    flows: list[Flow]
    # By period: False where no power flow has these settings, so that the flow stops short of them.
    reached: np.ndarray
    excess: np.ndarray
    objective: float
    passes: bool
    shortfall: float


class Descent:
    def __init__(
        self, layout: Layout, controls: Controls, limits: AcLimits, search: Search, objective: Linear, price: float
    ) -> None:
        """`price` is the objective's largest slope per MW, which gives the penalties their scale."""
        self._layout, self._controls, self._limits, self._search = layout, controls, limits, search
        self._objective = objective
        self._prices = price * np.array([1, 1, np.clip(controls.size_mw / 100, 1e-3, 10), 1])
        self._tolerance_mva = max(1e-4 * limits.tolerance[0, 0], 1e-9)
        span = np.minimum(np.diff(controls.limits, axis=0)[0], controls.size_mw)
        is_voltage = (np.arange(3) == VOLTAGE)[:, None]
        self._most_reach = np.where(is_voltage, MOST_REACH_PERCENT, span)
        self.first_reach = np.where(is_voltage, FIRST_REACH_PERCENT, FIRST_REACH_SHARE * span)
        self.best: Iterate | None = None
        self.node_prices = np.zeros((2, *layout.shape))
        self.priced: Solution | None = None

    def run(self, first_flows: list[Flow], report: Report) -> None:
        """Leaves in `best` the cheapest iterate that passes, or else the nearest to passing."""
        controls, limits = self._controls, self._limits
        limits.set_penalty(PENALTY * self._prices)
        limits.linearise(first_flows)
        centre, reach, current = controls.start, self.first_reach.copy(), None
        last_step, is_stern, is_settling, stalls = np.zeros(centre.shape), False, False, 0
        for number in range(MOST_STEPS):
            solution = self._solve(centre, reach)
            if solution is None:
                return
            trial = self._try(solution, current)
            report(f"step {number + 1}, objective {trial.objective:,.6g}, excess {trial.shortfall:.3g} tolerances")
            self._keep_if_best(trial)
            duals, foreseen = np.abs(limits.duals(solution)), limits.excess(limits.predict(solution)[0])
            can_pass = bool((foreseen <= limits.tolerance).all())
            if self.priced is None or (can_pass and not is_settling):
                self.priced, self.node_prices = solution, limits.node_prices(solution)
            is_accepted, factor = True, np.where(trial.reached, 1.0, HALVE)
            if current is not None and current.reached.all():
                weight = np.maximum(1.5 * duals, (LEAST_WEIGHT * self._prices)[self._layout.kind])
                promised = current.objective - trial.objective + (weight * (current.excess - foreseen)).sum()
                error = np.where(trial.reached, (weight * (trial.excess - foreseen)).sum(axis=1), np.inf)
                is_accepted, factor = _judged(promised, error)
                least = max(SETTLED_SHARE * abs(current.objective), self._prices[MW] * limits.tolerance[0, 0] * 0.1)
                is_settling |= can_pass and promised < least
                is_stuck = not can_pass and promised < 0.01 * (weight * foreseen).sum()
                stalls = stalls + 1 if is_stuck else 0
            elif not trial.reached.all():
                stalls += 1 if number > 12 else 0
            if is_settling and self.best is not None and self.best.passes and (trial.passes or number % 10 == 0):
                return
            if stalls >= STALLS + CLOSING_STEPS:
                return
            if stalls >= STALLS and not is_stern:
                limits.set_penalty(STERNER * PENALTY * self._prices)
                is_stern, is_settling, stalls = True, False, 0
                reach = np.maximum(reach, 0.1 * self.first_reach)

            step = trial.settings - centre
            is_closing = ((is_settling or number > 0.7 * MOST_STEPS) and can_pass) or stalls >= STALLS
            if is_accepted:
                # A setting that turns back has passed its optimum; one that keeps hitting its bound has far to go.
                keeps_on = (np.abs(step) > 0.99 * reach) & (step * last_step >= 0) & (factor == 1)[:, None, None]
                reach *= np.where(step * last_step < 0, HALVE, np.where(keeps_on & (not is_closing), GROW, 1))
                centre, current, last_step = trial.settings, trial, step
                limits.linearise(trial.flows, duals > 0)
            reach = np.minimum(reach * np.minimum(factor, 0.3 if is_closing else 1)[:, None, None], self._most_reach)

    def _solve(self, centre: np.ndarray, reach: np.ndarray) -> Solution | None:
        # The start need not fit the model exactly, such as after an earlier window has moved.
        for widened in (reach, np.full(reach.shape, np.inf)):
            self._controls.confine(centre, widened)
            if (solution := self._search.run(curve_share=0.05 * SETTLED_SHARE)) is not None:
                self._search.fix_integers(solution)
                return solution
        return None

    def _try(self, solution: Solution, current: Iterate | None) -> Iterate:
        settings = solution.value(self._controls.settings)
        flows, reached = [], np.ones(len(settings), dtype=bool)
        for period, (flow, roles) in enumerate(zip(self._limits.flows, self._controls.roles(solution), strict=True)):
            may_stop_short = current is None or not current.reached.all()
            moved, reached[period] = self._advance(flow, settings[period], roles, may_stop_short)
            flows.append(moved)
        excess = self._limits.excess(np.array([flow.readings for flow in flows]))
        shortfall = float(np.maximum(excess / self._limits.tolerance - 1, 0).sum())
        passes = shortfall == 0 and bool(reached.all())
        return Iterate(
            solution, settings, flows, reached, excess, float(solution.value(self._objective)), passes, shortfall
        )

    def _advance(self, flow: Flow, settings: np.ndarray, roles: Roles, may_stop_short: bool) -> tuple[Flow, bool]:
        """The power flow at the settings or, failing that, as far toward them as there is one."""
        for share in SHARES_OF_THE_WAY if may_stop_short else (1,):
            on_the_way = flow.settings + share * (settings - flow.settings)
            if share > 0:
                on_the_way[VOLTAGE] = settings[VOLTAGE]
            if (solved := flow.moved(on_the_way, roles).solved(self._tolerance_mva)) is not None:
                return solved, share == 1
        return flow, False

    def _keep_if_best(self, trial: Iterate) -> None:
        def rank(iterate: Iterate) -> tuple[int, float, float]:
            return int((~iterate.reached).sum()), iterate.shortfall, iterate.objective

        if self.best is None or rank(trial) < rank(self.best):
            self.best = trial


def _judged(promised: float, error: np.ndarray) -> tuple[bool, np.ndarray]:
    """Whether to take a step, and the factor on each period's reach, from each period's loss of merit."""
    share = max(promised, 0) / len(error)
    is_accepted = bool(error.sum() < promised)
    factor = np.where(error > 3 * share, SHRINK, np.where(error > 0.7 * share, HALVE, 1.0))
    return is_accepted, factor if is_accepted or factor.min() < 1 else np.full(len(error), HALVE)


def first_flows(layout: Layout, controls: Controls, tolerance_mva: float) -> list[Flow | None]:
    """A power flow for each period: at the start or, where that diverges, at a share of its powers."""
    flows: list[Flow | None] = [None] * layout.shape[0]
    roles = controls.roles(None)
    for network, periods in layout.grid.states:
        for period in periods:
            for share in SHARES_OF_THE_WAY:
                settings = controls.start[period] * np.array([share, share, 1])[:, None]
                angle, count = np.zeros(layout.shape[1]), network.node_count
                angle[:count] = network.angles_radian(settings[MW, :count, None])[:, 0]
                angle[layout.xward_nodes[period]] = angle[layout.node_of_bus[period, layout.grid.inputs.buses("xward")]]
                guess = Flow(layout.networks[period], roles[period], settings, angle, np.ones(len(angle)))
                flows[period] = flow = guess.solved(tolerance_mva) or flows[period]
                # Near collapse the slopes hold for no distance, so a lighter state is the better start.
                if flow is not None and flow.vm_pu.min() > 0.75:
                    break
    return flows
