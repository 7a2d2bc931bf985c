"""The net's branches in one list, with their ratings."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridstudy.base.names import ENDS
from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.columns import WINDING_DF, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.monitored import is_monitored

# Test cases mark a branch without a rating by 9,900 MVA or more.
PLACEHOLDER_MVA = 9_899.0
END_COLUMNS = {element: ENDS[element] for element in ("line", "trafo", "impedance", "switch")}
# Each winding of a three-winding transformer is a branch to or from its star point.
WINDINGS = {"trafo3w": "hv", "trafo3w_mv": "mv", "trafo3w_lv": "lv"}
KINDS = ("line", "trafo", *WINDINGS, "impedance", "switch")
ANGLE_LIMITED = ("line", "trafo", "impedance")
# The result columns of each kind, with the sign that turns the branch's flow into them.
FLOW_COLUMNS = {
    "line": {"p_from_mw": 1, "p_to_mw": -1},
    "trafo": {"p_hv_mw": 1, "p_lv_mw": -1},
    "trafo3w": {"p_hv_mw": 1},
    "trafo3w_mv": {"p_mv_mw": -1},
    "trafo3w_lv": {"p_lv_mw": -1},
    "impedance": {"p_from_mw": 1, "p_to_mw": -1},
    "switch": {"p_from_mw": 1, "p_to_mw": -1},
}


def table_of(kind: str) -> str:
    return "trafo3w" if kind in WINDINGS else kind


def is_rated_by_power(inputs: Inputs, element: str) -> np.ndarray:
    table = inputs.net[element]
    has_column = "rated_by" in table and element != "switch"
    return table["rated_by"].isin(["power"]).to_numpy() if has_column else np.zeros(len(table), dtype=bool)


def winding_df(inputs: Inputs, element: str, side: str) -> np.ndarray:
    """By transformer: the winding's current limit as a share of its rated current. Infinite if it has none."""
    share = inputs.static(element, WINDING_DF[side], 1)
    return np.where(share > 0, share, np.inf)


def is_coupler(inputs: Inputs) -> np.ndarray:
    """By switch: whether it fuses two buses while it is closed."""
    return (inputs.net.switch.et.to_numpy() == "b") & ~(inputs.static("switch", "z_ohm") > 0)


def is_rated_coupler(inputs: Inputs) -> np.ndarray:
    return is_coupler(inputs) & (inputs.static("switch", "in_ka") > 0) & np.isfinite(inputs.static("switch", "in_ka"))


class Branches:
    """Lines, transformers, windings, impedances, and bus-bus switches that have an impedance."""

    def __init__(self, inputs: Inputs, trafo_loading: str = "current", with_couplers: bool = False) -> None:
        """`with_couplers` adds the rated switches that have none, so that they have a flow too."""
        self._inputs, self._trafo_loading = inputs, trafo_loading
        net = inputs.net
        self.rows = {kind: np.arange(len(net[table_of(kind)])) for kind in KINDS}
        has_impedance = (net.switch.et.to_numpy() == "b") & (inputs.static("switch", "z_ohm", 0) > 0)
        self.rows["switch"] = np.flatnonzero(has_impedance | (is_rated_coupler(inputs) & with_couplers))
        ends = np.cumsum([len(rows) for rows in self.rows.values()])
        self.span = {
            kind: slice(end - len(rows), end) for (kind, rows), end in zip(self.rows.items(), ends, strict=True)
        }

    def __len__(self) -> int:
        return int(self.span["switch"].stop)

    @cached_property
    def labels(self) -> list[tuple[str, int]]:
        net = self._inputs.net
        return [(kind, index) for kind, rows in self.rows.items() for index in net[table_of(kind)].index[rows]]

    @cached_property
    def end_ratings_mva(self) -> np.ndarray:
        """2 x periods x branches: what each end carries at 100 % loading and 1 pu. Infinite if unrated."""
        ratings = self._joined([self._end_ratings_mva(kind) for kind in KINDS])
        return np.where(ratings > 0, ratings, np.inf)

    @cached_property
    def by_power(self) -> np.ndarray:
        """Whether each branch's rating limits its MVA at any voltage, and not its current."""
        return np.concatenate([self._by_power(kind) for kind in KINDS])

    @cached_property
    def rating_mva(self) -> np.ndarray:
        """Periods x branches: the DC flow at 100 % loading."""
        return np.broadcast_to(self.end_ratings_mva.min(axis=0), (len(self._inputs), len(self)))

    @cached_property
    def limit_percent(self) -> np.ndarray:
        """Periods x branches: the highest loading allowed."""
        limits = [self._column(kind, "max_loading_percent", 100)[None] for kind in KINDS]
        percent = self._joined(limits)[0]
        return np.broadcast_to(
            np.where((percent > 0) & self.is_monitored, percent, np.inf), (len(self._inputs), len(self))
        )

    @cached_property
    def angle_limits_radian(self) -> np.ndarray:
        """(low, high) x branches: of the first bus less the second. Infinite where there is none."""
        limits = np.outer([-np.inf, np.inf], np.ones(len(self)))
        for kind in ANGLE_LIMITED:
            for side, (name, none) in enumerate((("min", -np.inf), ("max", np.inf))):
                limits[side, self.span[kind]] = np.radians(self._inputs.static(kind, f"{name}_angle_degree", none))
        return np.where(self.is_monitored, limits, [[-np.inf], [np.inf]])

    @cached_property
    def is_monitored(self) -> np.ndarray:
        return np.concatenate([is_monitored(self._inputs, table_of(kind))[rows] for kind, rows in self.rows.items()])

    @cached_property
    def is_placeholder(self) -> np.ndarray:
        """Whether each branch lacks a real rating."""
        return (self.end_ratings_mva.min(axis=(0, 1)) >= PLACEHOLDER_MVA) & ~self.is_kind("switch")

    def is_kind(self, kind: str) -> np.ndarray:
        mask = np.zeros(len(self), dtype=bool)
        mask[self.span[kind]] = True
        return mask

    def flow_tables(self, flow_mw: np.ndarray) -> dict[Key, tuple[np.ndarray, np.ndarray]]:
        """DC flows as pandapower's result columns: the rows of the element table, and their values."""
        loading = 100 * np.abs(flow_mw) / self.rating_mva
        tables: dict[Key, tuple[np.ndarray, np.ndarray]] = {}
        for kind, span in self.span.items():
            element, rows = table_of(kind), self.rows[kind]
            for column, sign in FLOW_COLUMNS[kind].items():
                tables[element, column] = rows, sign * flow_mw[:, span]
            other_windings = tables.get((element, "loading_percent"), (rows, 0))[1]
            tables[element, "loading_percent"] = rows, np.maximum(loading[:, span], other_windings)
        return tables

    def notes(self) -> list[str]:
        notes: list[str] = []
        net = self._inputs.net
        defaulted = [
            (element, index)
            for element in ("line", "trafo", "trafo3w")
            for index in net[element].index[np.isnan(self._column(element, "max_loading_percent")[0])]
        ]
        if defaulted:
            notes.append(
                Note(
                    NoteCode.DEFAULT_LIMIT,
                    f"No max_loading_percent on {self._inputs.names.listing(defaulted)}: 100 % is the limit.",
                )
            )
        unlimited = np.isinf(self.limit_percent[0]) & ~self.is_placeholder & self.is_monitored
        if unlimited.any():
            notes.append(
                Note(NoteCode.NO_RATING, f"max_loading_percent is 0 on {self.named(unlimited)}: that means no limit.")
            )
        if self.is_placeholder.any():
            notes.append(
                Note(
                    NoteCode.NO_RATING,
                    f"{self.is_placeholder.sum()} of {len(self)} branches have no rating or a placeholder rating "
                    f"of 9,900 MVA or more, so their loading means nothing: {self.named(self.is_placeholder)}.",
                )
            )
        return notes

    @cached_property
    def elements(self) -> list[tuple[str, int]]:
        """Like `labels`, but with the net's table, which the windings of a transformer share."""
        return [(table_of(kind), index) for kind, index in self.labels]

    def named(self, mask: np.ndarray) -> str:
        return self._inputs.names.listing(self.elements[branch] for branch in np.flatnonzero(mask))

    def _column(self, kind: str, column: str, default: float = np.nan) -> np.ndarray:
        """A row per period if the column varies, else one row."""
        return self._inputs.distinct(table_of(kind), column, default)[:, self.rows[kind]]

    def _by_power(self, kind: str) -> np.ndarray:
        by_option = kind.startswith("trafo") and self._trafo_loading == "power"
        return is_rated_by_power(self._inputs, table_of(kind))[self.rows[kind]] | by_option

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        periods = max(part.shape[1] for part in parts)
        return np.concatenate([np.broadcast_to(p, (len(p), periods, p.shape[2])) for p in parts], axis=2)

    def _bus_kv(self, kind: str, column: str) -> np.ndarray:
        buses = self._inputs.buses(table_of(kind), column)[self.rows[kind]]
        return self._inputs.static("bus", "vn_kv")[buses]

    def _end_ratings_mva(self, kind: str) -> np.ndarray:
        if len(self.rows[kind]) == 0:
            return np.empty((2, 1, 0))
        if kind == "impedance":
            return np.stack([self._column(kind, "sn_mva")] * 2)
        if kind in WINDINGS:
            side = WINDINGS[kind]
            rated_mva = self._winding_mva(kind, side, self._column(kind, f"sn_{side}_mva"))
            ends = [rated_mva, np.full_like(rated_mva, np.inf)]
            return np.stack(ends if side == "hv" else ends[::-1])
        circuits = self._column(kind, "parallel", 1) * self._column(kind, "df", 1)
        if kind == "trafo":
            rated_mva = self._column(kind, "sn_mva") * circuits
            return np.stack([self._winding_mva(kind, side, rated_mva) for side in ("hv", "lv")])
        rated_ka = self._column(kind, "max_i_ka" if kind == "line" else "in_ka") * circuits
        return np.stack([np.sqrt(3) * rated_ka * self._bus_kv(kind, end) for end in END_COLUMNS[kind]])

    def _winding_mva(self, kind: str, side: str, rated_mva: np.ndarray) -> np.ndarray:
        # pandapower's loading is by current, so a winding rated above its bus's voltage carries less.
        ratio = self._bus_kv(kind, f"{side}_bus") / self._column(kind, f"vn_{side}_kv")
        return rated_mva * np.where(self._by_power(kind), 1, ratio * winding_df(self._inputs, table_of(kind), side))
