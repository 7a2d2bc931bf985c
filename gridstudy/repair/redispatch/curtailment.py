"""Which limit each generator is lowered for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.network import Block, Network
from gridstudy.flow.engine.sensitivities import Linearisation
from gridstudy.flow.series import cut
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.elements.capability import inverter_rating_mva
from gridstudy.grid.network.branches import table_of
from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.repair.secure_opf import SolvedOpf
from gridstudy.repair.security.limits import VOLTAGE_UNIT_PU
from gridstudy.repair.security.linearising import NODES_AT_ONCE
from gridstudy.study.records import record
from gridstudy.study.schedule import LEAST_CHANGE, least_move_mw
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU, power_tolerance_mw

# An element, its index, a quantity, and an outage or an empty string.
Cause = tuple[Any, ...]
UNKNOWN: Cause = ("", pd.NA, "", "")
# A limit is no cause unless all that a period curtails, if it were at the unit, would relieve it by this share.
LEAST_RELIEF = 1e-4


def curtailment(solved: SolvedOpf) -> pd.DataFrame:
    """A unit's own limit comes first, then the limit of the net that its power weighs on most, and then any other."""
    start, tables = solved.opf.start, solved.results.tables
    inputs, units = solved.opf.case.inputs, solved.opf.model.fleet.units
    p_mw = units.gather(lambda element: tables[element, "p_mw"])
    less_mw = units.gather(lambda e: (start[e, "p_mw"] - tables[e, "p_mw"]) * ~start[e, "is_slack"])
    less_mw *= units.is_generator & (less_mw > least_move_mw(inputs))
    tolerance_mw = power_tolerance_mw(inputs)

    # Periods x units: the place of its cause in `causes`, which begins with one for each period.
    causes = _other_causes(solved, p_mw)
    chosen = np.repeat(np.arange(len(inputs))[:, None], len(units), axis=1)
    relief = np.zeros(less_mw.shape)
    for period, cause, per_mw in _binding(solved, np.flatnonzero(less_mw.any(axis=1))):
        own = per_mw[units.buses] * less_mw[period].sum()
        chosen[period, own > np.maximum(relief[period], LEAST_RELIEF)] = len(causes)
        relief[period] = np.maximum(relief[period], own)
        causes.append(cause)
    mva = units.gather(lambda e: np.hypot(tables[e, "p_mw"], tables.get((e, "q_mvar"), 0)))
    rating_mva = units.gather(
        lambda element: inverter_rating_mva(inputs, element) + (0 if element == "sgen" else np.nan)
    )
    is_at = {
        "sn_mva": (mva > rating_mva - tolerance_mw) & (relief <= LEAST_RELIEF),
        "max_p_mw": p_mw > units.max_p_mw - LEAST_CHANGE,
    }
    for quantity, is_own in is_at.items():
        chosen = np.where(is_own & (less_mw > 0), len(causes) + np.arange(len(units)), chosen)
        causes += [(*label, quantity, "") for label in units.labels]
    periods, unit = np.nonzero(less_mw)
    element, index, limited, outage = np.array(causes, dtype=object)[chosen[periods, unit]].T
    return record(
        "curtailment",
        inputs,
        periods,
        [units.labels[each] for each in unit],
        quantity="p_mw",
        curtailed_mwh=less_mw[periods, unit] * inputs.step_hours,
        limit_element=element,
        limit_index=pd.array(index, dtype="Int64"),
        limit_quantity=limited,
        outage=outage,
    )


def _other_causes(solved: SolvedOpf, p_mw: np.ndarray) -> list[Cause]:
    """By period: the dearest limit after an outage, or else a slack that can take no more."""
    inputs, units = solved.opf.case.inputs, solved.opf.model.fleet.units
    causes = [UNKNOWN] * len(inputs)
    is_slack = units.gather(lambda element: solved.opf.start[element, "is_slack"]) & np.isin(units.element, GENERATORS)
    for period, unit in np.argwhere(is_slack & (p_mw < units.min_p_mw + power_tolerance_mw(inputs))):
        causes[period] = (*units.labels[unit], "min_p_mw", "")
    if (binding := solved.results.records.get("binding")) is not None:
        for row in binding.sort_values("shadow_price").to_dict("records"):
            causes[inputs.periods.get_loc(row["period"])] = row["element"], row["index"], row["quantity"], row["outage"]
    return causes


def _binding(solved: SolvedOpf, periods: np.ndarray) -> Iterator[tuple[int, Cause, np.ndarray]]:
    """Each limit that is reached, with the share of it that one more MW at each bus would take."""
    opf_case, point = solved.opf.case, solved.found.point
    network = Network(opf_case.power_flow(solved.results.tables).inputs, opf_case.power_flow_options)
    net, ratings = network.inputs.net, network.ratings
    rated: list[tuple[str, Any]] = [(table_of(kind), index) for kind, index in network.wiring.branches.labels]
    rated += [("switch", index) for index in net.switch.index[ratings.switches]]
    for nodes, batch in network.batches(periods):
        for part in cut(batch, NODES_AT_ONCE // nodes.count):
            block = Block(network, nodes, part)
            every = np.arange(len(part))
            of_bus = nodes.of_bus.astype(int)
            vm_pu, va = (each[part, : nodes.count] for each in (point.vm_pu, point.va))
            system = Linearisation(CaseSet(block, every), every, vm_pu, va, np.ones(len(part), dtype=bool))
            vm_pu = np.where(system.is_live, system.vm_pu, np.nan)[:, of_bus]
            for sign, limit_pu in zip((-1, 1), voltage_band_pu(block.inputs), strict=True):
                case, bus = np.nonzero(sign * (vm_pu - limit_pu) > -VOLTAGE_TOLERANCE_PU)
                slopes = sign * system.respond(system.voltages(case, of_bus[bus]))[1][:, 0, of_bus] / VOLTAGE_UNIT_PU
                causes = (("bus", index, "vm_pu", "") for index in net.bus.index[bus])
                yield from zip(part[case], causes, slopes, strict=True)
            case, rating, end = np.indices((len(part), len(rated), 2)).reshape(3, -1)
            percent = ratings.limit_percent(block.inputs)[case, rating]
            at = np.abs(system.loadings(case, rating, end).value) > percent - LOADING_TOLERANCE_PERCENT
            loadings = system.loadings(case[at], rating[at], end[at])
            along = (loadings.slopes * np.exp(-1j * np.angle(loadings.value))).real
            slopes = system.respond(loadings._replace(value=np.abs(loadings.value), slopes=along))[1][:, 0, of_bus]
            loaded = ((*rated[each], "loading_percent", "") for each in rating[at])
            yield from zip(part[case[at]], loaded, slopes / percent[at, None], strict=True)
