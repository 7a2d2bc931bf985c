"""The result of an optimisation."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, as_notes
from gridstudy.base.wording import suggestion
from gridstudy.flow.criterion import SecurityCriterion, criterion_of
from gridstudy.flow.options import PowerFlowOptions, start_of
from gridstudy.flow.outages import Outage, listed_outages, with_moves
from gridstudy.flow.response.nets import net_after
from gridstudy.flow.setpoints import power_flow_inputs
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import peak_load_mw
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.slack import PowerFlowInputs
from gridstudy.grid.setpoints.write_back import attach_controllers, net_in_period, scheduled_inputs
from gridstudy.study.html_summary import schedule_in_notebook
from gridstudy.study.records import CHANGE_COLUMNS, COST_OF_CHANGE, RECORD_COLUMNS
from gridstudy.study.settlement import AMOUNTS, by_bus_column, by_element, settled
from gridstudy.study.study import Study
from gridstudy.study.summary.notes import beyond_schedule_lines, note_lines
from gridstudy.study.summary.schedules import schedule_lines
from gridstudy.study.tables import Tables

if TYPE_CHECKING:
    from datetime import datetime

    from pandapower import pandapowerNet

    from gridstudy.study.verification import Verification

LEAST_CHANGE = 1e-6
BEST_STATUS_FIRST = ("optimal", "feasible", "time_limit", "failed")


def least_move_mw(inputs: Inputs) -> float:
    """A smaller move is the solver's noise, which grows with the net: a millionth of its load, up to 0.01 MW."""
    return float(np.clip(1e-6 * peak_load_mw(inputs), LEAST_CHANGE, 0.01))


class Schedule(Tables):
    """Set points, flows and prices for each period: `schedule["gen", "p_mw"]`.

    Attributes:
        study: What was optimised.
        costs: The parts of `cost`, by name.
        totals: Sums over the horizon, such as `cost` and `load_mwh`.
        status: `"optimal"` within the gap asked for, `"time_limit"`, `"feasible"` if the search ended otherwise, or
            `"failed"` for the nearest schedule of a repair that does not pass.
        gap: `cost` is proven to be at most this share above the optimum. NaN for a local optimum.
        notes: Each default that was applied to the data, and each limit that is not kept. Each has a `code`.
        options: How it was made: `commit`, `gap`, `window` and `lookahead` if it rolled, `share` and `power_flow`.
        scenarios: With `Scenarios`, a schedule for each outcome. This one is then the plan, with expected costs.
        probabilities: Those of `scenarios`.
    """

    def __init__(
        self,
        study: Study,
        tables: Mapping[Key, pd.DataFrame],
        costs: pd.Series,
        totals: pd.Series,
        status: str,
        gap: float,
        notes: Iterable[str],
        options: dict[str, Any],
    ) -> None:
        super().__init__(tables)
        self.study = study
        self.costs = costs
        self.totals = totals
        self.status = status
        self.gap = gap
        self.notes = as_notes(notes)
        self.options = options
        self.scenarios: list[Schedule] = []
        self.probabilities: list[float] = []
        # For gridstudy's own modules: those of `unsecured`, `moves`, `binding` and their like that have rows.
        self.records: dict[str, pd.DataFrame] = {}

    @property
    def cost(self) -> float:
        """The true cost over the horizon, on the net's own curves."""
        return float(self.costs.sum())

    @property
    def periods(self) -> pd.Index:
        """The labels of the periods, which are the rows of each table."""
        return self.study.periods

    @property
    def flow(self) -> str:
        """Which power flow its flows are from: `"ac"` after `secure` and `redispatch`, else `"dc"`."""
        return str(self.options.get("flow", "dc"))

    @property
    def is_redispatch(self) -> bool:
        """For gridstudy's own modules. A redispatch minimises change, so its duals are not money."""
        return "redispatch_mwh" in self.totals

    @property
    def has_bids(self) -> bool:
        """For gridstudy's own modules: whether it is a redispatch that minimised money."""
        return "redispatch_cost" in self.totals

    @property
    def power_flow_options(self) -> dict[str, Any]:
        """Those that it was secured with, over the net's own. `verify`, `to_net` and `attach` apply them."""
        return dict(self.options.get("power_flow", {}))

    @property
    def changes(self) -> pd.DataFrame:
        """After `redispatch`, each move: `period, element, index, name, quantity, before, after, change`.

        With bids, it also has the `cost` of each.
        """
        net, parts = self.study.inputs.net, []
        headers = [*CHANGE_COLUMNS, "cost"]
        for element, column in (key for key in self if key[1].startswith("delta_")):
            quantity, change = column.removeprefix("delta_"), self._tables[element, column].to_numpy()
            least = least_move_mw(self.study.inputs) if quantity in ("p_mw", "q_mvar") else LEAST_CHANGE
            period, row = at = np.nonzero(np.abs(change) > least)
            names, after = (
                np.array([self.study.inputs.names.given(element, each) for each in net[element].index], object),
                self._tables[element, quantity].to_numpy()[at] * 1,
            )
            costs = self._tables.get((element, COST_OF_CHANGE.get(quantity, "")))
            columns = (
                period,
                element,
                net[element].index[row],
                names[row],
                quantity,
                after - change[at],
                after,
                change[at],
                0.0 if costs is None else costs.to_numpy()[at],
            )
            parts += [pd.DataFrame(dict(zip(headers, columns, strict=True)))] * bool(len(row))
        table = pd.concat(parts or [pd.DataFrame(columns=headers)]).sort_values(
            "period", kind="stable", ignore_index=True
        )
        table = table[headers if self.has_bids else CHANGE_COLUMNS]
        return table.assign(period=self.periods[table.period.to_numpy(dtype=int)])

    @property
    def unsecured(self) -> pd.DataFrame:
        """What still breaks a limit after an outage of the study's `Contingencies`, in the columns of `violations`."""
        return self._record("unsecured")

    @property
    def moves(self) -> pd.DataFrame:
        """With `corrective_minutes`, what each unit does after each outage: the columns of `changes`, and `outage`."""
        return self._record("moves")

    @property
    def binding(self) -> pd.DataFrame:
        """Each limit that binds, with its `period` and its `outage`, which is blank in the intact net.

        `shadow_price` is the cost that one more percent of loading, or pu of voltage, would save in that period.
        For a branch, `price_per_mwh` is the same for each MW of its rating and hour, and `congestion_rent` is that
        price times the limit. After `redispatch` it has only the limits after outages.
        """
        return self._record("binding")

    @property
    def curtailment(self) -> pd.DataFrame:
        """After `redispatch`, the `curtailed_mwh` by which each generator, renewable or not, is lowered in each period.

        It has a row for each limit that causes a part of it, which `limit_element`, `limit_index`, `limit_quantity` and
        `outage` name.
        """
        return self._record("curtailment")

    @property
    def charging(self) -> pd.DataFrame:
        """With `Charging`, a row for each period of each `session`: its `p_mw`, and the `remaining_mwh` after that."""
        return self._record("charging")

    def settlement(self, by: str | None = None) -> pd.DataFrame:
        """What each unit and load earns at the nodal prices over the horizon. With `Scenarios` it is the expected one.

        The revenues sum to minus `totals["congestion_rent"]`, and with losses minus `totals["loss_surplus"]`.

        Args:
            by: A column of the buses, such as `"zone"`, or `"bus"` for each bus.

        Returns:
            `energy_mwh` and `revenue`, both negative for what consumes. There is a row for each `element` and `index`,
            which also has its `name` and `bus`, or else one for each value of `by`.

        Raises:
            InputError: The buses have no such column, or the schedule is a redispatch, which has no prices.

        Example:
            >>> import pandapower.networks as pn
            >>> import gridstudy as gs
            >>> schedule = gs.dispatch(pn.case5())
            >>> round(schedule.settlement().revenue.sum()), round(schedule.totals["congestion_rent"])
            (-14957, 14957)
        """
        if self.is_redispatch:
            raise InputError("A redispatch has no nodal prices to settle at. Settle a schedule of dispatch or secure.")
        inputs, parts = self.study.inputs, []
        for share, outcome in zip(self.probabilities or [1.0], self.scenarios or [self], strict=True):
            rows = settled(outcome.study.inputs, outcome.frames)
            parts.append(rows.assign(**{name: share * rows[name] for name in AMOUNTS}))
        rows = pd.concat(parts)
        return by_element(inputs, rows) if by is None else by_bus_column(inputs, rows, by)

    def with_tables(self, tables: dict[Key, pd.DataFrame]) -> Schedule:
        """For gridstudy's own modules: the same set points with more results."""
        schedule = copy.copy(self)
        schedule._tables = {**self._tables, **tables}
        return schedule

    def to_net(
        self, period: int | str | datetime | None = None, *, outage: str | None = None, flow: str | None = None
    ) -> pandapowerNet:
        """Write one period's set points into a copy of the net, for `pp.rundcpp` or `pp.runpp`.

        Args:
            period: A label of `periods`, or a position where those are times. The default is the first.
            outage: The name of an outage of the study's `Contingencies`, such as `"line 3"`. The net is then the one
                after that outage, its corrective moves and the units' response, as `verify` has it.
            flow: The power flow that the response is for, `"ac"` or `"dc"`. The default is the schedule's own.

        Returns:
            An ordinary pandapower net.

        Raises:
            InputError: There is no such period or outage.

        Example:
            >>> import pandapower.networks as pn
            >>> import gridstudy as gs
            >>> schedule = gs.dispatch(gs.Study(pn.case5(), {("load", "p_mw"): [100, 200]}))
            >>> schedule.to_net(1).load.p_mw.tolist()
            [200.0, 200.0, 200.0]
        """
        position = 0 if period is None else self.study.inputs.position_of(period)
        if flow == "3ph":
            raise InputError(
                'The net for pp.runpp_3ph comes from its check. Call verify(schedule, "3ph").to_net(period).'
            )
        inputs = self._plan.inputs
        start = start_of(inputs, position)
        if outage is None:
            return self._with_options(net_in_period(inputs, position), start)
        options = PowerFlowOptions.of(inputs.net, flow or self.flow, remembered=self.power_flow_options)
        net, changed = net_after(inputs, options, position, self._outage(outage))
        return self._with_options(net, start | changed)

    def attach(self, net: pandapowerNet) -> None:
        """Add controllers to `net`, so that `run_timeseries` replays the schedule in time steps 0, 1, ...

        Args:
            net: The study's net or a copy of it, such as `schedule.study.net`. It is changed in place.
        """
        attach_controllers(self._plan, net)
        self._with_options(net, {})

    def save(
        self,
        folder: str | Path,
        *,
        check: Verification | None = None,
        before: Verification | None = None,
        pictures: bool = True,
        excel: bool = False,
        title: str | None = None,
    ) -> None:
        """Write a results folder, which `load_schedule` reopens.

        Args:
            folder: A new or empty folder, or one with earlier results that are unchanged, which are replaced.
            check: The schedule's verification, which saves verifying it again.
            before: The verification of an earlier schedule, which is drawn beside it.
            pictures: Whether to write the pictures and `report.html`.
            excel: Whether to add `results.xlsx`.
            title: The heading of the report. The default is the net's name.
        """
        from gridstudy.files.results.folder import save_schedule

        save_schedule(self, Path(folder).expanduser(), check, before, pictures, excel, title)

    def to_excel(self, path: str | Path, *, check: Verification | None = None) -> None:
        """Write a workbook with a summary, the violations, and a sheet per table.

        Args:
            path: The file, which ends in `.xlsx`.
            check: The schedule's verification. The default is a new one by AC power flow.
        """
        from gridstudy.files.results.workbook import save_workbook

        save_workbook(self, path, check)

    def export(self, path: str | Path, period: int | str | datetime | None = None) -> list[Note]:
        """Write the net at one period's set points as a network file.

        Args:
            path: The file, which ends in `.json` for pandapower, or in `.m` or `.mat` for a MATPOWER case.
            period: A label of `periods`, or a position where those are times. It is needed if there are several.

        Returns:
            Notes on what the format cannot hold.
        """
        from gridstudy.files.results.export import export_period

        return export_period(self, path, period)

    def _outage(self, name: str) -> Outage:
        net, criterion = self.study.inputs.net, criterion_of(self.study.features) or SecurityCriterion()
        outages = {each.name: each for each in with_moves(net, listed_outages(net, criterion.outages), self.moves)}
        if name not in outages:
            raise InputError(f"The study has no outage {name!r}. {suggestion(name, outages)}")
        return outages[name]

    def _record(self, name: str) -> pd.DataFrame:
        return self.records[name].copy() if name in self.records else pd.DataFrame(columns=RECORD_COLUMNS[name])

    def _with_options(self, net: Any, start: dict[str, Any]) -> Any:
        # What the controllers set is in the net already.
        if options := {name: value for name, value in self.power_flow_options.items() if name != "run_control"} | start:
            net["user_pf_options"] = {**(net.get("user_pf_options") or {}), **options}
        return net

    @cached_property
    def _plan(self) -> PowerFlowInputs:
        grid = Grid(self.study.inputs)
        options = PowerFlowOptions.of(grid.inputs.net, remembered=self.power_flow_options)
        return power_flow_inputs(grid, scheduled_inputs(grid, self._tables), options, self.options, self)

    def __repr__(self) -> str:
        return "\n".join(schedule_lines(self) + note_lines(beyond_schedule_lines(self.notes)))

    def _repr_html_(self) -> str:
        return schedule_in_notebook(self)


def worst_status(schedules: Iterable[Schedule]) -> str:
    return max((schedule.status for schedule in schedules), key=BEST_STATUS_FIRST.index)
