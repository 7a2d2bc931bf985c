"""The limits that bind in a solution, each with its shadow price and its sensitivity to each unit's power."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.network import Block, Network
from gridstudy.flow.engine.sensitivities import Linearisation
from gridstudy.flow.series import cut
from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.model.security.feeds import Feeds
from gridstudy.repair.redispatch.plan import planned_mw
from gridstudy.repair.secure_opf import SolvedOpf
from gridstudy.repair.security.limits import VOLTAGE_UNIT_PU
from gridstudy.repair.security.linearising import NODES_AT_ONCE
from gridstudy.study.schedule import least_move_mw
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU, power_tolerance_mw

# An element, its index, a quantity, and an outage or an empty string.
Cause = tuple[Any, ...]
# As a share of a rating: a limit after an outage that is this near binds.
NEAR_EXCESS = 1e-3


class BindingLimit(NamedTuple):
    """`per_mw` is by unit: how much of the limit one more MW takes. `price` is the objective's slope by the limit."""

    period: int
    cause: Cause
    price: float
    per_mw: np.ndarray


def lowered_mw(solved: SolvedOpf) -> np.ndarray:
    """Periods x units: how far each generator but the slack is below its plan."""
    start, tables, units = solved.opf.start, solved.results.tables, solved.opf.model.fleet.units
    less_mw = units.gather(lambda e: (planned_mw(start, e) - tables[e, "p_mw"]) * ~start[e, "is_slack"])
    return less_mw * (units.is_generator & (less_mw > least_move_mw(units.inputs)))


def binding_limits(solved: SolvedOpf, periods: np.ndarray) -> dict[int, list[BindingLimit]]:
    """For each of these periods."""
    found: dict[int, list[BindingLimit]] = {period: [] for period in periods.tolist()}
    for limit in (*_of_intact_net(solved, periods), *_after_outages(solved), *_of_slacks(solved)):
        if limit.period in found:
            found[limit.period].append(limit)
    return found


def _of_slacks(solved: SolvedOpf) -> Iterator[BindingLimit]:
    """One that can take no more."""
    model, tables = solved.opf.model, solved.results.tables
    units = model.fleet.units
    is_slack = units.gather(lambda element: solved.opf.start[element, "is_slack"])
    p_mw = units.gather(lambda element: tables[element, "p_mw"])
    for period, unit in np.argwhere(is_slack & (p_mw < units.min_p_mw + power_tolerance_mw(model.inputs))):
        island = model.grid.island[period, units.buses]
        price = -tables["bus", "lam_p"][period, units.buses[unit]] * model.step_hours
        yield BindingLimit(period, (*units.labels[unit], "min_p_mw", ""), price, 1.0 * (island == island[unit]))


def _after_outages(solved: SolvedOpf) -> Iterator[BindingLimit]:
    security, held = solved.security, solved.found.outages
    if security is None or held is None:
        return
    units = solved.opf.model.fleet.units
    rows = held.rows.of(is_near := held.excess > -NEAR_EXCESS)
    slopes = rows.along[:, solved.opf.model.shared(Feeds).of(units.element, units.row)].toarray()
    places = rows.table[["period", "outage", "limit"]].to_numpy().tolist()
    for (period, outage, limit), price, per_mw in zip(places, held.dual[is_near], slopes, strict=True):
        # What the units can make up in all is no limit of an element.
        if (family := security.limits.family(limit)).element != "net":
            cause = *security.limits.label(limit), family.quantity, security.outages[outage].name
            yield BindingLimit(period, cause, price, per_mw)


def _of_intact_net(solved: SolvedOpf, periods: np.ndarray) -> Iterator[BindingLimit]:
    opf_case, found, buses = solved.opf.case, solved.found, solved.opf.model.fleet.units.buses
    network = Network(opf_case.power_flow(solved.results.tables).inputs, opf_case.power_flow_options)
    net, ratings, rated = network.inputs.net, network.ratings, network.rated_elements
    for nodes, batch in network.batches(periods):
        for part in cut(batch, NODES_AT_ONCE // nodes.count):
            block = Block(network, nodes, part)
            every = np.arange(len(part))
            of_bus = nodes.of_bus.astype(int)
            vm_pu, va = (each[part, : nodes.count] for each in (found.point.vm_pu, found.point.va))
            system = Linearisation(CaseSet(block, every), every, vm_pu, va, np.ones(len(part), dtype=bool))
            vm_pu = np.where(system.is_live, system.vm_pu, np.nan)[:, of_bus]
            for sign, limit_pu in zip((-1, 1), voltage_band_pu(block.inputs), strict=True):
                case, bus = np.nonzero(sign * (vm_pu - limit_pu) > -VOLTAGE_TOLERANCE_PU)
                # The buses of one node share one limit.
                first = np.unique(case * nodes.count + of_bus[bus], return_index=True)[1]
                case, bus = case[first], bus[first]
                slopes = system.respond(system.voltages(case, of_bus[bus]))[1][:, 0, of_bus[buses]]
                prices = sign * found.voltage_prices[part[case], of_bus[bus]] * VOLTAGE_UNIT_PU
                causes = (("bus", index, "vm_pu", "") for index in net.bus.index[bus])
                yield from map(BindingLimit, part[case], causes, prices, sign * slopes / VOLTAGE_UNIT_PU)
            case, rating, end = np.indices((len(part), len(rated), 2)).reshape(3, -1)
            percent = ratings.limit_percent(block.inputs)[case, rating]
            at = np.abs(system.loadings(case, rating, end).value) > percent - LOADING_TOLERANCE_PERCENT
            loadings = system.loadings(case[at], rating[at], end[at])
            along = (loadings.slopes * np.exp(-1j * np.angle(loadings.value))).real
            slopes = system.respond(loadings._replace(value=np.abs(loadings.value), slopes=along))[1][:, 0]
            prices = found.loading_prices[part[case[at]], rating[at], end[at]]
            loaded = ((*rated[each], "loading_percent", "") for each in rating[at])
            yield from map(BindingLimit, part[case[at]], loaded, prices, slopes[:, of_bus[buses]] / percent[at, None])
