"""The smallest change to a study's own set points that passes AC power flow."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.grid.data.columns import GENERATORS, UNIT_TABLES, Key
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.setpoints.slack import arrange_slacks
from gridstudy.model.model import Model
from gridstudy.model.network.dclines import end_powers_mw
from gridstudy.repair.objective import Objective, distance, least_cost
from gridstudy.repair.verdict import passed
from gridstudy.repair.whole import Call, priced, repaired
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.verification.verify import verify

# In MW moved: a Mvar, a pu of voltage for each MW of a typical node, a MW of fixed load, and the dearest MW of cost.
MVAR_WEIGHT, VOLTAGE_WEIGHT, FIXED_LOAD_WEIGHT, COST_WEIGHT = 0.02, 0.2, 100.0, 1e-3
# Here the profiles are the set points, and costs only break ties.
NOTES_OF_DISPATCH = ("The p_mw profile", "The scaling profile", "The net has no")


def redispatch(
    study: Any,
    *,
    time_limit_s: float | None = None,
    window: int | None = None,
    lookahead: int = 0,
    executor: Any = None,
    **pandapower_options: Any,
) -> Schedule:
    """The fewest MW of change to a study's own set points that pass `verify` in AC: a local optimum.

    What may move is as in `secure`. The slack balances for free, reactive power and voltage count for little,
    and costs only break ties. `schedule.changes` says who moves how much. `executor` and the options are as in
    `secure`.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest.
    """
    study = as_study(study)
    call = Call.checked(study, time_limit_s, executor, pandapower_options)
    if scenarios_of(study.features):
        raise InputError(
            "redispatch moves one set of set points, so it takes no Scenarios. Use secure, or remove them."
        )
    options = {
        "commit": False,
        "gap": 0.0,
        **({"window": window} if window is not None else {}),
        "lookahead": lookahead,
    }
    return priced(study, partial(_redispatched, options), call)


def _redispatched(options: dict[str, Any], study: Study, call: Call) -> Schedule:
    start, is_slack = _own_setpoints(study, call)

    def aim(periods: slice) -> LeastChange:
        return LeastChange(*({key: values[periods] for key, values in given.items()} for given in (start, is_slack)))

    schedule, check = repaired(study, start, aim, options, call)
    changes = {(element, "delta_p_mw"): schedule[element, "p_mw"] - start[element, "p_mw"] for element in UNIT_TABLES}
    for key in (("sgen", "q_mvar"), ("gen", "vm_pu"), ("ext_grid", "vm_pu")):
        changes[key[0], f"delta_{key[1]}"] = schedule[key] - start[key]
    moved_mw = sum(np.abs(changes[e, "delta_p_mw"].to_numpy() * ~is_slack[e, "p_mw"]).sum() for e in UNIT_TABLES)
    schedule.totals["redispatch_mwh"] = moved_mw * study.step_hours
    schedule.notes[:] = [note for note in schedule.notes if not note.startswith(NOTES_OF_DISPATCH)]
    return passed(schedule.with_tables(changes), check)


def _own_setpoints(study: Any, call: Call) -> tuple[dict[Key, np.ndarray], dict[Key, np.ndarray]]:
    """The study as a schedule's tables, and where each element is the slack of its island."""
    inputs, grid = study.inputs, Grid(study.inputs)
    start = {(element, "p_mw"): setpoint_mw(inputs, element) * grid.connected(element) for element in UNIT_TABLES}
    start |= {(element, "in_service"): grid.connected(element) for element in GENERATORS}
    start |= {(element, "vm_pu"): inputs.values(element, "vm_pu") for element in ("gen", "ext_grid")}
    start["sgen", "q_mvar"] = setpoint_mvar(inputs, "sgen") * grid.connected("sgen")
    ends_mw = end_powers_mw(inputs, start["dcline", "p_mw"]) * grid.connected("dcline")
    start["dcline", "p_from_mw"], start["dcline", "p_to_mw"] = ends_mw
    # A slack's own power is whatever the power flow gives it.
    check = verify(study, executor=call.executor, **call.power_flow)
    fallback = None if check.converged.all() else verify(study, "dc")
    for element in ("gen", "ext_grid"):
        p_mw = check[element, "p_mw"] if fallback is None else check[element, "p_mw"].fillna(fallback[element, "p_mw"])
        start[element, "p_mw"] = p_mw.fillna(0).to_numpy()
    shares = (inputs.static("sgen", "shares_q_mvar", 0) != 0) & check.converged.to_numpy()[:, None]
    start["sgen", "q_mvar"] = np.where(shares, check["sgen", "q_mvar"].fillna(0), start["sgen", "q_mvar"])
    scheduled = inputs
    for element in ("gen", "ext_grid"):
        scheduled = scheduled.overridden((element, "p_mw"), is_dispatchable(inputs, element), start[element, "p_mw"])
    plan = arrange_slacks(grid, scheduled).inputs
    is_slack = {key: np.zeros(start[key].shape, dtype=bool) for key in start if key[1] == "p_mw"}
    is_slack["gen", "p_mw"] = plan.values("gen", "slack", 0)[:, : len(inputs.net.gen)] != 0
    is_slack["ext_grid", "p_mw"] = plan.in_service("ext_grid")
    return start, is_slack


class LeastChange:
    def __init__(self, start: dict[Key, np.ndarray], is_slack: dict[Key, np.ndarray]) -> None:
        self._start, self._is_slack = start, is_slack

    def __call__(self, model: Model) -> Objective:
        cost = least_cost(model)
        moved = cost.value * (COST_WEIGHT / cost.steepest)
        for element in UNIT_TABLES:
            if len(model.inputs.net[element]):
                weight = np.where(is_dispatchable(model.inputs, element), 1, FIXED_LOAD_WEIGHT)
                change = model.power[element] - self._start[element, "p_mw"]
                moved += distance(model.problem, change, weight * ~self._is_slack[element, "p_mw"])
        self._only_curtail(model)
        sheds = ("load", "shed_mw") in model.results.tables
        return Objective(moved, 1.0, FIXED_LOAD_WEIGHT if sheds else 1.0, MVAR_WEIGHT, VOLTAGE_WEIGHT)

    def _only_curtail(self, model: Model) -> None:
        """An sgen's set point is all that its wind or sun gives, unless something says that it has more."""
        inputs = model.inputs
        has_no_more = np.isnan(inputs.static("sgen", "max_p_mw")) | (inputs.static("sgen", "renewable", 0) != 0)
        capped = has_no_more & is_dispatchable(inputs, "sgen") & ~inputs.has_profile("sgen", "max_p_mw")
        if capped.any():
            most_mw = np.maximum(self._start["sgen", "p_mw"], inputs.values("sgen", "min_p_mw", 0))
            model.problem.constrain("curtail only", model.power["sgen"], upper=most_mw, where=capped)
            notes = (re.sub(r"^(No max_p_mw on .*?)(; sgen [^;:]*|sgen [^;:]*(; )?)", r"\1", n) for n in model.notes)
            model.notes[:] = [note for note in notes if not note.startswith("No max_p_mw on :")]
            model.notes.append(f"sgen {listing(inputs.net.sgen.index[capped])} can be curtailed but not raised.")
