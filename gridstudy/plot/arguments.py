"""Checks what a plot is given."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.flow.criterion import criterion_of
from gridstudy.flow.options import FLOW_NAMES
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify

Result = Schedule | Verification
ResultOrStudy: TypeAlias = Result | Study | pandapowerNet
# A name such as "bus 7", or a table with an index or a name in it.
Element = str | tuple[str, int | str]
# What the user calls a case or a variant.
Name = TypeVar("Name", bound=Hashable)


def as_result(given: Any, argument: str = "result", flow: str = "ac") -> Result:
    """A schedule or a verification as it is; a study or a net, verified at its own set points."""
    if isinstance(given, Schedule | Verification):
        return given
    if isinstance(given, Study | pandapowerNet):
        return verify(given, flow)
    raise InputError(f"{argument} is {_kind(given)}. Give a Schedule, a Verification, a Study or a pandapower net.")


def as_schedule(given: Any, argument: str = "schedule") -> Schedule:
    if not isinstance(given, Schedule):
        raise wrong_kind(argument, given, "the Schedule that dispatch() or commit() returns")
    return given


def as_cases(given: Any) -> dict[Any, Schedule]:
    """Schedules of the same periods, by name. A single one has the name None."""
    if isinstance(given, Schedule):
        return {None: given}
    if not isinstance(given, Mapping) or not given:
        raise wrong_kind("results", given, "a Schedule, or a mapping of names to schedules")
    cases = {name: as_schedule(each, f"results[{name!r}]") for name, each in given.items()}
    check_same_periods({f"results[{name!r}]": each for name, each in cases.items()})
    return cases


def check_same_periods(schedules: Mapping[str, Schedule]) -> None:
    (first_name, first), *others = schedules.items()
    for name, other in others:
        if not first.periods.equals(other.periods):
            raise InputError(f"{first_name} and {name} have different periods. Give results of the same periods.")


def wrong_kind(argument: str, given: Any, wanted: str) -> InputError:
    return InputError(f"{argument} is {_kind(given)}. Give {wanted}.")


def as_ac_check(given: Any) -> Verification:
    if not (isinstance(given, Verification) and given.flow != "dc"):
        raise InputError(f'ac_check is {_kind(given)}. Give the Verification that verify(schedule, "ac") returns.')
    return given


def as_ac_result(given: Any) -> Verification:
    """An AC verification as it is; a schedule, a study or a net, verified."""
    result = as_result(given)
    if isinstance(result, Schedule):
        return verify(result)
    if result.flow == "dc":
        raise InputError(f'result is {_kind(result)}, which has no voltages. Give verify(..., "ac") instead.')
    return result


def as_outage_check(given: Any) -> Verification:
    """A verification with outages as it is; anything else, verified under its own `Contingencies` or every branch."""
    if isinstance(given, Schedule | Study | pandapowerNet):
        study = given.study if isinstance(given, Schedule) else as_study(given)
        return verify(given, outages=criterion_of(study.features) or True)
    check = as_result(given)
    assert isinstance(check, Verification)
    if check.replay is not None:
        check.replay.options.refuse_outages_in_phases()
    if ("line", "loading_percent_nminus1") not in check and check.outages.empty:
        raise InputError(
            'result was verified without outages. Give verify(..., outages="all"), or the schedule itself.'
        )
    return check


def check_top(top: Any, counted: str = "branches") -> None:
    if isinstance(top, bool) or not isinstance(top, int | np.integer) or top < 1:
        raise InputError(f"top is {top!r}. Give the number of {counted} to show, 1 or more.")


def _kind(given: Any) -> str:
    if isinstance(given, Verification):
        return f"a Verification by {FLOW_NAMES[given.flow]} power flow"
    if isinstance(given, Mapping) and not given:
        return "empty"
    return "None" if given is None else f"of type {type(given).__name__}"
