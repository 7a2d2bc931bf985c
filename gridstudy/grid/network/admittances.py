"""Each link's electrical model, from pandapower's private arrays, so that it is pandapower's own."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pandapower.auxiliary import _init_rundcpp_options, _select_is_elements_numba
from pandapower.build_branch import _build_branch_ppc
from pandapower.build_bus import _build_bus_ppc, _calc_shunts_and_add_on_ppc
from pandapower.pd2ppc import _init_ppc
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeYbus import branch_vectors

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Phrase
from gridstudy.grid.data.checks import BRANCH_TABLES, RATINGS
from gridstudy.grid.data.inputs import Inputs, side_by_side
from gridstudy.grid.network.branches import WINDINGS, table_of
from gridstudy.grid.network.wiring import Wiring
from gridstudy.grid.quiet import quietly

# Of a branch's columns, only these may vary and leave its own admittance as it is.
NO_PARAMETERS = ("in_service", "df", *RATINGS)
# The options of a power flow that change admittances.
MODEL_OPTIONS = (
    *("calculate_voltage_angles", "trafo_model", "trafo3w_losses", "switch_rx_ratio", "consider_line_temperature"),
)
MOST_KNOWN = 40
# Gives a rated coupler a flow in the DC model, and is too small to change any other.
COUPLER_OHM_PER_KV2 = 1e-9
# These have no part in the admittances, and pandapower builds them faster and more surely without.
LEFT_OUT = (
    *("ext_grid", "gen", "sgen", "load", "storage", "motor", "asymmetric_load", "asymmetric_sgen", "shunt", "ward"),
    *("svc", "ssc", "tcsc", "vsc", "line_dc", "bus_dc", "source_dc", "load_dc"),
)
DIAGNOSE = Phrase("Try pp.diagnostic(net).", "pandapower's diagnostic may show why.")


class LinkValues(NamedTuple):
    """Arrays are periods x links, or have one row for all periods. A shunt's MVA is its first admittance."""

    mva: np.ndarray  # at 1 pu, with a last axis of from-from, from-to, to-from and to-to
    mw_per_radian: np.ndarray
    shift_radian: np.ndarray
    loss_per_mw2: np.ndarray


class Admittances:
    """pandapower works out each branch once for each distinct position of its own tap, in any number of periods."""

    def __init__(self, wiring: Wiring, options: Mapping[str, Any]) -> None:
        self._wiring, self._inputs, self._options = wiring, wiring.inputs, options
        self._series_count = wiring.span["xward"].stop
        self._known: dict[tuple[Any, ...], list[np.ndarray]] = {}

    def at(self, inputs: Inputs) -> Admittances:
        """For other profiles on the same net."""
        other = Admittances(self._wiring, self._options)
        other._inputs, other._buses, other._known = inputs, self._buses, self._known
        return other

    def in_periods(self, periods: np.ndarray) -> LinkValues:
        """Whether in service or not."""
        (variants, star_mva, variant_of), inputs = self._variants, self._inputs.in_periods(periods)
        links = np.arange(self._series_count)
        series = [values[variant_of[periods if len(variant_of) > 1 else [0]], links] for values in variants]
        wards = (inputs.distinct(ward, "pz_mw") - 1j * inputs.distinct(ward, "qz_mvar") for ward in ("ward", "xward"))
        shunts = side_by_side([np.conj(shunt_mva(inputs)), *wards, star_mva[None]])
        mva = side_by_side([series[0], shunts[..., None] * np.array([1, 0, 0, 0])])
        return LinkValues(mva, *(side_by_side([part, np.zeros(shunts.shape)]) for part in series[1:]))

    def refuse_without_reactance(self, period: int, closed: np.ndarray, values: LinkValues) -> None:
        inputs, branches = self._inputs, self._wiring.branches
        wrong = (closed & ~np.isfinite(values.mw_per_radian[0] + values.shift_radian[0]))[: len(branches)]
        if wrong.any():
            kind, index = branches.labels[int(np.argmax(wrong))]
            element = table_of(kind)
            where = inputs.where(element, inputs.net[element].index.get_loc(index), period)
            mend = {
                "line": "Give it an x_ohm_per_km other than 0, or join its buses with a switch.",
                "impedance": "Give it an xft_pu other than 0.",
            }.get(element, "Give it a vk_percent above its vkr_percent, and check its tap columns.")
            raise InputError(f"{where} has no reactance, which a power flow needs. {mend}")

    @cached_property
    def _variants(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """Variants x links of each value, the star points' shunts, and periods x links of the variant in force."""
        inputs, span = self._inputs, self._wiring.span
        varying: dict[str, list[str]] = {}
        for element, column in inputs.profiles:
            if element in BRANCH_TABLES and column not in NO_PARAMETERS:
                varying.setdefault(element, []).append(column)
        variant_of = np.zeros((len(inputs) if varying else 1, self._series_count), dtype=np.int32)
        settings: dict[str, list[np.ndarray]] = {}
        for element, columns in varying.items():
            values, settings[element] = np.stack([inputs.values(element, column) for column in columns], axis=2), []
            for row in range(values.shape[1]):
                path = values[: len(values) if (values[:, row] != values[0, row]).any() else 1, row]
                distinct, which = (path, [0]) if np.isnan(path).any() else np.unique(path, axis=0, return_inverse=True)
                settings[element].append(distinct)
                for kind in WINDINGS if element == "trafo3w" else [element]:
                    variant_of[:, span[kind].start + row] = np.ravel(which)
        # Controllers ask for the same few positions again and again.
        key = (repr(varying), *(each.tobytes() for listed in settings.values() for each in listed))
        variants = self._known.get(key) or self._values_of(varying, settings, variant_of.max(initial=0) + 1)
        self._known[key], (net, ppc) = variants, self._buses
        if len(self._known) > MOST_KNOWN or len(variants[0]) > MOST_KNOWN:
            self._known.clear()
        stars = ppc["bus"][len(net.bus) + len(net.xward) :]
        return variants, stars[:, idx_bus.GS] + 1j * stars[:, idx_bus.BS], variant_of

    def _values_of(
        self, varying: dict[str, list[str]], settings: dict[str, list[np.ndarray]], count: int
    ) -> list[np.ndarray]:
        """`settings` has the distinct values of the `varying` columns, for each row of their tables."""
        # Copies of a table's rows give many variants in one go, unless they would share a table of steps.
        is_batched = list(varying) == ["trafo"] and not self._inputs.static("trafo", "tap_dependency_table", 0).any()
        (net, ppc), variants = self._buses, []
        for batch in [np.arange(count)] if is_batched else np.arange(count)[:, None]:
            own = copy.copy(net)
            for element, columns in varying.items():
                values = np.stack([each[batch % len(each)] for each in settings[element]], axis=1).reshape(
                    -1, len(columns)
                )
                copies = net[element].take(np.tile(np.arange(len(net[element])), len(batch)))
                own[element] = copies.assign(**dict(zip(columns, values.T, strict=True)))
            with _reading():
                variants.append(self._series_values(own, dict(ppc), len(batch)))
        return [np.concatenate(values) for values in zip(*variants, strict=True)]

    @cached_property
    def _buses(self) -> tuple[Any, Any]:
        """A net with every bus in service and every switch with an impedance closed, and its array of buses."""
        with _reading():
            return self._built_buses()

    def _built_buses(self) -> tuple[Any, Any]:
        net = self._inputs.net_copy({"bus", "switch", "line"})
        for element in LEFT_OUT:
            net[element] = net[element].iloc[:0]
        net.bus["in_service"] = True
        is_branch = np.isin(np.arange(len(net.switch)), self._wiring.branches.rows["switch"])
        if is_branch.any():
            kv2 = self._inputs.static("bus", "vn_kv")[self._wiring.switch_bus] ** 2
            own_ohm = self._inputs.static("switch", "z_ohm", 0)
            net.switch["z_ohm"] = np.where(is_branch & (own_ohm <= 0), COUPLER_OHM_PER_KV2 * kv2, own_ohm)
        net.switch["closed"] = net.switch.closed | is_branch
        net["_pd2ppc_lookups"] = {}
        _init_rundcpp_options(net, "t", "current", None, True, 2, "hv")
        net._options |= {name: self._options[name] for name in MODEL_OPTIONS if name in self._options} | {
            "numba": False
        }
        net["_is_elements"] = _select_is_elements_numba(net)
        _build_bus_ppc(net, ppc := _init_ppc(net, mode="dc"))
        _calc_shunts_and_add_on_ppc(net, ppc)
        return net, ppc

    def _series_values(self, net: Any, ppc: Any, count: int) -> LinkValues:
        """Variants x links, of a net that has `count` copies of its two-winding transformers."""
        _build_branch_ppc(net, ppc)
        branch = np.zeros((count, self._series_count, width := ppc["branch"].shape[1]))
        for element, (start, stop) in net._pd2ppc_lookups["branch"].items():
            first, rows = self._wiring.span[element].start, ppc["branch"][start:stop]
            rows = rows.reshape(count if element == "trafo" else 1, -1, width)
            branch[:, first : first + rows.shape[1]] = rows
        branch = branch.reshape(-1, width)
        branch[:, idx_brch.BR_STATUS] = 1
        r_pu, x_pu, tap, shift = (branch[:, i] for i in (idx_brch.BR_R, idx_brch.BR_X, idx_brch.TAP, idx_brch.SHIFT))
        is_valid = np.isfinite(r_pu + x_pu + tap + shift) & ((r_pu != 0) | (x_pu != 0))
        mva = np.full((len(branch), 4), np.nan, dtype=complex)
        mva[is_valid] = np.transpose(branch_vectors(branch[is_valid], is_valid.sum()))[:, [1, 2, 3, 0]] * net.sn_mva
        values = mva, net.sn_mva / (x_pu * np.where(tap == 0, 1, tap)), np.radians(shift), r_pu / net.sn_mva
        return LinkValues(*(each.reshape(count, self._series_count, *each.shape[1:]) for each in values))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with quietly():
            yield
    except Exception as error:
        raise InputError(f"pandapower cannot read the net: {error}. " + DIAGNOSE) from error


def shunt_mva(inputs: Inputs) -> np.ndarray:
    """Periods x shunts, or one row: what each draws at 1 pu of its bus."""
    net, step = inputs.net, inputs.distinct("shunt", "step")
    mva = (inputs.distinct("shunt", "p_mw") + 1j * inputs.distinct("shunt", "q_mvar")) * step
    for row in np.flatnonzero(inputs.static("shunt", "step_dependency_table", 0)):
        table = net.shunt_characteristic_table
        own = table[table.id_characteristic == inputs.static("shunt", "id_characteristic_table")[row]]
        by_step = dict(zip(own.step, own.p_mw + 1j * own.q_mvar, strict=True))
        for missing in sorted({*step[:, row]} - by_step.keys()):
            raise InputError(
                f"{inputs.where('shunt', int(row))}: step {missing:g} is not in shunt_characteristic_table. Add it."
            )
        mva[:, row] = [by_step[each] for each in step[:, row]]
    bus_kv = inputs.static("bus", "vn_kv")[inputs.buses("shunt")]
    return mva * np.nan_to_num(bus_kv / inputs.static("shunt", "vn_kv"), nan=1) ** 2
