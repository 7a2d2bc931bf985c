"""What the master learns from one plan that has been solved in AC."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.algebra.rows import RowKind
from gridstudy.model.ac.cuts import Cuts, Supply
from gridstudy.model.ac.prices import price_tables
from gridstudy.model.ac.scale import LEAST_GAIN, NEGLIGIBLE_SHORTFALL
from gridstudy.repair.secure_opf import SolvedOpf
from gridstudy.repair.security.triage import barely_helped
from gridstudy.solve.ac.nonlinear import AcSolution
from gridstudy.solve.ac.objective import Tables
from gridstudy.verification.violations import power_tolerance_mw

# In typical prices for each MW of its size: it keeps a unit off that would only save fuel, which the master weighs.
SURCHARGE = 3.0
# Without these the periods are solved apart, and no start is spread over periods that do not need it.
LINKING_ROWS = (RowKind.MIN_UP_TIME, RowKind.MIN_DOWN_TIME, RowKind.TRANSITION, RowKind.RAMP)
SHED = ("load", "shed_mw")


class Lesson(NamedTuple):
    """`choices` are the plan's whole numbers, and `plan` is periods x units of on states."""

    choices: np.ndarray
    plan: np.ndarray
    cuts: list[Cuts]
    # By period: whether it breaks a limit, has an outage unsecured, or sheds more load than the start.
    is_failing: np.ndarray
    # The periods that fail because the units must give more than the net takes.
    has_surplus: np.ndarray
    # Whether it fails in a way that other decisions may mend. To be short, it is enough that it sheds more.
    is_mendable: bool
    is_short: bool
    # The most by which loads that fall with the voltage outweigh the losses.
    saved_mw: float


def lesson_of(solved: SolvedOpf, start: Tables) -> Lesson:
    opf, found, tables = solved.opf, solved.found, solved.results.tables
    is_broken = found.shortfalls > NEGLIGIBLE_SHORTFALL / len(found.shortfalls)
    more_shed_mw = (tables[SHED] - start.get(SHED, 0)).sum(axis=1) if SHED in tables else 0
    sheds_more = np.broadcast_to(more_shed_mw > power_tolerance_mw(opf.case.inputs), is_broken.shape)
    is_failing = is_broken | sheds_more | (solved.unsecured_by_period > 0)
    has_surplus = is_broken & (np.where(opf.network.grid.is_live, found.node_prices[0], -1) < 0).all(axis=1)
    loss_mw = found.solution.value(opf.model.ledger.totals["loss_mwh"]) / opf.model.step_hours

    cuts = [_cuts_at(solved, found)]
    if found.passes and solved.unsecured and not found.solution.timed_out:
        cuts += _cuts_for_unsecured(solved)
    is_mendable = not found.passes or len(cuts) > 1 or solved.lacks_spares
    is_short = is_mendable or bool(sheds_more.any())
    saved_mw = -loss_mw[~is_broken].min(initial=0)
    return Lesson(opf.chosen(found), opf.plan, cuts, is_failing, has_surplus, is_mendable, is_short, saved_mw)


def _cuts_at(solved: SolvedOpf, found: AcSolution, less_per_mw: np.ndarray | float = 0.0) -> Cuts:
    """The limits after outages add to the prices, but are linearised for their own period alone.

    `less_per_mw` is periods x buses, and is taken off the prices.
    """
    opf, security = solved.opf, solved.security
    grid, supply = opf.network.grid, opf.model.shared(Supply)
    at_buses = grid.period, grid.node_of_bus
    mw_prices, mvar_prices = (each[at_buses] * (grid.node_of_bus >= 0) for each in found.node_prices)
    mw_prices, mvar_prices = (mw_prices - less_per_mw)[:, supply.feeds.bus], mvar_prices[:, supply.bus]
    has_outages = np.zeros(len(mw_prices), dtype=bool)
    if security is not None and found.outages is not None:
        mw_costs, mvar_costs, has_outages = security.supply_costs(found, supply)
        mw_prices, mvar_prices = mw_prices - mw_costs, mvar_prices - mvar_costs
    cuts = supply.cuts(found.solution, mw_prices, mvar_prices, found.penalties, 100 * LEAST_GAIN * opf.objective.price)
    return cuts._replace(is_general=cuts.is_general & ~has_outages[cuts.period])


def _cuts_for_unsecured(solved: SolvedOpf) -> list[Cuts]:
    """What the outages that were given up ask for, as far as units that are off can give it."""
    opf, security, found = solved.opf, solved.security, solved.found
    if security is None or not opf.may_start.any():
        return []
    opf.model.fleet.commitment.hold(opf.plan, may_start=True)
    if not security.reopen(found, solved.results.tables, opf.may_start):
        return []
    opf.case.report("finding units that outages need")
    relaxed = _partly_on(solved)
    # With the price of energy in it, the master could keep the cut by making more and calling that losses.
    network = opf.network
    parts = price_tables(opf.model.grid, network.grid, network.bus_types, relaxed.point, relaxed.node_prices[0], 0.0)
    per_mwh = np.nan_to_num(parts["bus", "lam_energy"] + parts["bus", "lam_loss"])
    cuts = _cuts_at(solved, relaxed, per_mwh * opf.model.step_hours)
    cuts = cuts.of(security.has_reopened[cuts.period])
    return [cuts._replace(is_general=np.zeros(len(cuts.period), dtype=bool))] if len(cuts.period) else []


def _partly_on(solved: SolvedOpf) -> AcSolution:
    opf, security, found = solved.opf, solved.security, solved.found
    assert security is not None
    fleet, problem = opf.model.fleet, opf.model.problem
    commitment, operation = fleet.commitment, fleet.operation
    size_mw = np.maximum(fleet.output.max_mw, opf.network.scale.mw) * opf.may_start
    start_cost = np.array([curve[0, 1] for curve in operation.startup_costs]) / operation.up_periods
    surcharge = size_mw * SURCHARGE * opf.objective.price + opf.may_start * start_cost * opf.objective.cost_weight
    objective = opf.objective.plus((commitment.on * surcharge).sum())
    stored = fleet.output.above.columns[:, fleet.units.element == "storage"]
    held = np.concatenate([each.ravel() for each in (commitment.started.columns, commitment.stopped.columns, stored)])
    with problem.held(held[held >= 0], found.solution.x):
        while True:
            relaxed = opf.solve_once(objective, found, security.rows(), without=LINKING_ROWS)
            # No unit is started for a case that stays broken all the same.
            if relaxed.outages is None or not security.drop(barely_helped(relaxed.outages)):
                return relaxed
