"""The result tables of one period: pandapower's for each phase, and from them those of a balanced power flow."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridstudy.flow.loadings import SIDES, complete_loadings, with_coupler_loadings
from gridstudy.flow.phases.balance import BRANCHES, balance_of
from gridstudy.flow.plain import Results
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import AC_ONLY
from gridstudy.grid.network.branches import is_rated_coupler
from gridstudy.grid.network.phases import NEUTRAL_LOADING, PHASES, of_phase, worst_phase_pu

# Phases x rows, under the names that a balanced power flow has for them.
ByPhase = dict[Key, np.ndarray]
POWERS = ("_mw", "_mvar")
LOADING = "loading_percent"
# What turns each phase onto a, in the positive sequence.
ROTATIONS = np.exp(2j * np.pi / 3 * np.arange(3))


def phase_results(case: Inputs, solved: Any, trafo_loading: str) -> Results | None:
    """`solved` is the `three_phase_net` of the period `case`. None if what pandapower found is no solution."""
    by_phase, results = _read(case, solved)
    balance = balance_of(case, by_phase, solved._pd2ppc_lookups["bus"][case.net.bus.index])
    if not balance.holds:
        return None
    for element, mva in balance.mva.items():
        own = {(element, "p_mw"): mva.real, (element, "q_mvar"): mva.imag}
        if element in ("bus", "ext_grid"):
            by_phase |= own
        elif element not in AC_ONLY:
            results |= {key: values.sum(axis=0) for key, values in own.items()}
    # A gen is out of service, or it would have been refused.
    results |= {("gen", column): np.zeros(len(case.net.gen)) for column in ("p_mw", "q_mvar")}
    by_phase |= _loadings(case, by_phase, trafo_loading)
    if len(case.net.line):
        results[NEUTRAL_LOADING] = _neutral_loading_percent(case, results["line", "i_n_ka"])
    for (element, column), values in by_phase.items():
        results |= {(element, of_phase(column, phase)): own for phase, own in zip(PHASES, values, strict=True)}
        results[element, column] = _of_all_phases(case, column, by_phase, values)
    return results


def _read(case: Inputs, solved: Any) -> tuple[ByPhase, Results]:
    """pandapower's columns that each phase has, and its others."""
    by_phase, others = ByPhase(), Results()
    for element in (each for each in ("bus", *BRANCHES, *AC_ONLY) if len(case.net[each])):
        table = solved[f"res_{element}_3ph"].reindex(case.net[element].index)
        columns = dict(zip(table.columns, table.to_numpy(dtype=float).T, strict=True))
        for column in [name.replace("_a_", "_", 1) for name in columns if "_a_" in name]:
            by_phase[element, column] = np.array([columns.pop(of_phase(column, phase)) for phase in PHASES])
        others |= {(element, column): values.copy() for column, values in columns.items()}
    return by_phase, others


def _of_all_phases(case: Inputs, column: str, by_phase: ByPhase, values: np.ndarray) -> np.ndarray:
    """The sum of powers, the worst voltage, the positive sequence's angle, and the highest current or loading."""
    if column == "vm_pu":
        return np.asarray(worst_phase_pu(case, values[:, None])[0])
    if column == "va_degree":
        return np.angle(ROTATIONS @ (by_phase["bus", "vm_pu"] * np.exp(1j * np.radians(values))), deg=True)
    return np.asarray(values.sum(axis=0) if column.endswith(POWERS) else values.max(axis=0))


def _loadings(case: Inputs, by_phase: ByPhase, trafo_loading: str) -> ByPhase:
    """Each phase is loaded like a balanced net that has its currents and voltages in all three."""
    # Whatever these tables have is out of service, and has no results.
    net = case.net_copy([])
    net["impedance"], net["trafo3w"] = net.impedance.iloc[:0], net.trafo3w.iloc[:0]
    case = Inputs(net)
    if trafo_loading == "power":
        # pandapower's own option mixes up phases and transformers.
        case = case.with_columns({("trafo", "rated_by"): np.full(len(case.net.trafo), "power")})
    phases = []
    for phase in range(len(PHASES)):
        own = {key: values[phase] * (3 if key[1].endswith(POWERS) else 1) for key, values in by_phase.items()}
        for side in SIDES["trafo"]:
            own["trafo", f"vm_{side}_pu"] = own["bus", "vm_pu"][case.buses("trafo", f"{side}_bus")]
        complete_loadings(case, case.net, own, "current")
        if len(case.net.switch):
            own["switch", LOADING] = _switch_loading_percent(case, own)
        phases.append(own)
    return {key: np.array([own[key] for own in phases]) for key in phases[0] if key[1] == LOADING}


def _switch_loading_percent(case: Inputs, phase: Results) -> np.ndarray:
    """As in `pp.runpp`, a line's switch has the larger current of the line's two ends."""
    switches, current_ka = case.net.switch, np.full(len(case.net.switch), np.nan)
    for kind, element in (("l", "line"), ("t", "trafo")):
        if (is_kind := switches.et.to_numpy() == kind).any():
            rows = case.net[element].index.get_indexer(switches.element[is_kind])
            first_ka, second_ka = (phase[element, f"i_{end}_ka"][rows] for end in SIDES[element])
            is_at_first = case.buses("switch")[is_kind] == case.buses(element, f"{SIDES[element][0]}_bus")[rows]
            own_ka = np.where(is_at_first, first_ka, second_ka)
            current_ka[is_kind] = np.maximum(first_ka, second_ka) if element == "line" else own_ka
    rating_ka = case.static("switch", "in_ka")
    percent = 100 * np.where(switches.closed, current_ka, 0) / np.where(rating_ka > 0, rating_ka, np.nan)
    if not is_rated_coupler(case).any():
        return np.asarray(percent)
    tables = {key: values[None] for key, values in (phase | {("switch", LOADING): percent}).items()}
    return np.asarray(with_coupler_loadings(case, tables)[0])


def _neutral_loading_percent(case: Inputs, current_ka: np.ndarray) -> np.ndarray:
    rating_ka = case.static("line", "max_i_n_ka", case.static("line", "max_i_ka"))
    rating_ka = rating_ka * case.static("line", "df") * case.static("line", "parallel")
    return np.asarray(100 * current_ka / np.where(rating_ka > 0, rating_ka, np.nan))
